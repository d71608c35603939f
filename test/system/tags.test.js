import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import sharp from "sharp";
import { describe, expect, test } from "vitest";
import { decode, hasSamples, SAMPLES } from "../support/audio.js";
import { World } from "../support/world.js";
import { PYTHON } from "./mounts.js";

const read = (...paths) =>
  JSON.parse(execFileSync(PYTHON, [join(import.meta.dirname, "read-tags.py"), ...paths], { encoding: "utf8" }));

async function convert(source, settings) {
  const world = new World();
  world.write(`music/track.${source.split(".").at(-1)}`, readFileSync(source));
  expect(await world.sync({ convert: "always", ...settings })).toMatchObject({ exitCode: 0, counts: { converted: 1 } });
  const path = world.path("stick", world.files()[0]);
  return { path, ...read(path)[0] };
}

// biome-ignore format: a list of names
const RICH_FIELDS = [
  "title", "artist", "albumartist", "album", "track", "tracktotal", "disc", "disctotal", "date", "year",
  "genre", "genres", "composer", "grouping", "comments", "lyrics", "bpm", "comp", "label", "isrc", "artist_sort",
  "mb_trackid", "mb_releasetrackid", "mb_albumid", "mb_artistid", "rg_track_gain", "rg_album_gain", "rg_track_peak", "images",
];
const pick = (fields, names) => Object.fromEntries(names.map((name) => [name, fields[name]]));

describe.skipIf(!hasSamples)("an independent reader", () => {
  const RICH = join(SAMPLES, "rich.flac");
  const R128 = {
    rg_track_gain: undefined,
    rg_album_gain: undefined,
    rg_track_peak: undefined,
    r128_track_gain: -11.5,
    r128_album_gain: -12,
  };
  const JOINED = { genre: "Rock; Pop", genres: ["Rock; Pop"] };

  test.each([
    [{ codec: "mp3" }, JOINED, [2, 3, 0]],
    [{ codec: "mp3", id3: "2.4" }, {}, [2, 4, 0]],
    [{ codec: "aac" }, {}, []],
    [{ codec: "alac" }, {}, []],
    [{ codec: "opus" }, R128, []],
    [{ codec: "vorbis" }, {}, []],
    [{ codec: "flac" }, {}, []],
    [{ codec: "wav", id3: "2.4" }, {}, [2, 4, 0]],
    [{ codec: "aiff" }, JOINED, [2, 3, 0]],
  ])(
    "finds all 29 fields of rich.flac after %j, and again on the way back to FLAC",
    async (settings, differences, id3) => {
      const original = pick(read(RICH)[0].fields, RICH_FIELDS);
      expect(Object.values(original).filter((value) => value !== undefined)).toHaveLength(29);
      const output = await convert(RICH, settings);
      const expected = { ...original, ...differences };
      expect([pick(output.fields, Object.keys(expected)), output.id3]).toEqual([expected, id3]);

      const back = await convert(output.path, { codec: "flac" });
      const lost = differences === R128 ? { rg_track_peak: undefined } : differences === JOINED ? {} : differences;
      expect(pick(back.fields, [...RICH_FIELDS, "r128_track_gain"])).toEqual({ ...original, ...lost });
    },
  );

  test("finds each field in its native frame or atom", async () => {
    const notCustom = ({ keys }) => keys.filter((key) => !/^(TXXX|----)/.test(key)).map((key) => key.split(":")[0]);
    expect(notCustom(await convert(RICH, { codec: "mp3" })).join(" ")).toBe(
      "APIC COMM TALB TBPM TCMP TCOM TCON TDRC TIT1 TIT2 TPE1 TPE2 TPOS TPUB TRCK TSOP TSRC UFID USLT",
    );
    expect(notCustom(await convert(RICH, { codec: "aac" })).join(" ")).toBe(
      "aART covr cpil disk soar tmpo trkn ©ART ©alb ©cmt ©day ©gen ©grp ©lyr ©nam ©wrt",
    );
  });

  const FULL = hasSamples ? readdirSync(SAMPLES).filter((name) => name.startsWith("full.")) : [];

  test.each(FULL)("finds every field of %s in MP3, M4A and Opus", async (name) => {
    const [{ fields }] = read(join(SAMPLES, name));
    // The old encoder's name is dropped, mediafile seeks MP4's original date under a name of its own, and Opus
    // has R128 gains in place of ReplayGain.
    const elsewhere = { mp3: /^encoder/, aac: /^(encoder|original_)/, opus: /^(encoder|rg_)/ };
    for (const [codec, pattern] of Object.entries(elsewhere)) {
      const expected = pick(
        fields,
        Object.keys(fields).filter((field) => !pattern.test(field)),
      );
      expect((await convert(join(SAMPLES, name), { codec })).fields, codec).toMatchObject(expected);
    }
  });

  test.each(FULL)("finds a cover embedded in a copy of %s, whose other tags are as they were", async (name) => {
    const world = new World();
    const source = world.write(`music/${name}`, readFileSync(join(SAMPLES, name)));
    await sharp({ create: { width: 600, height: 600, channels: 3, background: "red" } })
      .png()
      .toFile(world.path("music/folder.png"));
    expect(await world.sync({ art: "embed" })).toMatchObject({ encodes: 0, counts: { copied: 1 } });
    expect(world.messages("warning")).toEqual([]);
    const copy = world.path("stick", world.files()[0]);
    const [before, after] = read(source, copy);
    expect(after.fields).toEqual({ ...before.fields, images: [["front", expect.any(String)]] });
    expect(after.keys).toEqual(expect.arrayContaining(before.keys));
    if (!name.endsWith("wma")) expect(decode(copy)).toEqual(decode(source));
  });
});

test("a cue sheet in FLAC's own block splits the image, and the reference decoder accepts the parts", async () => {
  const world = new World();
  const image = world.track(
    "image.flac",
    { artist: "A", album: "B" },
    { signal: "anoisesrc=d=6:r=44100", options: ["-ac", "2", "-sample_fmt", "s16"] },
  );
  const sheet = world.write(
    "sheet.cue",
    'FILE "x.wav" WAVE\n TRACK 01 AUDIO\n INDEX 01 00:00:00\n TRACK 02 AUDIO\n INDEX 00 00:03:00\n INDEX 01 00:04:15\n',
  );
  execFileSync("metaflac", [`--import-cuesheet-from=${sheet}`, image]);
  await world.sync();
  expect(world.files()).toEqual(["A/B/Disc 1/01 - Track 1.flac", "A/B/Disc 1/02 - Track 2.flac"]);
  const parts = world.files().map((path) => world.path("stick", path));
  expect(parts.map((path) => decode(path)[0].length)).toEqual([4.2 * 44100, 1.8 * 44100]);
  execFileSync("flac", ["--test", "--silent", "--warnings-as-errors", ...parts]);
});
