import { expect, test } from "vitest";
import { NamePattern } from "../../src/model/settings/name-pattern.js";
import { bareMp3, id3v23, probe } from "../support/audio.js";
import { snapshot, World } from "../support/world.js";

test.each([
  ["{artist} - {title}.{ext}", "deep/A - B - C.mp3", { artist: ["A"], title: ["B - C"] }],
  [
    "{album} ({year})/<{disc}->{track} {title}",
    "X (1999)/07 007.ogg",
    { album: ["X"], date: ["1999"], tracknumber: ["7"], title: ["007"] },
  ],
  ["[{tags.mood}] {title}", "[calm] a+b.mp3", { mood: ["calm"], title: ["a+b"] }],
  ["{track}. {title}", "no number.mp3", undefined],
  ["{artist}/{title}", "top.mp3", undefined],
])("%s reads %s", (pattern, path, tags) => {
  expect(new NamePattern(pattern).tagsIn(`/m/${path}`, "/m")).toEqual(tags);
});

test("a source's pattern fills missing tags in the index and on copies, and leaves the source alone", async () => {
  const world = new World();
  world.track("Band - Album/01. First - rip.mp3");
  world.track("Band - Album/02. Second - rip.flac", { title: "Tagged" });
  world.track("Band - Album/03. Third - rip.wma");
  world.track("stray.wav");
  const before = snapshot(world.music);
  expect(world.run(["add", "music", "--parse", "{artst}"])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("Did you mean artist?"),
  });
  expect(world.run(["add", "music", "--parse", "{artist} - {album}/{track}. {title} - {_}"]).stderr).toMatch(
    /does not fit 1 untitled track, such as .*stray\.wav/,
  );
  expect(world.run("ls band").stdout).toBe(
    "Band - Album - 01 First\nBand - Album - 02 Tagged\nBand - Album - 03 Third\n",
  );
  expect(await world.sync({ link: true })).toMatchObject({ encodes: 0, counts: { copied: 3, linked: 1 } });
  await world.sync({ codec: "opus", convert: "always" }, { to: "car" });
  for (const destination of ["stick", "car"]) {
    const found = await Promise.all(
      world
        .files(destination)
        .slice(0, 3)
        .map((path) => probe(world.path(destination, path))),
    );
    expect(found.map(({ common }) => [common.artist, common.album, common.track.no, common.title])).toEqual(
      ["First", "Tagged", "Third"].map((title, i) => ["Band", "Album", i + 1, title]),
    );
  }
  expect(snapshot(world.music)).toEqual(before);
  world.run(["add", "music", "--parse", ""]);
  expect(world.run("ls --json").json.map(({ artist }) => artist)).toEqual(["", "", "", ""]);
});

test("a Helium pattern is saved with its syntax, and a template's drive is left out with a notice", async () => {
  const world = new World();
  world.track("07. Band - Song - rip (Dub).mp3");
  const parse = ["add", "music", "--parse", "{{track}}. {{artist}} - {{title}} - {{delete}} ({{remix}})"];
  expect(world.run(parse)).toMatchObject({ status: 2, stderr: expect.stringContaining("--template-syntax helium") });
  expect(world.run([...parse, "--template-syntax", "helium"]).status).toBe(0);
  await world.sync({ templateSyntax: "helium", template: "C:\\My music\\{{artist}}\\{{track}} {{title}} {{remix}}" });
  expect(world.files()).toEqual(["Band/7 Song Dub.mp3"]);
  expect(world.messages("notice")).toContainEqual(expect.stringContaining("C:\\My music\\ is left out"));
  await world.sync();
  expect(world.messages("notice")).toEqual([]);
});

test("Helium's fields come from real frames, and an encoder's settings stay off a conversion", async () => {
  const world = new World();
  const frames = { TPRO: "2001 Label", TSSE: "LAME -V0", TOLY: "Poet", COMM: "engMusicMatch_Situation\0Party" };
  world.write("music/a.mp3", Buffer.concat([id3v23(Object.entries(frames)), bareMp3()]));
  world.track("b.mp3", { title: "B" }, { options: ["-q:a", "2"] });
  const template = "{{encodingtype}}{ {produced}}{ {softwaresettings}}{ {originallyricist}}{ {situation}}";
  await world.sync({ templateSyntax: "helium", template, codec: "flac", convert: "always" });
  expect(world.files()).toEqual(["CBR 2001 Label LAME -V0 Poet Party.flac", "VBR.flac"]);
  const { native } = await probe(world.path("stick", world.files()[0]));
  expect(JSON.stringify(native)).toContain("2001 Label");
  expect(JSON.stringify(native)).not.toContain("LAME");
});
