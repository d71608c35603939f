import { readFileSync, statSync } from "node:fs";
import { expect, test } from "vitest";
import { amplitudeAt, decode, probe, retag } from "../support/audio.js";
import { contentsOf, snapshot, World } from "../support/world.js";

test.each([
  ["mp3", "mp3", /Layer 3/],
  ["aac", "m4a", /AAC/],
  ["opus", "opus", /Opus/],
  ["vorbis", "ogg", /Vorbis/],
  ["flac", "flac", /FLAC/],
  ["alac", "m4a", /ALAC/],
  ["wav", "wav", /PCM/],
  ["aiff", "aiff", /PCM/],
])("%s is made with its audio and tags, and a retag equals a fresh conversion", async (codec, extension, name) => {
  const world = new World();
  const source = world.track(
    "a.flac",
    { title: "Tïtle 語", artist: "A", album: "B", track: "2/9" },
    { signal: "sine=f=1000:d=1:r=48000" },
  );
  expect((await world.sync({ codec, convert: "always" })).counts).toEqual({ converted: 1 });
  const output = world.path(`stick/A/B/Disc 1/02 - Tïtle 語.${extension}`);
  const { format, common } = await probe(output);
  expect(format.codec).toMatch(name);
  expect(common).toMatchObject({ title: "Tïtle 語", artist: "A", album: "B", track: { no: 2, of: 9 } });
  const [samples] = decode(output);
  expect(amplitudeAt(samples, 1000, 48000)).toBeCloseTo(0.125, 1.7);
  if (format.lossless) expect(samples).toEqual(decode(source)[0]);

  retag(source, { comment: "long ".repeat(20_000), title: "New" });
  await world.using((library) => library.home.cache.trim(0));
  expect(await world.sync()).toMatchObject({ encodes: 0, counts: { retagged: 1 } });
  expect(decode(world.path("stick", world.files()[0]))[0]).toEqual(samples);
  await world.sync({ codec, convert: "always" }, { to: "fresh" });
  expect(contentsOf(world.path("stick"))).toEqual(contentsOf(world.path("fresh")));
});

test("a changed setting redoes exactly the files that it affects", async () => {
  const world = new World();
  world.track("cd.flac");
  world.track("high.flac", {}, { rate: 96000, options: ["-sample_fmt", "s32"] });
  world.track("surround.flac", {}, { options: ["-ac", "6"] });
  world.track("small.mp3", {}, { options: ["-b:a", "96k"] });
  world.track("large.mp3", {}, { options: ["-b:a", "320k"] });
  await world.sync();
  async function redoneBy(settings) {
    const before = snapshot(world.path("stick"));
    expect((await world.sync(settings)).exitCode).toBe(0);
    return Object.entries(snapshot(world.path("stick")))
      .flatMap(([path, state]) => (before[path] === state ? [] : path.split("/").at(-1)))
      .sort();
  }
  expect(await redoneBy({ maxSampleRate: "48k" })).toEqual(["high.flac"]);
  expect(await redoneBy({ maxChannels: 2 })).toEqual(["surround.flac"]);
  expect(await redoneBy({ maxBitDepth: 24, maxDelete: 5 })).toEqual([]);
  expect(await redoneBy({ codec: "mp3" })).toEqual(["cd.mp3", "high.mp3", "surround.mp3"]);
  expect(await redoneBy({ maxBitDepth: 16 })).toEqual([]);
  expect(await redoneBy({ bitrate: "256k" })).toEqual(["large.mp3"]);
  expect(await redoneBy({ link: true })).toEqual(["small.mp3"]);
  expect(statSync(world.path("music/small.mp3")).nlink).toBe(2);
  expect(await redoneBy({ link: false })).toEqual(["small.mp3"]);
  expect(statSync(world.path("music/small.mp3")).nlink).toBe(1);
  expect((await world.sync()).library.read).toBe(0);
});

test.each(["mp3", "aac", "opus", "vorbis"])("%s copes with extreme rates and bitrates", async (codec) => {
  const world = new World();
  for (const rate of [8000, 22050, 37800, 192000]) world.track(`${rate}.flac`, {}, { rate });
  world.track("mono.flac", {}, { signal: "sine=d=0.5:r=11025" });
  world.track("seven.flac", {}, { options: ["-ac", "8"] });
  for (const bitrate of ["8k", "500k"])
    expect(await world.sync({ codec, bitrate, maxChannels: 8 })).toMatchObject({ problems: [], exitCode: 0 });
  expect(world.files()).toHaveLength(6);
});

test("FLAC has full blocks, however few samples the source's first frame gives", async () => {
  const world = new World();
  world.track("a.mp3");
  await world.sync({ codec: "flac", convert: "always" });
  const info = readFileSync(world.path("stick", world.files()[0]));
  expect([info.readUInt16BE(8), info.readUInt16BE(10)]).toEqual([4608, 4608]);
});
