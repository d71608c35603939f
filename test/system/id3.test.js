// mutagen writes these files, and reads what becomes of them.
import { execFileSync } from "node:child_process";
import { expect, test } from "vitest";
import { bareMp3, decibels, decode, peak } from "../support/audio.js";
import { bytes, number, tag, text } from "../support/id3.js";
import { coverIn, readByFfmpeg } from "../support/tagged.js";
import { World } from "../support/world.js";
import { PYTHON } from "./mounts.js";

const PRELUDE =
  "import sys, json, mutagen\nfrom mutagen.id3 import ID3, Frames\nglobals().update(Frames)\nfrom mutagen.apev2 import APEv2\npath = sys.argv[1]\n";
const python = (path, code) => execFileSync(PYTHON, ["-c", PRELUDE + code, path], { encoding: "utf8" });

const framesOf = (path) =>
  JSON.parse(
    python(
      path,
      `tag = ID3(path, translate=False)
show = lambda f: f.pprint() + "".join(" | " + show(s) for s in getattr(f, "sub_frames", {}).values())
print(json.dumps([tag.version[1]] + [" ".join(show(f).split()) for f in tag.values()]))`,
    ),
  );

async function tagged(world, frames, version = 4) {
  const path = world.write("music/1.mp3", bareMp3());
  world.write("music/1.mp3.jpg", await coverIn("red"));
  python(
    path,
    `art = open(path + ".jpg", "rb").read()\ntag = ID3()\nfor f in [${frames}]: tag.add(f)\ntag.save(path, v2_version=${version})`,
  );
  return path;
}

async function synced(world, settings, to = "stick") {
  expect(await world.sync(settings, { to })).toMatchObject({ message: "", exitCode: 0 });
  return world.path(
    to,
    world.files(to).find((path) => !path.endsWith(".jpg")),
  );
}

const RICH = `TIT2(3, "Jóga 語"), TPE1(3, ["A", "B"]), TDRC(3, "2001-05-03"), GRP1(3, "Group"), TIT1(3, "Work"), PCNT(7),
  COMM(3, "eng", "iTunPGAP", "1"), COMM(3, "eng", "iTunSMPB", " 00 01"), RVA2("track", 1, -6.5, 0.5), USLT(3, "deu", "", "Größe"),
  SYLT(3, "jpn", 2, 1, "", [("語", 1000)]), TMCL(3, [["guitar", "Ann"]]), TIPL(3, [["producer", "Bob"]]),
  GEOB(3, "a/b", "f", "Serato 語", b"x"), WXXX(3, "語", "http://example.org/"), TPRO(3, "2001 Label"), APIC(3, "image/jpeg", 3, "Vörn", art),
  CHAP("c", 0, 400, sub_frames=[TIT2(3, "Глава"), APIC(3, "image/jpeg", 0, "x" * 200, art)])`;
const CHAPTER = /^CHAP=c time=0..400 .*TIT2=Глава.*APIC=other, x{200} \(image\/jpeg/;

test("a copy that changes from ID3v2.4 to 2.3 keeps every frame, and its APE tag", async () => {
  const world = new World();
  python(await tagged(world, RICH), 'ape = APEv2()\nape["MP3GAIN_UNDO"] = "+1"\nape["Album"] = "Ape"\nape.save(path)');
  const path = await synced(world, { preset: "car" });
  expect(framesOf(path)).toEqual(
    expect.arrayContaining([
      ...[
        3,
        "TIT2=Jóga 語",
        "TPE1=A; B",
        "TYER=2001",
        "TDAT=0305",
        "GRP1=Group",
        "TIT1=Work",
        "PCNT=7",
        "TPRO=2001 Label",
      ],
      ...[
        "COMM=iTunPGAP=eng=1",
        "COMM=iTunSMPB=eng= 00 01",
        "USLT==deu=Größe",
        "WXXX=http://example.org/",
        "TALB=Ape",
        "TXXX=REPLAYGAIN_TRACK_GAIN=-6.50 dB",
      ],
      ...[/^SYLT=.*語/, CHAPTER, /^APIC=cover front, Vörn/].map((pattern) => expect.stringMatching(pattern)),
    ]),
  );
  const rest =
    'tag = ID3(path, translate=False)\nprint(sorted(tag["IPLS"].people), tag["RVA2:track"].gain, tag.getall("GEOB")[0].desc, APEv2(path)["MP3GAIN_UNDO"], max(getattr(f, "encoding", 0) for f in tag.values()) <= 1)';
  expect(python(path, rest)).toBe("[['guitar', 'Ann'], ['producer', 'Bob']] -6.5 Serato 語 +1 True\n");
});

test("a copy of ID3v2.2 keeps its frames under their new names", async () => {
  const world = new World();
  const picture = bytes([0], "JPG", [3, 0], await coverIn("red"));
  const frames = [
    ["TT2", text(2, "Old")],
    ["GP1", text(2, "Group")],
    ["CNT", number(9)],
    ["COM", text(2, "engiTunPGAP\x001")],
    ["PIC", picture],
  ];
  world.write("music/1.mp3", bytes(tag(2, frames), bareMp3()));
  expect(framesOf(await synced(world, { artSize: 32 }))).toEqual([
    ...[3, "TIT2=Old", "GRP1=Group", "PCNT=9", "COMM=iTunPGAP=eng=1"],
    expect.stringMatching(/^APIC=cover front/),
  ]);
});

test("a conversion takes on languages, descriptions and the frames that no field stands for", async () => {
  const world = new World();
  await tagged(world, RICH);
  const path = await synced(world, { codec: "mp3", convert: "always" });
  const frames = framesOf(path);
  expect(frames).toEqual(
    expect.arrayContaining([
      ...[
        "USLT==deu=Größe",
        "PCNT=7",
        "TPRO=2001 Label",
        "TIT1=Group",
        "TXXX=WORK=Work",
        "TXXX=REPLAYGAIN_TRACK_GAIN=-6.50 dB",
      ],
      ...[/^SYLT=.*語/, CHAPTER, /^APIC=cover front, Vörn/].map((pattern) => expect.stringMatching(pattern)),
    ]),
  );
  expect(frames.join()).not.toMatch(/iTunSMPB|RVA2/);
  expect(python(path, "print(mutagen.File(path).info.encoder_info)")).toMatch(/^LAME 3\./);
  const flac = await synced(world, { codec: "flac", convert: "always" }, "flac");
  expect(python(flac, 'f = mutagen.File(path)\nprint(f.pictures[0].desc, f["playcount"], f["url"])')).toBe(
    "Vörn ['7'] ['http://example.org/']\n",
  );
});

test("mutagen finds an MP3's true length", async () => {
  const world = new World();
  world.track("1.flac", {}, { seconds: 1 });
  expect(python(await synced(world, { codec: "mp3" }), "print(mutagen.File(path).info.length)")).toBe("1.0\n");
});

test.each([
  [{ date: "20141108" }, ["TYER=2014", "TDAT=0811"], ["TDRC=2014-11-08"]],
  [{ date: "2001/05/03" }, ["TYER=2001", "TDAT=0305"], ["TDRC=2001-05-03"]],
  [{ date: "2001-05-03T10:30:00Z" }, ["TYER=2001", "TIME=1030"], ["TDRC=2001-05-03 10:30:00"]],
  [{ compilation: "true", bpm: "120.5" }, ["TCMP=1", "TBPM=121"], ["TCMP=1", "TBPM=121"]],
])("%j is valid for its frames", async (tags, ...expected) => {
  const world = new World();
  world.track("1.flac", tags);
  for (const [i, id3] of ["2.3", "2.4"].entries())
    expect(framesOf(await synced(world, { codec: "mp3", id3 }))).toEqual(expect.arrayContaining(expected[i]));
});

test.each([
  ["Score (Cartoon)", ["Score (Cartoon)"]],
  ["Hard Bop; Jazz", ["Hard Bop", "Jazz"]],
  ["(17)Rock", ["Rock"]],
  ["(4)(RX)Eurodisco", ["Disco", "Remix", "Eurodisco"]],
  ["((Not) Folk", ["(Not) Folk"]],
  ["80s", ["80s"]],
])("the genre %s is %j", async (genre, genres) => {
  const world = new World();
  world.write("music/1.mp3", bytes(tag(3, [["TCON", text(3, genre)]]), bareMp3()));
  expect((await world.tracks())[0].genres).toEqual(genres);
});

test("--tags changes one credit or the grouping, and keeps the others", async () => {
  const world = new World();
  await tagged(world, 'TIPL(3, [["producer", "Old"], ["engineer", "Eve"]]), GRP1(3, "Group"), TIT1(3, "Work")');
  const path = await synced(world, { tags: ["producer=New", "grouping=Other"] });
  const shown = 'tag = ID3(path)\nprint([sorted(f.people) for f in tag.getall("TIPL")], tag["GRP1"], tag["TIT1"])';
  expect(python(path, shown)).toBe("[[['engineer', 'Eve'], ['producer', 'New']]] Other Work\n");
});

test.each(["wav", "aiff"])("--tags on a copied %s changes its own chunks too", async (extension) => {
  const world = new World();
  world.track(`1.${extension}`, { title: "Old", comment: "Stale", copyright: "Kept" });
  const path = await synced(world, { tags: ["title=New", "comment="] });
  python(path, "mutagen.File(path).delete()");
  const { title, comment, copyright } = readByFfmpeg(path);
  expect([title, comment, copyright]).toEqual(["New", undefined, "Kept"]);
});

test("a gain that only RVA2 or Opus's header has is applied and carried", async () => {
  const world = new World();
  const level = (path) => decibels(peak(decode(path)[0]));
  const mp3 = await tagged(world, 'RVA2("album", 1, -6, 0)');
  expect(level(await synced(world, { codec: "flac", gain: "album" })) - level(mp3)).toBeCloseTo(-6, 1);

  world.remove(mp3);
  const opus = world.track("2.opus", { R128_TRACK_GAIN: "-512" });
  python(
    opus,
    'from mutagen.ogg import OggPage\nf = open(path, "r+b")\np = OggPage(f)\np.packets[0] = p.packets[0][:16] + (-2560).to_bytes(2, "little", signed=True) + p.packets[0][18:]\nf.seek(0)\nf.write(p.write())',
  );
  // R 128's level is 5 dB under ReplayGain's.
  expect(level(await synced(world, { codec: "flac", gain: "album" }, "baked")) - level(opus)).toBeCloseTo(5, 1);
  expect(readByFfmpeg(await synced(world, { codec: "flac", convert: "always" }, "tagged"))).toMatchObject({
    replaygain_album_gain: "5.00 dB",
    replaygain_track_gain: "3.00 dB",
  });
});
