import { readFileSync, writeFileSync } from "node:fs";
import iconv from "iconv-lite";
import { describe, expect, test } from "vitest";
import { amplitudeAt, decibels, decode, probe } from "../support/audio.js";
import { bytes, number } from "../support/id3.js";
import { audioOf, readByFfmpeg } from "../support/tagged.js";
import { World } from "../support/world.js";

const cueTrack = (n, title, ...lines) => [`TRACK 0${n} AUDIO`, `TITLE "${title}"`, ...lines];
const cue = (album, ...lines) => ['PERFORMER "Band"', `TITLE "${album}"`, ...lines.flat()].join("\r\n");
const imageSheet = (file, album, titles, ...head) =>
  cue(
    album,
    head,
    `FILE "${file}" WAVE`,
    ...titles.map((title, i) => cueTrack(i + 1, title, `INDEX 01 00:0${i * 2}:00`)),
  );

function withImage(titles = ["One", "Two", "Three"]) {
  const world = new World();
  world.track("Live/image.flac", {}, { seconds: titles.length * 2 });
  world.write("music/Live/image.cue", imageSheet("image.flac", "Live", titles));
  return world;
}

describe("a cue sheet", () => {
  test("names and tags the untagged files that it describes, and leaves tagged ones alone", async () => {
    const world = new World();
    for (const n of [1, 2]) world.track(`Rip/Track0${n}.wav`);
    world.track("Rip/Track03.wav", { title: "Mine", artist: "Band", album: "Rip", track: 3 });
    // As EAC writes it, with each gap at the end of the file before.
    const lines = [
      [
        'FILE "Track01.wav" WAVE',
        ...cueTrack(1, "One", "INDEX 01 00:00:00"),
        ...cueTrack(2, "Two", "INDEX 00 00:00:20"),
      ],
      ['FILE "Track02.wav" WAVE', "INDEX 01 00:00:00"],
      ['FILE "Track03.wav" WAVE', ...cueTrack(3, "Three", "INDEX 01 00:00:00")],
    ];
    world.write("music/Rip/rip.cue", cue("Rip", ...lines));
    expect(await world.sync()).toMatchObject({ encodes: 0, counts: { copied: 3 } });
    expect(world.files()).toEqual(["01 - One", "02 - Two", "03 - Mine"].map((name) => `Band/Rip/Disc 1/${name}.wav`));
    expect((await probe(world.path("stick", world.files()[1]))).common).toMatchObject({ title: "Two", artist: "Band" });
  });

  test("names an image of one track", async () => {
    const world = withImage(["Only"]);
    expect((await world.sync()).encodes).toBe(0);
    expect(world.files()).toEqual(["Band/Live/Disc 1/01 - Only.flac"]);
  });

  test.each([
    ["their names", (n) => [`Album CD${n}`, "Album"]],
    ["REM DISC", (n) => [`part-${"ab"[n - 1]}`, "Album", `REM DISC ${n}`]],
    ["their titles", (n) => [`part-${"ab"[n - 1]}`, `Album (Disc ${n})`]],
  ])("and its neighbour are two discs by %s", async (_, describeDisc) => {
    const world = new World();
    for (const n of [1, 2]) {
      const [name, album, ...head] = describeDisc(n);
      world.track(`Box/${name}.flac`, {}, { seconds: 4 });
      world.write(`music/Box/${name}.cue`, imageSheet(`${name}.flac`, album, ["A", "B"], ...head));
    }
    await world.sync();
    expect(world.files()).toEqual(
      [1, 2].flatMap((n) => ["01 - A", "02 - B"].map((name) => `Band/Album/Disc ${n}/${name}.flac`)),
    );
  });

  test.each(["INDEX 00 00:02:00", "INDX 01 00:02:00", "INDEX01 00:02:00", "index 1 0:2:0"])(
    "keeps a track that has only `%s`",
    async (line) => {
      const world = withImage();
      const path = world.path("music/Live/image.cue");
      writeFileSync(path, readFileSync(path, "utf8").replace("INDEX 01 00:02:00", line));
      expect((await world.tracks()).map(({ title, duration }) => [title, duration])).toEqual([
        ["One", 2],
        ["Two", 2],
        ["Three", 2],
      ]);
    },
  );

  test("with a track that has no time is warned of, and its image is synced whole", async () => {
    const world = withImage();
    const path = world.path("music/Live/image.cue");
    writeFileSync(path, readFileSync(path, "utf8").replace("INDEX 01 00:02:00", ""));
    expect((await world.sync()).counts).toEqual({ copied: 1 });
    expect(world.messages("warning").join()).toContain("its track 2 has no INDEX line");
  });

  test.each([
    ["windows-1251", "Катюша"],
    ["shift_jis", "さくらの歌"],
  ])("in English with one title in %s is readable", async (page, title) => {
    const world = withImage();
    const titles = ["A rather long English title", title, "And another of those"];
    world.write("music/Live/image.cue", iconv.encode(imageSheet("image.flac", "Live", titles), page));
    expect((await world.tracks()).map((track) => track.title)).toEqual(titles);
  });

  test("with titles splits the image that holds it, however that is numbered", async () => {
    const world = new World();
    const cuesheet = imageSheet("x.wav", "Live", ["One", "Two"]);
    world.track("A/x.flac", { title: "Whole", album: "Live", track: 1, tracktotal: 2, cuesheet }, { seconds: 4 });
    expect(await world.tracks()).toHaveLength(2);
  });

  test("that a splitter left in a track does not cut that up", async () => {
    const world = new World();
    const path = world.track("A/2.flac", { title: "Second", album: "A", track: 2, tracktotal: 10 }, { seconds: 3 });
    const entry = (n, samples) =>
      bytes(number(0), number(samples), [n], Buffer.alloc(26), [1], Buffer.alloc(8), [1, 0, 0, 0]);
    const block = bytes(Buffer.alloc(395), [2], entry(1, 0), entry(2, 44_100));
    const flac = readFileSync(path);
    writeFileSync(path, bytes(flac.subarray(0, 42), [5], number(block.length, 3), block, flac.subarray(42)));
    expect(await world.tracks()).toMatchObject([{ title: "Second", number: 2, duration: 3 }]);
  });

  test("with FLAGS PRE has conversions de-emphasised, and exact copies marked", async () => {
    const world = new World();
    const tones = [100, 3000, 10_000];
    const signal = `aevalsrc=${tones.map((hz) => `0.2*sin(2*PI*${hz}*t)`).join("+")}:s=44100:d=2`;
    const image = world.track("Old/image.flac", {}, { signal, options: ["-sample_fmt", "s16"] });
    world.write(
      "music/Old/image.cue",
      cue("Old", 'FILE "image.flac" WAVE', cueTrack(1, "One", "FLAGS DCP PRE", "INDEX 01 00:00:00")),
    );
    await world.sync({ codec: "alac" }, { to: "exact" });
    const exact = world.path("exact", world.files("exact")[0]);
    expect([audioOf(exact), readByFfmpeg(exact).pre_emphasis]).toEqual([audioOf(image), "1"]);

    await world.sync({ codec: "mp3", bitrate: 320 });
    const converted = world.path("stick", world.files()[0]);
    expect(readByFfmpeg(converted).pre_emphasis).toBeUndefined();
    const [samples] = decode(converted);
    for (const hz of tones) {
      const pole = (microseconds) => Math.hypot(1, 2e-6 * Math.PI * hz * microseconds);
      expect(Math.abs(decibels(amplitudeAt(samples, hz, 44_100) / 0.2) - decibels(pole(15) / pole(50)))).toBeLessThan(
        0.2,
      );
    }
  });
});

test.each([
  ["the image once", "image.flac", [1, 2, 3]],
  ["the image for each track", "image.flac\nimage.flac\nimage.flac", [1, 2, 3]],
  ["an unknown length", "[playlist]\nFile1=image.flac\nTitle1=Band - One\nLength1=-1", [1, 2, 3]],
  ["the sheet", "image.cue", [1, 2, 3]],
  ["titles", "#EXTINF:2,Band - Three\nimage.flac\n#EXTINF:2,Band - One\nimage.flac", [3, 1]],
  ["one title", "#EXTINF:2,Band - Two\nimage.flac", [2]],
  ["VLC's start", "#EXTVLCOPT:start-time=4\nimage.flac", [3]],
  ["MPD's path", "image.cue/track0002", [2]],
  ["Audacious's number", "image.cue?3\nimage.cue?1", [3, 1]],
  ["AIMP's number", "image.cue:0", [1]],
  ["PLS titles", "[playlist]\nFile1=image.flac\nTitle1=Two\nLength1=2", [2]],
])("a playlist that names an image's tracks by %s gets just those", async (_, text, numbers) => {
  const world = withImage();
  world.write("music/Live/list.m3u", text);
  await world.sync({ playlist: ["list"] });
  const entries = readFileSync(world.path("stick/list.m3u8"), "utf8").match(/(?<=\/0)\d/g);
  expect([entries.map(Number), world.files().length, world.messages("warning")]).toEqual([
    numbers,
    numbers.length + 1,
    [],
  ]);
});

test("a playlist that comes to name another track of an image is followed", async () => {
  const world = withImage();
  for (const n of [1, 2]) {
    world.write("music/list.m3u", `Live/image.cue?${n}`);
    await world.sync({ playlist: ["list"] });
  }
  expect(world.files()).toEqual(["Band/Live/Disc 1/02 - Two.flac", "list.m3u8"]);
});
