import { execFileSync } from "node:child_process";
import {
  copyFileSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
  truncateSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { basename } from "node:path";
import { TagTypes } from "node-taglib-sharp";
import { expect, test } from "vitest";
import { bareMp3, decode, id3v23, makeTrack, probe, retag, sameBytes } from "../support/audio.js";
import { metaIn, World } from "../support/world.js";

const UNTAGGED = "Unknown Artist/Unknown Album/Disc 1";
const names = (paths) => paths.map((path) => basename(path)).sort();

test("junk is skipped by a list, so an album that starts with a dot is found", async () => {
  const world = new World();
  const real = world.track("...And More/01.mp3");
  for (const junk of ["._01.mp3", "@eaDir/01.mp3", ".Trash-1000/files/01.mp3", ".stversions/01.mp3"])
    world.write(`music/${junk}`, readFileSync(real));
  expect((await world.tracks()).map(({ path }) => path)).toEqual([real]);
});

test("links, loops, nested sources and FIFOs give each track once", async () => {
  const world = new World();
  const inside = world.track("inner/a.flac");
  makeTrack(world.path("elsewhere/b.flac"));
  makeTrack(world.path("neighbour/not-ours.flac"));
  symlinkSync("../elsewhere", world.path("music/linked"));
  symlinkSync("../elsewhere", world.path("music/linked again"));
  symlinkSync("inner", world.path("music/alias"));
  symlinkSync("inner/a.flac", world.path("music/alias.flac"));
  symlinkSync("..", world.path("music/loop"));
  symlinkSync("..", world.path("music/inner/loop"));
  symlinkSync("nowhere", world.path("music/dead.flac"));
  execFileSync("mkfifo", [world.path("music/x.mp3")]);
  await world.using((library) => library.add([world.path("music/inner"), world.music]));
  expect((await world.tracks()).map(({ path }) => path).sort()).toEqual([inside, world.path("music/linked/b.flac")]);
  expect(await world.sync()).toMatchObject({ exitCode: 0, counts: { copied: 2 } });
  expect((await world.sync({ from: [world.path("music/inner")] }, { to: "inner-only" })).counts).toEqual({ copied: 1 });
});

test.skipIf(process.platform !== "linux")("a name that is not UTF-8 is copied, linked and converted", async () => {
  const world = new World();
  renameSync(
    world.track("x.flac"),
    Buffer.concat([Buffer.from(`${world.music}/B`), Buffer.of(0xe4), Buffer.from("r.flac")]),
  );
  expect((await world.sync()).counts).toEqual({ copied: 1 });
  expect((await world.sync({ link: true }, { to: "linked" })).counts).toEqual({ linked: 1 });
  expect((await world.sync({ codec: "mp3" })).counts).toEqual({ converted: 1 });
  expect(world.files()).toEqual([`${UNTAGGED}/Bär.mp3`]);
  expect((await world.sync()).library.read).toBe(0);
});

test("decisions follow the codec, not the extension", async () => {
  const world = new World();
  world.track("SONG.MP3", {}, { options: ["-f", "mp3"] });
  const misnamed = world.track("liar.flac", {}, { options: ["-f", "mp3"] });
  world.track("apple.m4a", {}, { options: ["-c:a", "alac"] });
  world.track("lossy.m4a", {}, { options: ["-c:a", "aac"] });
  expect((await world.sync({ codec: "opus" })).counts).toEqual({ copied: 3, converted: 1 });
  expect(names(world.files())).toEqual(["SONG.mp3", "apple.opus", "liar.mp3", "lossy.m4a"]);
  expect(sameBytes(misnamed, world.path("stick", UNTAGGED, "liar.mp3"))).toBe(true);
  expect((await world.sync({ convert: "always" })).counts).toEqual({ converted: 3, unchanged: 1 });
});

test("names stay whole, lists stay lists, and blanks count as missing", async () => {
  const world = new World();
  world.write(
    "music/1.mp3",
    Buffer.concat([
      id3v23([
        ["TPE1", "AC/DC"],
        ["TCOM", "Young / Young"],
        ["TXXX", "URL\0http://example.org/a"],
        ["TYER", "1980"],
        ["TDAT", "2507"],
      ]),
      bareMp3(),
    ]),
  );
  retag(world.track("2.flac"), (file) => file.getTag(TagTypes.Xiph, true).setFieldAsStrings("ARTIST", "One", "Two"));
  world.write(
    "music/3.mp3",
    Buffer.concat([
      id3v23([
        ["TIT2", "Padded\0\0"],
        ["TALB", "   "],
        ["TPE1", "\0"],
      ]),
      bareMp3(),
    ]),
  );
  const v1 = Buffer.alloc(128);
  v1.write("TAGOld Title");
  v1.write("Old Artist", 33);
  v1.set([7, 17], 126);
  world.write("music/4.mp3", Buffer.concat([bareMp3(), v1]));
  const tracks = (await world.tracks()).sort((a, b) => a.path.localeCompare(b.path));
  expect(tracks).toMatchObject([
    {
      artist: "AC/DC",
      artists: ["AC/DC"],
      composer: "Young / Young",
      date: "1980-07-25",
      tags: { url: ["http://example.org/a"] },
    },
    { artist: "One, Two", artists: ["One", "Two"] },
    { title: "Padded", album: "", artist: "", artists: [], number: null },
    { title: "Old Title", artist: "Old Artist", number: 7, genre: "Rock" },
  ]);
});

test("an edit that keeps size and mtime reaches the device", async () => {
  const world = new World();
  const file = world.track("a.flac", { title: "t", genre: "Rock" });
  utimesSync(file, 1e9, 1e9);
  await world.sync();
  await world.sync({ codec: "mp3" }, { to: "car" });
  writeFileSync(file, readFileSync(file, "latin1").replace("Rock", "Jazz"), "latin1");
  utimesSync(file, 1e9, 1e9);
  expect(await world.sync()).toMatchObject({ library: { read: 1 }, counts: { copied: 1 } });
  expect((await world.sync({}, { to: "car" })).counts).toEqual({ retagged: 1 });
  expect((await probe(world.path("car", UNTAGGED, "t.mp3"))).common.genre).toEqual(["Jazz"]);
});

test("one changed sample in the middle of a file reaches the device", async () => {
  const world = new World();
  const file = world.track("a.wav", {}, { seconds: 3 });
  await world.sync({ codec: "flac" });
  const bytes = readFileSync(file);
  bytes[200_001] ^= 0x40;
  writeFileSync(file, bytes);
  expect(await world.sync()).toMatchObject({ encodes: 1, counts: { converted: 1 } });
  expect(decode(world.path("stick", UNTAGGED, "a.flac"))).toEqual(decode(file));
});

test("audio with no tags or broken ones is synced, and a file with no audio is a warning", async () => {
  const world = new World();
  world.track("plain.ogg");
  world.write("music/huge tag.mp3", Buffer.concat([Buffer.from("ID3\x03\0\0\x7f\x7f\x7f\x7f"), bareMp3()]));
  const flac = readFileSync(world.track("bad comments.flac", { title: "lost" }));
  flac.writeUInt32LE(0x7fffffff, flac.indexOf("Lavf") - 4);
  world.write("music/bad comments.flac", flac);
  world.write("music/text.mp3", "not audio\n".repeat(500));
  world.write("music/zero.flac", "");
  expect(await world.sync()).toMatchObject({ exitCode: 0, counts: { copied: 3 } });
  expect(world.messages("warning").join()).toMatch(/text\.mp3: it holds no audio/);
  expect(world.messages("warning").join()).toMatch(/zero\.flac: it is empty/);
  expect(names(world.files())).toEqual(["bad comments.flac", "huge tag.mp3", "plain.ogg"]);
  expect((await world.sync({ codec: "opus", convert: "always" })).library.read).toBe(0);
  expect(names(world.files())).toEqual(expect.arrayContaining(["huge tag.opus", "plain.opus"]));
  const { library } = await world.using((opened) => opened.status());
  expect(names(library.unreadable.map(({ path }) => path))).toEqual(["text.mp3", "zero.flac"]);
});

test("a track that turns unreadable keeps its copy", async () => {
  const world = new World();
  const [first] = world.album("A", 2);
  await world.sync();
  writeFileSync(first, "");
  expect((await world.sync()).counts).toEqual({ unchanged: 1 });
  expect(world.files()).toHaveLength(2);
  expect(statSync(world.path("stick", world.files()[0])).size).toBeGreaterThan(0);
});

test("durations are right for headerless VBR that opens with silence, and for Ogg", async () => {
  const world = new World();
  const signal = "anoisesrc=d=20:r=44100,volume='gt(t,3)':eval=frame";
  world.write("music/vbr.mp3", bareMp3(signal, ["-q:a", "2"]));
  world.write("music/cbr.mp3", bareMp3(signal, ["-b:a", "128k"]));
  world.track("a.ogg", {}, { signal });
  world.track("a.opus", {}, { signal });
  world.track("a.aac", {}, { signal });
  const tracks = await world.tracks();
  expect(tracks).toHaveLength(5);
  for (const { path, duration } of tracks) expect(Math.abs(duration - 20), path).toBeLessThan(0.07);
});

test("stream properties are right where the container's first word on them is not", async () => {
  const world = new World();
  world.track("alac.m4a", {}, { rate: 96000, options: ["-c:a", "alac", "-sample_fmt", "s32p"] });
  world.track("surround.m4a", { track: "300/400" }, { options: ["-ac", "6"] });
  world.track("book.m4b", {}, { options: ["-ac", "1", "-f", "ipod"] });
  world.track("windows.wma", {}, { rate: 32000 });
  world.track("pack.wv");
  const tracks = Object.fromEntries((await world.tracks()).map((track) => [basename(track.path), track]));
  expect(tracks).toMatchObject({
    "alac.m4a": { codec: "alac", lossless: true, sampleRate: 96000, bitDepth: 24, channels: 2 },
    "surround.m4a": { codec: "aac", lossless: false, channels: 6, bitDepth: null, number: 300, trackTotal: 400 },
    "book.m4b": { codec: "aac", channels: 1, extension: "m4b" },
    "windows.wma": { codec: "wma", sampleRate: 32000, channels: 2 },
    "pack.wv": { codec: "wavpack", lossless: true, bitDepth: 16 },
  });
});

test("a FLAC cut in half fails to convert, is listed, and leaves nothing short", async () => {
  const world = new World();
  const cut = world.track("cut.flac", {}, { signal: "anoisesrc=d=6" });
  truncateSync(cut, statSync(cut).size >> 1);
  world.track("whole.flac");
  const report = await world.sync({ codec: "mp3" });
  expect(report).toMatchObject({ exitCode: 1, status: "partial", counts: { converted: 1, failed: 1 } });
  expect(report.problems).toEqual([
    { path: cut, message: expect.stringMatching(/should last 6\.0 s but decodes to [23]\.\d s/) },
  ]);
  expect(names(world.files())).toEqual(["whole.mp3"]);
  expect(metaIn(world.path("stick"))).toEqual(["config.toml", "id", "index.db"]);
});

test("ffmpeg never takes a file for a protocol, an option or a pointer to other files", async () => {
  const world = new World();
  const secret = makeTrack(world.path("secret.mp3"));
  for (const name of ["04.23:50.opus", "-i.flac", "two words.flac", "%03d $(x) 'q'.flac"]) world.track(name);
  world.write("music/hls.mp3", `#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n${secret}\n#EXT-X-ENDLIST\n`);
  copyFileSync(secret, world.path("music/secret.bin"));
  world.write("music/concat.flac", "ffconcat version 1.0\nfile secret.bin\n");
  expect(await world.sync({ codec: "mp3", convert: "always" })).toMatchObject({ exitCode: 0, encodes: 4 });
  expect(names(world.files())).toEqual(["%03d $(x) 'q'.mp3", "-i.mp3", "04.23_50.mp3", "two words.mp3"]);
});

test("only new and changed files are parsed, and a renamed file keeps its date", async () => {
  const world = new World();
  const [first, second, third] = world.album("50%_off", 3);
  utimesSync(first, 1e9, 1e9);
  const update = (options) => world.using((library) => library.update(options));
  expect(await world.using((library) => library.add([world.music]))).toMatchObject({ tracks: 3, read: 3, added: 3 });
  expect(await update()).toMatchObject({ read: 0, added: 0 });
  renameSync(first, world.path("music/moved.flac"));
  retag(second, { title: "New" });
  rmSync(third);
  utimesSync(world.track("old but new here.flac"), 1e9, 1e9);
  expect(await update()).toMatchObject({ tracks: 3, read: 3, added: 1, changed: 1, moved: 1, removed: 1 });
  expect((await world.tracks({ search: "moved" }))[0].addedAt).toBe(1e12);
  expect((await world.tracks({ filter: "recently-added" })).map(({ path }) => basename(path)).sort()).toEqual([
    "2.flac",
    "old but new here.flac",
  ]);
  expect(await update({ full: true })).toMatchObject({ read: 3, changed: 0 });
});

test.each([
  ["RATING", "80", 4],
  ["RATING", "3", 3],
  ["FMPS_RATING", "0.9", 4.5],
  ["RATING:user@example.org", "0.4", 2],
  ["RATING", "0", null],
])("the rating %s=%s is %s stars", async (key, value, stars) => {
  const world = new World();
  world.track("a.flac", { [key]: value });
  expect((await world.tracks())[0].rating).toBe(stars);
});

test("floating-point WAV and AIFF are lossless, and companded WAV is not", async () => {
  const world = new World();
  for (const [name, codec] of [
    ["a.wav", "pcm_f32le"],
    ["b.aiff", "pcm_f32be"],
    ["c.wav", "pcm_mulaw"],
  ])
    world.track(name, {}, { options: ["-c:a", codec] });
  expect((await world.tracks()).map(({ lossless, bitDepth }) => [lossless, bitDepth])).toEqual([
    [true, 32],
    [true, 32],
    [false, null],
  ]);
  expect((await world.sync({ maxBitDepth: 16 })).counts).toEqual({ converted: 2, copied: 1 });
});

test("MP3s that were joined end to end are converted whole, and unsupported kinds are mentioned", async () => {
  const world = new World();
  const part = readFileSync(world.track("joined.mp3", {}, { seconds: 2 }));
  world.write("music/joined.mp3", Buffer.concat([part, part]));
  world.write("music/other.shn", "ajkg");
  await world.tracks();
  expect(world.messages("warning")).toEqual([expect.stringMatching(/other\.shn is of a kind that is not synced/)]);
  expect((await world.sync({ codec: "opus", convert: "always" })).counts).toEqual({ converted: 1 });
  expect(decode(world.path("stick", world.files()[0]))[0].length).toBeGreaterThan(3.9 * 48000);
});

test("tags whose format names no encoding are read as UTF-8 or Windows-1252", async () => {
  const world = new World();
  const title = "Björk 🌞 日本 à";
  for (const name of ["a.wav", "b.aiff"]) world.track(name, { title });
  const id3v1 = (bytes) => Buffer.concat([bareMp3(), Buffer.from("TAG"), Buffer.concat([bytes], 30), Buffer.alloc(95)]);
  world.write("music/c.mp3", id3v1(Buffer.from("It\x92s a caf\xe9", "latin1")));
  world.write("music/d.mp3", id3v1(Buffer.from(`x${"я".repeat(20)}`)));
  const tracks = (await world.tracks()).sort((a, b) => a.path.localeCompare(b.path));
  expect(tracks.map((track) => track.title)).toEqual([title, title, "It’s a café", `x${"я".repeat(14)}`]);
});
