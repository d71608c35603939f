import { execFileSync } from "node:child_process";
import { readFileSync, statSync, truncateSync } from "node:fs";
import packaged from "@ffmpeg-installer/ffmpeg";
import Database from "better-sqlite3";
import sharp from "sharp";
import { expect, test } from "vitest";
import { fingerprintFile } from "../../src/formats/audio/fingerprint.js";
import { decode, ffmpeg, probe, sameBytes } from "../support/audio.js";
import { bytes, tag, text } from "../support/id3.js";
import { CHAPTERS, chaptersIn, describe, packetsOf } from "../support/video.js";
import { contentsOf, World } from "../support/world.js";

const TAGS = { title: "Jóga", artist: "Björk", album: "Homogenic", track: "2/10", date: "1997" };
const FIELDS = { title: "Jóga", artist: "Björk", album: "Homogenic", number: 2, trackTotal: 10, year: 1997 };
const FRAGMENTED = ["-movflags", "frag_keyframe+empty_moov"];
const ALL = ["aac", "mp3", "opus", "vorbis", "flac", "alac", "wav"];
const LOOSE = { layout: "mirror" };

/** A name, what it holds, how ffmpeg makes that, and the usual extension of that codec. */
const WRAPPED = [
  ["a.mp4", "aac", FRAGMENTED, "m4a"],
  ["a.mp4", "mp3", ["-c:a", "libmp3lame"], "mp3"],
  ["a.mp4", "flac", ["-c:a", "flac", "-strict", "-2"], "flac"],
  ["a.webm", "opus", ["-c:a", "libopus"], "opus"],
  ["a.webm", "vorbis", ["-c:a", "libvorbis"], "ogg"],
  ["a.mka", "flac", ["-c:a", "flac"], "flac"],
  ["a.mka", "mp3", ["-c:a", "libmp3lame"], "mp3"],
  ["a.mkv", "aac", ["-c:a", "aac"], "m4a"],
  ["misnamed.m4a", "opus", ["-c:a", "libopus", "-f", "webm"], "opus"],
];

function make(world, name, options) {
  if (!/\.(spx|caf)$/.test(name)) return world.track(name, TAGS, { seconds: 1, rate: 48_000, options });
  // Many builds have no encoder for Speex, and ffmpeg 9 loses the end of ALAC in its own CAF files.
  const [input, output] = [make(world, "../speech.flac", []), world.path("music", name)];
  execFileSync(packaged.path, ["-v", "error", "-i", input, ...options, output]);
  return output;
}

test.each(WRAPPED)(
  "%s with %s is a track, whose stream is copied into what the device plays",
  async (name, codec, options, extension) => {
    const world = new World();
    const source = make(world, name, options);
    expect(await world.tracks()).toMatchObject([
      { ...FIELDS, codec, channels: 2, sampleRate: 48_000, video: false, width: null },
    ]);

    const report = await world.sync({ ...LOOSE, formats: ALL });
    expect([report.message, report.encodes, world.files()]).toEqual(["", 0, [name.replace(/\w+$/, extension)]]);
    const copy = world.path("stick", world.files()[0]);
    expect(packetsOf(copy, "a")).toEqual(packetsOf(source, "a"));
    // Matroska tells its ends in whole milliseconds.
    expect(decode(copy)[0].length).toBeGreaterThan(47_800);
    expect(readFileSync(copy).includes("moof")).toBe(false);
    expect((await probe(copy)).common).toMatchObject({ title: "Jóga", artist: "Björk", track: { no: 2, of: 10 } });
    expect((await world.sync()).counts).toEqual({ unchanged: 1 });
    expect(world.run("verify --deep stick").status).toBe(0);
  },
);

test("sound that begins late is not taken for sound that is cut short", async () => {
  const world = new World();
  make(world, "a.webm", ["-c:a", "libopus", "-output_ts_offset", "100"]);
  expect(await world.tracks()).toMatchObject([{ duration: expect.closeTo(1, 1) }]);
  expect((await world.sync({ formats: ["opus"] })).counts).toEqual({ converted: 1 });
});

test("a device that plays everything gets the files as they are, under names that say they are audio", async () => {
  const world = new World();
  const sources = ["a.mp4", "b.m4v", "c.mkv", "d.webm"].map((name) =>
    make(world, name, name === "b.m4v" ? ["-f", "mp4"] : []),
  );
  await world.sync(LOOSE);
  expect(world.files()).toEqual(["a.m4a", "b.m4a", "c.mka", "d.webm"]);
  expect(world.files().map((file, i) => sameBytes(world.path("stick", file), sources[i]))).not.toContain(false);
});

test.each([
  ["a.tta", "tta", true, []],
  ["a.caf", "alac", true, ["-c:a", "alac"]],
  ["a.caf", "wav", true, ["-c:a", "pcm_s24be"]],
  ["a.mka", "wav", true, ["-c:a", "pcm_s16le"]],
  ["a.spx", "speex", false, ["-ar", "32000"]],
  ["a.mka", "ac3", false, ["-c:a", "ac3"]],
])("%s with %s is converted with its tags", async (name, codec, lossless, options) => {
  const world = new World();
  const source = make(world, name, options);
  const [track] = await world.tracks();
  expect(track).toMatchObject({ ...FIELDS, codec, lossless, channels: 2, duration: expect.closeTo(1, 1) });
  expect((await world.sync({ formats: ["aac", "flac"] })).message).toBe("");
  const copy = world.path("stick", world.files()[0]);
  expect(await probe(copy)).toMatchObject({ common: { title: "Jóga" }, format: { duration: expect.closeTo(1, 0.8) } });
  if (lossless) expect(decode(copy)).toEqual(decode(source));
});

test.each([
  ["ac3", "5.1", 44_100, 6],
  ["ac3", "stereo", 48_000, 2],
  ["ac3", "mono", 32_000, 1],
  ["eac3", "5.1", 48_000, 6],
])("an .ac3 file of %s in %s is measured by its frames", async (codec, layout, rate, channels) => {
  const world = new World();
  world.track("a.ac3", {}, { signal: `sine=r=${rate}:d=2,aformat=channel_layouts=${layout}`, options: ["-f", codec] });
  expect(await world.tracks()).toMatchObject([
    { codec: "ac3", channels, sampleRate: rate, duration: expect.closeTo(2, 1) },
  ]);
  expect((await world.sync({ codec: "mp3", formats: ["mp3"] })).counts).toEqual({ converted: 1 });
});

function dffChunk(id, ...parts) {
  const body = bytes(...parts);
  const size = Buffer.alloc(8);
  size.writeUInt32BE(body.length, 4);
  return bytes(id, size, body, Buffer.alloc(body.length % 2));
}

test("a .dff file is DSD, with the tags of its ID3 chunk before those of its own", async () => {
  const world = new World();
  const sound = dffChunk(
    "PROP",
    "SND ",
    dffChunk("FS  ", [0, 0x2b, 0x11, 0]),
    dffChunk("CHNL", [0, 2], "SLFTSRGT"),
    dffChunk("CMPR", "DSD ", [0, 0]),
  );
  const own = dffChunk("DIIN", dffChunk("DIAR", [0, 0, 0, 3], "Bob"), dffChunk("DITI", [0, 0, 0, 3], "Old"));
  const id3 = dffChunk("ID3 ", tag(3, [["TIT2", text(3, "New")]]));
  world.write(
    "music/a.dff",
    dffChunk(
      "FRM8",
      "DSD ",
      dffChunk("FVER", [1, 5, 0, 0]),
      sound,
      dffChunk("DSD ", Buffer.alloc(352_800, 0x69)),
      own,
      id3,
    ),
  );
  expect(await world.tracks()).toMatchObject([
    { title: "New", artist: "Bob", codec: "dsd", sampleRate: 2_822_400, duration: 0.5 },
  ]);
  await world.sync({ ...LOOSE, codec: "flac" });
  expect((await probe(world.path("stick/a.flac"))).format).toMatchObject({
    sampleRate: 88_200,
    duration: expect.closeTo(0.5, 1),
  });
});

test("a .tak file's header is read as ffmpeg reads it, with the tags after it", async () => {
  const world = new World();
  // No free encoder exists, so this is a header alone: codec 2, 96,000 samples, 48 kHz, 24 bits and stereo.
  const fields = 2n | (96_000n << 14n) | (42_000n << 52n) | (16n << 70n) | (1n << 75n);
  const info = Buffer.from(fields.toString(16).padStart(20, "0"), "hex").reverse();
  const tagged = readFileSync(make(world, "../tags.tta", []));
  const path = world.write(
    "music/a.tak",
    bytes("tBaK", [1, 13, 0, 0], info, Buffer.alloc(4000), tagged.subarray(tagged.indexOf("APETAGEX"))),
  );
  expect(describe(path)).toMatch(/Duration: 00:00:02\.00.*tak, 48000 Hz, (stereo|2 channels)/s);
  expect(await world.tracks()).toMatchObject([
    { ...FIELDS, codec: "tak", lossless: true, duration: 2, sampleRate: 48_000, bitDepth: 24, channels: 2 },
  ]);
});

async function withCoverAndChapters(world) {
  await sharp({ create: { width: 200, height: 200, channels: 3, background: "red" } }).toFile(world.path("cover.jpg"));
  const cover = [
    "-attach",
    world.path("cover.jpg"),
    "-metadata:s:t",
    "mimetype=image/jpeg",
    "-metadata:s:t",
    "filename=cover.jpg",
  ];
  const inputs = ["-i", world.write("chapters", CHAPTERS)];
  return world.track("a.mka", TAGS, { seconds: 1, inputs, options: ["-c:a", "libopus", ...cover] });
}

test.each([
  ["a.caf", ["-c:a", "alac"], "a.m4a"],
  ["a.mka", ["-c:a", "alac"], "a.m4a"],
  ["a.mov", ["-c:a", "pcm_s16le"], "a.wav"],
  ["a.mov", ["-c:a", "pcm_s24be"], "a.wav"],
  ["a.mov", ["-c:a", "pcm_s24le", "-ar", "96000"], "a.wav"],
])("%s with %j keeps its samples and its length as %s", async (name, options, result) => {
  const world = new World();
  const source = make(world, name, options);
  await world.sync({ ...LOOSE, formats: ALL });
  expect(world.files()).toEqual([result]);
  expect(decode(world.path("stick", result))).toEqual(decode(source));
  expect(describe(world.path("stick", result))).toContain("Duration: 00:00:01.00");
});

test("an MP4 with a single picture is a track", async () => {
  const world = new World();
  world.track("a.mp4", TAGS, { inputs: ["-f", "lavfi", "-i", "color=s=32x32:r=1:d=1"] });
  expect(await world.tracks()).toMatchObject([{ title: "Jóga", video: false }]);
});

test("status lists broken downloads and protected files, and a torn MP4 is called that", async () => {
  const world = new World();
  const torn = make(world, "torn.mp4", ["-movflags", "+faststart"]);
  truncateSync(torn, statSync(torn).size >> 1);
  make(world, "stream.mp4", ["-c:a", "aac", "-f", "mpegts"]);
  world.write("music/song.m4p", "locked");
  expect(world.run("add music")).toMatchObject({
    status: 0,
    stderr: expect.stringMatching(/torn\.mp4: it is cut short/),
  });
  expect(world.run("status --json").json.library.unreadable).toEqual([
    { path: world.path("music/song.m4p"), message: expect.stringContaining("protected") },
    { path: world.path("music/stream.mp4"), message: expect.stringContaining("ffmpeg -i") },
  ]);
});

test("Matroska's cover and chapters go with its stream", async () => {
  const world = new World();
  await withCoverAndChapters(world);
  await world.sync({ ...LOOSE, formats: ["opus"] });
  const { common } = await probe(world.path("stick/a.opus"));
  expect(Buffer.from(common.picture[0].data)).toEqual(readFileSync(world.path("cover.jpg")));
  expect(chaptersIn(world.path("stick/a.opus"))).toEqual(["Intro é", "Song"]);
});

test("a Matroska copy gets other tags and a smaller cover, and keeps the rest", async () => {
  const world = new World();
  const source = await withCoverAndChapters(world);
  await world.sync({ ...LOOSE, tags: ["title={title} (live)"], artSize: 50 });
  const copy = world.path("stick/a.mka");
  expect(describe(copy)).toMatch(/title +: Jóga \(live\)\n.*ARTIST +: Björk.*mjpeg.* 50x50/is);
  expect([chaptersIn(copy), packetsOf(copy, "a")]).toEqual([["Intro é", "Song"], packetsOf(source, "a")]);
  expect(world.messages("warning")).toEqual([]);
});

test.each(["a.spx", "a.tta"])("a copy of %s gets other tags", async (name) => {
  const world = new World();
  make(world, name, ["-ar", "32000"]);
  await world.sync({ ...LOOSE, tags: ["title=New"] });
  expect(describe(world.path("stick", name))).toMatch(/title +: New\n/i);
});

const ebml = (id, ...parts) =>
  bytes(Buffer.from(id, "hex"), [0x40 | (bytes(...parts).length >> 8), bytes(...parts).length & 255], ...parts);
const levelled = (level, tags) =>
  ebml(
    "7373",
    ebml("63c0", ebml("68ca", [level])),
    ...Object.entries(tags).map(([name, value]) => ebml("67c8", ebml("45a3", name), ebml("4487", value))),
  );

test("Matroska's tags are read by their levels where a tagger has used those", async () => {
  const world = new World();
  // Written to a pipe, it has no sizes or positions to keep right.
  const file = ffmpeg("-f", "lavfi", "-i", "sine=d=1", "-c:a", "flac", "-f", "matroska", "-");
  const tags = ebml(
    "1254c367",
    levelled(50, { TITLE: "Album", ARTIST: "Band", TOTAL_PARTS: "9", PART_NUMBER: "2", DATE_RELEASED: "1999" }),
    levelled(30, { TITLE: "Song", ARTIST: "Singer", PART_NUMBER: "3" }),
  );
  const at = file.indexOf("1f43b675", 0, "hex");
  world.write("music/a.mka", bytes(file.subarray(0, at), tags, file.subarray(at)));
  const expected = {
    title: "Song",
    artist: "Singer",
    album: "Album",
    albumArtist: "Band",
    number: 3,
    trackTotal: 9,
    disc: 2,
    year: 1999,
  };
  expect(await world.tracks()).toMatchObject([expected]);
  // Nor does it tell its length, which a FLAC file must.
  expect((await world.sync({ ...LOOSE, formats: ["flac"] })).message).toBe("");
  expect((await probe(world.path("stick/a.flac"))).format.duration).toBe(1);
});

test("a tag edit in Matroska runs no encoder, and gives what a fresh sync gives", async () => {
  const world = new World();
  const source = make(world, "a.webm", ["-fflags", "+bitexact"]);
  const settings = { ...LOOSE, codec: "mp3", formats: ["mp3"] };
  await world.sync(settings);
  await world.sync({ ...LOOSE, tags: ["title=Edited"] }, { to: "edited" });
  world.write(source, readFileSync(world.path("edited/a.webm")));
  world.remove("home/cache");
  expect(await world.sync()).toMatchObject({ counts: { retagged: 1 }, encodes: 0 });
  await world.sync(settings, { to: "fresh" });
  expect(contentsOf(world.path("stick"))).toEqual(contentsOf(world.path("fresh")));
});

test("--convert lossless encodes no lossy stream for the sake of its container", async () => {
  const world = new World();
  make(world, "a.mka", ["-c:a", "ac3"]);
  const report = await world.sync({ ...LOOSE, convert: "lossless", codec: "mp3", formats: ["mp3"] });
  expect([report.encodes, world.files()]).toEqual([0, ["a.mka"]]);
});

test.each([0x80, 0])(
  "in Matroska, what follows a stretch of bytes %i is still audio, and is reached soon",
  async (fill) => {
    const world = new World();
    const file = ffmpeg("-f", "lavfi", "-i", "sine=d=1", "-c:a", "flac", "-f", "matroska", "-");
    const printOf = async (end) =>
      (await fingerprintFile(world.write("a.mka", bytes(file, Buffer.alloc(40e6, fill), end)), "matroska")).audio;
    const start = performance.now();
    expect(await printOf("a")).not.toBe(await printOf("b"));
    expect(performance.now() - start).toBeLessThan(20_000);
  },
);

test("half a download fails, and nothing of it is written", async () => {
  const world = new World();
  const source = world.track("a.webm", TAGS, { seconds: 10, rate: 48_000 });
  truncateSync(source, statSync(source).size >> 1);
  expect((await world.sync({ formats: ["opus", "vorbis"] })).message).toMatch(/should last 10\.0 s.*cut short/);
  expect(world.files()).toEqual([]);
});

test("protected files are named as such", async () => {
  const world = new World();
  const plain = readFileSync(make(world, "plain.m4a", []));
  const locked = Buffer.from(plain.toString("latin1").replace("mp4a", "drms"), "latin1");
  for (const name of ["song.m4p", "book.aax", "clip.m4v", "named.m4a"]) world.write(`music/${name}`, locked);
  const report = await world.sync({ ...LOOSE, codec: "mp3", formats: ["mp3"] });
  expect(world.messages("warning")).toEqual([
    expect.stringMatching(/clip\.m4v: it is protected \(DRM\)/),
    expect.stringMatching(/(song\.m4p|book\.aax) is not synced: it is protected \(DRM\).* 1 more file/),
  ]);
  expect([report.message, world.files()]).toEqual([expect.stringMatching(/it is protected \(DRM\)/), ["plain.mp3"]]);
});

test("an index from before these were tracks finds them at the next scan", async () => {
  const world = new World();
  for (const name of ["a.flac", "b.webm", "c.tta"]) make(world, name, []);
  await world.tracks();
  const index = new Database(world.path("home/library.db"));
  index.exec(`UPDATE files SET kind = 'other', content = NULL, tags = NULL WHERE path NOT LIKE '%.flac';
    UPDATE folders SET digest = substr(digest, 1, length(digest) - 1) || '2', tracks = 1`);
  index.close();
  expect(await world.using((library) => library.update())).toMatchObject({ tracks: 3, added: 2 });
});
