// FUZZ_RUNS=20000 FUZZ_SEED=7 npm test -- mutations    a long run
import { readFileSync, writeFileSync } from "node:fs";
import { deflateSync } from "node:zlib";
import fc from "fast-check";
import { expect, test } from "vitest";
import { isCutShort } from "../../src/formats/audio/cut-short.js";
import { fingerprintFile } from "../../src/formats/audio/fingerprint.js";
import { withReaderAsync } from "../../src/formats/audio/reader.js";
import { samplesOf } from "../../src/formats/audio/samples.js";
import { embeddedCueSheet, readCueSheet } from "../../src/formats/cue-sheet.js";
import { readPlaylist } from "../../src/formats/playlist-file.js";
import { readAudio } from "../../src/formats/tags/read.js";
import { rewriteTags } from "../../src/formats/tags/write/rewrite.js";
import { bareMp3, makeTrack, probe } from "../support/audio.js";
import { bytes, frames, number, tag, text, wrapped } from "../support/id3.js";
import { coverIn, KINDS, readByTagLib, TAGLIB_KINDS, taggedByFfmpeg } from "../support/tagged.js";
import { makeVideo } from "../support/video.js";
import { World } from "../support/world.js";

const RUNS = Number(process.env.FUZZ_RUNS ?? 150);
const OPTIONS = { numRuns: RUNS, seed: Number(process.env.FUZZ_SEED ?? 1), endOnFailure: true };
const LIMIT = { timeout: 120_000 + RUNS * 50 };

/** Mostly near the two ends, where the headers are, and with the values that make lengths lie. */
const damage = fc.array(
  fc.record({
    place: fc.oneof(fc.nat(200), fc.nat(1500), fc.integer({ min: -1500, max: -1 })),
    kind: fc.constantFrom("set", "set", "set", "insert", "drop", "cut"),
    data: fc.oneof(
      fc.uint8Array({ minLength: 1, maxLength: 4 }),
      fc.constantFrom([0, 0, 0, 0], [255, 255, 255, 255], [127, 255, 255, 255], [0, 0, 0, 1], [0, 0, 0, 8]),
    ),
  }),
  { minLength: 1, maxLength: 5 },
);

function damaged(original, changes) {
  return changes.reduce((file, { place, kind, data }) => {
    const at = ((place % (file.length || 1)) + file.length) % (file.length || 1);
    const rest = kind === "cut" ? [] : file.subarray(kind === "insert" ? at : at + data.length);
    return bytes(file.subarray(0, at), kind === "set" || kind === "insert" ? data : [], rest);
  }, original);
}

/** A file may be turned down, but only with an error that was meant, or by a read past its end. */
function refusal(error) {
  if (
    error instanceof TypeError ||
    /call stack|Invalid (string|array|typed array) length|allocation/i.test(error.message)
  )
    throw error;
}

const ODD_FRAMES = (version) => [
  ["TIT2", text(version, "Title")],
  ["TXXX", bytes([1], Buffer.from("\ufeffa\0\ufeffb", "utf16le"))],
  ["SYLT", bytes([0], "eng", [2, 1, 0], "la\0", number(1))],
  ["RVA2", bytes("track\0", [1, 0, 9, 16, 1, 2])],
  ["TIPL", text(version, "producer\0Bob")],
  ["CTOC", bytes("t\0", [3, 1], "c\0")],
  ["CHAP", bytes("c\0", Buffer.alloc(16), frames(version, [["TIT2", text(version, "One")]]))],
  ["TALB", bytes(number(6), deflateSync(text(version, "Album"))), version === 4 ? 9 : 0x80],
];

const OTHERS = ["flac.mka", "opus.webm", "alac.caf", "tta.tta", "speex.spx", "ac3.ac3", "video.mkv", "video.mp4"];

function originalOf(world, kind) {
  const [path, tags] = [world.path(kind), { title: "Jóga", artist: "A", track: "1/2" }];
  if (kind.startsWith("video")) return makeVideo(path, tags, { seconds: 0.2, size: "32x32" });
  if (OTHERS.includes(kind))
    return makeTrack(path, tags, { rate: 32_000, options: kind === "alac.caf" ? ["-c:a", "alac"] : [] });
  return taggedByFfmpeg(path, kind, tags);
}

test.each([...Object.keys(KINDS), ...OTHERS, "odd3.mp3", "odd4.mp3"])(
  "a damaged %s is read and retagged, or turned down",
  LIMIT,
  async (kind) => {
    const world = new World();
    const version = Number(/^odd(\d)/.exec(kind)?.[1]);
    const original = version
      ? bytes(tag(version, ODD_FRAMES(version)), bareMp3())
      : readFileSync(originalOf(world, kind));
    const [path, output] = [world.path("damaged"), world.path("output")];
    let accepted = 0;
    const property = fc.asyncProperty(damage, fc.constantFrom("2.3", "2.4"), async (changes, id3) => {
      writeFileSync(path, damaged(original, changes));
      await withReaderAsync(path, async (reader) => {
        const { format, tags } = await readAudio(reader, { withPictures: true });
        accepted++;
        expect(Number.isFinite(format.duration ?? 0)).toBe(true);
        embeddedCueSheet(reader, format, tags);
        samplesOf(reader, format.container);
        await fingerprintFile(path, format.container);
        isCutShort(reader, format.container);
        // WMA's writer is TagLib's.
        if (format.container !== "asf")
          await rewriteTags(
            reader,
            format.container,
            { tags: { ...tags, title: ["New"] }, changed: ["title"], pictures: [], id3 },
            [],
            output,
          );
      }).catch((error) => (error.name === "AssertionError" ? Promise.reject(error) : refusal(error)));
    });
    await fc.assert(property, OPTIONS);
    expect(accepted).toBeGreaterThan(RUNS / 10);
  },
);

test.each([
  [
    "cue sheet",
    (file) => readCueSheet(file).tracks.map(({ start }) => start),
    'TITLE "Café"\nFILE "a.wav" WAVE\nTRACK 01 AUDIO\nFLAGS PRE\nINDEX 01 00:00:00\nTRACK 02 AUDIO\nINDEX 00 00:01:00\nINDEX 01 00:02:00\n',
  ],
  [
    "M3U",
    (file) => readPlaylist(file).map(({ path }) => path.length),
    "#EXTM3U\n#EXTINF:3,Café\n#EXTVLCOPT:start-time=2\na/b.mp3\nc.mp3\n",
  ],
  [
    "PLS",
    (file) => readPlaylist(file).map(({ path }) => path.length),
    "[playlist]\nFile1=a.mp3\nTitle1=Café\nLength1=3\nFile2=b.mp3\n",
  ],
])("a damaged %s is read or turned down", LIMIT, (_, read, original) => {
  const property = fc.property(damage, fc.constantFrom("utf8", "latin1", "utf16le"), (changes, encoding) => {
    try {
      return read(damaged(Buffer.from(original, encoding), changes)).every(Number.isFinite);
    } catch (error) {
      return refusal(error);
    }
  });
  fc.assert(property, OPTIONS);
});

const words = fc
  .string({
    unit: fc.oneof(
      fc.constantFrom(...'aZ 9=(é語😀ÿ"\\'),
      fc.integer({ min: 0xa1, max: 0xd7ff }).map((code) => String.fromCodePoint(code)),
    ),
    minLength: 1,
    maxLength: 300,
    size: "medium",
  })
  .map((value) => `x${value}x`);

test.each(TAGLIB_KINDS)(
  "what is written into %s, TagLib reads back, and the audio is the same",
  LIMIT,
  async (kind) => {
    const world = new World();
    const [path, output] = [taggedByFfmpeg(world.path(kind), kind, { title: "Old" }), world.path(`new-${kind}`)];
    const picture = { data: await coverIn("red"), type: 3, mime: "image/jpeg", width: 64, height: 64 };
    const edits = fc.record({
      title: words,
      album: words,
      lyrics: words,
      track: fc.integer({ min: 1, max: 9999 }),
      description: words,
      id3: fc.constantFrom("2.3", "2.4"),
      all: fc.boolean(),
    });
    const property = fc.asyncProperty(edits, async ({ title, album, lyrics, track, description, id3, all }) => {
      const tags = { title: [title], album: [album], lyrics: [lyrics], tracknumber: [String(track)] };
      const edit = { tags, changed: all ? "all" : Object.keys(tags), pictures: [{ ...picture, description }], id3 };
      await withReaderAsync(path, async (reader) => {
        const { container } = (await readAudio(reader)).format;
        await rewriteTags(reader, container, edit, [], output);
        expect((await fingerprintFile(output, container)).audio).toBe((await fingerprintFile(path, container)).audio);
      });
      expect(readByTagLib(output)).toMatchObject({ title, album, lyrics, track, pictures: [expect.any(String)] });
    });
    await fc.assert(property, { ...OPTIONS, numRuns: RUNS / 5 });
  },
);

test.each([
  [
    "unsynchronised",
    wrapped(
      3,
      bytes(
        frames(3, [["TIT2", text(3, "a\xffb")]])
          .toString("latin1")
          .replace("\xff", "\xff\0"),
      ),
      0x80,
    ),
    "aÿb",
  ],
  [
    "with an extended header",
    wrapped(3, bytes(number(6), Buffer.alloc(6), frames(3, [["TIT2", text(3, "Title")]])), 0x40),
    "Title",
  ],
  ["compressed", tag(3, [["TIT2", bytes(number(6), deflateSync(text(3, "Title"))), 0x80]]), "Title"],
  [
    "in version 4 with plain sizes",
    wrapped(
      4,
      frames(3, [
        ["TALB", text(4, "x".repeat(300))],
        ["TIT2", text(4, "Title")],
      ]),
    ),
    "Title",
  ],
  ["in big-endian UTF-16", tag(3, [["TIT2", bytes([1], Buffer.from("\ufeff語", "utf16le").swap16())]]), "語"],
  [
    "after a frame of a wrong name",
    tag(3, [
      ["Xabc", text(3, "x")],
      ["TIT2", text(3, "Title")],
    ]),
    "Title",
  ],
  ["after stray bytes", bytes(Buffer.alloc(37), tag(3, [["TIT2", text(3, "Title")]])), "Title"],
  ["after an empty one", bytes(tag(3, []), tag(4, [["TIT2", text(4, "Title")]])), "Title"],
])("an ID3 tag that is %s is read, and survives an edit", async (_, id3, title) => {
  const world = new World();
  world.write("music/1.mp3", bytes(id3, bareMp3()));
  await world.sync({ tags: ["genre=Pop"] });
  expect((await probe(world.path("stick", world.files()[0]))).common).toMatchObject({ title, genre: ["Pop"] });
  expect((await world.tracks())[0].title).toBe(title);
});
