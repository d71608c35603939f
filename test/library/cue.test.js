import { renameSync } from "node:fs";
import iconv from "iconv-lite";
import { expect, test } from "vitest";
import { recode } from "../../src/base/code-pages.js";
import { readCueSheet } from "../../src/formats/cue-sheet.js";
import { decode, probe } from "../support/audio.js";
import { World } from "../support/world.js";

const sheet = (titles = ["Café’s", "Zwei", "Drei"], file = "CDImage.wav") => `REM GENRE Pop
REM DATE 1999
PERFORMER "Björk"
TITLE "Album"
FILE "${file}" WAVE
  TRACK 01 AUDIO
    TITLE "${titles[0]}"
    INDEX 01 00:00:00
  TRACK 02 AUDIO
    TITLE "${titles[1]}"
    PERFORMER "Guest"
    ISRC GBAAA9900001
    INDEX 00 00:02:00
    INDEX 01 00:03:37
  TRACK 03 AUDIO
    TITLE "${titles[2]}"
    INDEX 01 00:07:01
`;
const NOISE = { signal: "anoisesrc=d=9:r=44100", options: ["-ac", "2"] };
const LENGTHS = [3 * 44100 + 37 * 588, 4 * 44100 - 36 * 588, 2 * 44100 - 588];

test.each([
  ["flac", "flac", ["-sample_fmt", "s16"]],
  ["wav", "wav", []],
  ["wv", "flac", ["-sample_fmt", "s16p"]],
  ["m4a", "m4a", ["-c:a", "alac", "-sample_fmt", "s16p"]],
])(
  "a %s image with a Windows-1252 sheet that names a .wav is split, sample for sample",
  async (extension, made, options) => {
    const world = new World();
    const image = world.track(
      `CDImage.${extension}`,
      { title: "Whole", comment: "ripped" },
      { ...NOISE, options: [...NOISE.options, ...options] },
    );
    world.write("music/rip.cue", iconv.encode(sheet().replaceAll("\n", "\r\n"), "windows-1252"));
    expect(await world.sync()).toMatchObject({ library: { tracks: 3 }, counts: { converted: 3 } });
    expect(world.files()).toEqual(
      ["01 - Café’s", "02 - Zwei", "03 - Drei"].map((name) => `Björk/Album/Disc 1/${name}.${made}`),
    );
    const parts = world.files().map((path) => decode(world.path("stick", path))[0]);
    expect(parts.map(({ length }) => length)).toEqual(LENGTHS);
    expect(
      Buffer.concat(parts.map(({ buffer }) => Buffer.from(buffer))).equals(Buffer.from(decode(image)[0].buffer)),
    ).toBe(true);
    expect((await probe(world.path("stick", world.files()[1]))).common).toMatchObject({
      title: "Zwei",
      artist: "Guest",
      albumartist: "Björk",
      year: 1999,
      genre: ["Pop"],
      track: { no: 2, of: 3 },
      isrc: ["GBAAA9900001"],
      comment: [{ text: "ripped" }],
    });
  },
);

test("an edit to a sheet redoes only what it touches, and a broken sheet deletes nothing", async () => {
  const world = new World();
  world.track("CDImage.flac", {}, NOISE);
  world.write("music/a.cue", sheet());
  await world.sync({ codec: "opus" });
  world.write("music/a.cue", sheet(["New", "Zwei", "Drei"]));
  expect(await world.sync()).toMatchObject({ encodes: 0, counts: { retagged: 1, unchanged: 2 } });
  world.write("music/a.cue", sheet(["New", "Zwei", "Drei"]).replace("00:07:01", "00:07:30"));
  expect(await world.sync()).toMatchObject({ encodes: 2, counts: { converted: 2, unchanged: 1 } });
  renameSync(world.path("music/CDImage.flac"), world.path("music/a.flac"));
  expect((await world.sync()).counts).toEqual({ unchanged: 3 });
  world.write("music/a.cue", sheet().replace("00:07:01", "seven"));
  expect((await world.sync()).counts).toEqual({ unchanged: 3 });
  expect(world.messages("warning")).toEqual([expect.stringContaining("a.cue: line 17 has no time")]);
  for (const broken of ["", sheet().replace("00:07:01", "09:07:01")]) {
    world.write("music/a.cue", broken);
    expect((await world.sync()).deleted).toBe(0);
    expect(world.messages("warning")).toHaveLength(1);
  }
});

test("a sheet in a tag splits its file", async () => {
  const world = new World();
  world.track("a.flac", { CUESHEET: sheet() }, NOISE);
  const tracks = await world.tracks();
  expect(tracks.map(({ title, duration, tags }) => [title, Math.round(duration * 44100), tags.cuesheet])).toEqual(
    ["Café’s", "Zwei", "Drei"].map((title, i) => [title, LENGTHS[i], undefined]),
  );
});

test("a sheet beside files that are already split is ignored", async () => {
  const world = new World();
  for (const [i, samples] of LENGTHS.entries())
    world.track(`${i}.flac`, { title: `Own ${i}` }, { seconds: samples / 44100 });
  world.write("music/stale.cue", sheet());
  world.write(
    "music/per file.cue",
    [0, 1, 2].map((i) => `FILE "${i}.wav" WAVE\nTRACK 0${i + 1} AUDIO\nTITLE "No"\nINDEX 01 00:00:00\n`).join(""),
  );
  expect((await world.sync()).counts).toEqual({ copied: 3 });
  world.track("CDImage.flac", { title: "Whole" }, NOISE);
  expect((await world.sync()).counts).toEqual({ copied: 1, unchanged: 3 });
});

test.each([
  ["utf-8", ["Café’s", "語", "Ёж"]],
  ["utf-16", ["Café’s", "語", "Ёж"]],
  ["windows-1252", ["Déjà vu", "Größe", "½ Été"]],
  ["windows-1250", ["Czesław", "Dziwny jest ten świat", "Pod papugami"]],
  ["windows-1251", ["Группа крови", "Закрой за мной дверь", "Спокойная ночь"]],
  ["shift_jis", ["夜に駆ける", "ありがとう", "さくらの歌"]],
  ["gb18030", ["月亮代表我的心", "我的中国心", "在那遥远的地方"]],
])("a sheet in %s keeps its titles", (encoding, titles) => {
  const { tracks, codePage } = readCueSheet(iconv.encode(sheet(titles).replace("Björk", "B"), encoding));
  expect(tracks.map(({ tags }) => recode(tags.title[0], codePage))).toEqual(titles);
});
