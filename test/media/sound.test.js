import { execFileSync, spawnSync } from "node:child_process";
import { readFileSync, statSync, truncateSync } from "node:fs";
import { expect, test } from "vitest";
import { amplitudeAt, decibels, decode, FFMPEG, ffmpeg, peak, probe, retag, sameBytes } from "../support/audio.js";
import { World } from "../support/world.js";

/** Converts one generated track, and returns the output's path. */
async function convert(settings, tags, options, name = "a.flac") {
  const world = new World();
  const source = world.track(name, tags, options);
  expect(await world.sync(settings)).toMatchObject({ exitCode: 0, counts: { converted: 1 } });
  return { world, source, output: world.path("stick", world.files()[0]) };
}

const tone = (amplitude, frequency = 1000, rest = "s=48000:d=1") =>
  `aevalsrc=${amplitude}*sin(2*PI*${frequency}*t):${rest}`;
const levelOf = (path, rate = 48000) => decibels(amplitudeAt(decode(path)[0], 1000, rate));
const nativeTags = async (path) =>
  Object.fromEntries(
    Object.values((await probe(path)).native)
      .flat()
      .map(({ id, value }) => [id, value]),
  );

test.each(["5.1", "5.1(side)"].flatMap((layout) => ["mp3", "opus", "aac"].map((codec) => [layout, codec])))(
  "%s to %s is stereo, unclipped, with its centre kept",
  async (layout, codec) => {
    const loud = await convert(
      { codec },
      {},
      { signal: `aevalsrc=${Array(6).fill("0.95*sin(2*PI*440*t)").join("|")}:c='${layout}':s=48000:d=1` },
    );
    const channels = decode(loud.output);
    expect(channels).toHaveLength(2);
    for (const channel of channels) expect(peak(channel.slice(4800, -4800))).toBeLessThan(1);
    expect(decibels(amplitudeAt(channels[0], 1320, 48000))).toBeLessThan(-50);

    const voices = [300, 500, 1000, 60, 700, 900].map((frequency) => `0.5*sin(2*PI*${frequency}*t)`);
    const [left, right] = decode(
      (await convert({ codec }, {}, { signal: `aevalsrc=${voices.join("|")}:c='${layout}':s=48000:d=1` })).output,
    );
    const front = amplitudeAt(left, 300, 48000);
    for (const side of [left, right]) expect(decibels(amplitudeAt(side, 1000, 48000) / front)).toBeCloseTo(-3, 0);
    expect(decibels(amplitudeAt(left, 700, 48000) / front)).toBeCloseTo(-3, 0);
    expect(decibels(amplitudeAt(left, 500, 48000) / front)).toBeLessThan(-30);
  },
);

test("surround is kept where it is allowed, and mono stays mono", async () => {
  const surround = { signal: "aevalsrc=0|0|0.5*sin(2*PI*1000*t)|0|0|0:c='5.1(side)':s=48000:d=1" };
  const channels = decode((await convert({ codec: "opus", maxChannels: 6 }, {}, surround)).output);
  expect(channels.map((channel) => peak(channel) > 0.3)).toEqual([false, false, true, false, false, false]);
  for (const codec of ["mp3", "opus"])
    expect(decode((await convert({ codec, maxChannels: 2 }, {}, { signal: tone(0.5) })).output)).toHaveLength(1);
});

test("24/96 comes down to 16/44.1 dithered, and without aliasing", async () => {
  // A third of a 16-bit step, which truncation would erase, and a tone above the new Nyquist limit.
  const signal = "aevalsrc=0.00001*sin(2*PI*1000*t)+0.5*sin(2*PI*30000*t):s=96000:d=2";
  const { output } = await convert(
    { maxSampleRate: "44.1k", maxBitDepth: 16 },
    {},
    { signal, options: ["-sample_fmt", "s32"] },
  );
  expect((await probe(output)).format).toMatchObject({
    codec: "FLAC",
    sampleRate: 44100,
    bitsPerSample: 16,
    duration: 2,
  });
  expect(levelOf(output, 44100)).toBeCloseTo(-100, 0);
  expect(decibels(amplitudeAt(decode(output)[0], 14100, 44100))).toBeLessThan(-85);

  const depthOnly = await convert(
    { maxBitDepth: 16 },
    {},
    { signal: tone(0.00001, 1000, "s=48000:d=2"), options: ["-sample_fmt", "s32"] },
  );
  expect(levelOf(depthOnly.output)).toBeCloseTo(-100, 0);
});

/** A DSF file holding a 1 kHz tone, by second-order sigma-delta modulation. */
function dsdTone(blocks) {
  const RATE = 2_822_400;
  const data = Buffer.alloc(blocks * 4096);
  for (let i = 0, first = 0, second = 0, bit = 1; i < data.length * 8; i++) {
    first += 0.25 * Math.sin((2 * Math.PI * 1000 * i) / RATE) - bit;
    second += first - bit;
    bit = second >= 0 ? 1 : -1;
    if (bit > 0) data[i >> 3] |= 1 << (i & 7);
  }
  const header = Buffer.alloc(92);
  for (const [id, at] of [
    ["DSD ", 0],
    ["fmt ", 28],
    ["data", 80],
  ])
    header.write(id, at);
  const numbers = {
    4: 28,
    12: 92 + data.length,
    32: 52,
    40: 1,
    48: 1,
    52: 1,
    56: RATE,
    60: 1,
    64: data.length * 8,
    72: 4096,
    84: 12 + data.length,
  };
  for (const [at, value] of Object.entries(numbers)) header.writeUInt32LE(value, Number(at));
  return Buffer.concat([header, data]);
}

test.each([
  [{ codec: "flac" }, { sampleRate: 88200, bitsPerSample: 24 }],
  [
    { maxSampleRate: 48000, maxBitDepth: 16 },
    { codec: "FLAC", sampleRate: 44100, bitsPerSample: 16 },
  ],
  [
    { codec: "mp3", bitrate: 320 },
    { sampleRate: 44100, bitrate: 320_000 },
  ],
])("DSD with %j becomes %j", async (settings, format) => {
  const world = new World();
  world.write("music/a.dsf", dsdTone(80));
  expect((await world.sync(settings)).counts).toEqual({ converted: 1 });
  const output = world.path("stick", world.files()[0]);
  expect((await probe(output)).format).toMatchObject(format);
  expect(levelOf(output, format.sampleRate)).toBeCloseTo(-12, 0);
});

test("22 kHz at 320k gets the nearest legal MP3", async () => {
  const { output } = await convert({ codec: "mp3", bitrate: "320k" }, {}, { rate: 22050 });
  expect((await probe(output)).format).toMatchObject({ sampleRate: 22050, bitrate: 160_000 });
});

test.each(["mp3", "opus", "vorbis", "aac"])("one tone split over two %s tracks plays without a gap", async (codec) => {
  const world = new World();
  const lengths = [130_011, 109_989];
  for (const [i, trim] of ["end_sample=130011", "start_sample=130011"].entries()) {
    world.track(
      `${i}.flac`,
      { track: i + 1 },
      { signal: `${tone(0.5, 440, "s=48000:d=5")},atrim=${trim},asetpts=N/SR/TB` },
    );
  }
  await world.sync({ codec });
  const parts = [];
  for (const [i, file] of world.files().entries()) {
    let [samples] = decode(world.path("stick", file));
    if (codec === "aac") {
      // ffmpeg skips the delay but plays the padding. Gapless players cut it as this tag says.
      const tag = (await nativeTags(world.path("stick", file)))["----:com.apple.iTunes:iTunSMPB"];
      const [, delay, padding, length] = tag
        .trim()
        .split(" ")
        .map((hex) => Number.parseInt(hex, 16));
      expect([delay, (delay + length + padding) % 1024]).toEqual([1024, 0]);
      samples = samples.slice(0, length);
    }
    // The decoder from 2018 plays Vorbis to the end of its last packet, where the stream says that it ends sooner.
    if (codec === "vorbis") samples = samples.slice(0, (await probe(world.path("stick", file))).format.numberOfSamples);
    expect(samples.length).toBe(lengths[i]);
    parts.push(Array.from(samples));
  }
  const errors = parts
    .flat()
    .slice(129_000, 131_000)
    .map((value, i) => value - 0.5 * Math.sin((2 * Math.PI * 440 * (129_000 + i)) / 48000));
  // A gap or a click gives 0.08 or more. LAME itself turns the level down by 5%, which is 0.018.
  expect(Math.hypot(...errors) / Math.sqrt(errors.length)).toBeLessThan(0.025);
});

test("M4A has its index before its audio, also after a retag", async () => {
  const { world, source, output } = await convert({ codec: "aac" });
  retag(source, { comment: "x".repeat(5000) });
  await world.sync();
  const bytes = readFileSync(output, "latin1");
  expect(bytes.indexOf("moov")).toBeLessThan(bytes.indexOf("mdat"));
  expect(bytes).toContain("x".repeat(5000));
});

const GAINS = { REPLAYGAIN_TRACK_GAIN: "-6.00 dB", REPLAYGAIN_ALBUM_GAIN: "-3.00 dB", REPLAYGAIN_TRACK_PEAK: "0.5" };
const gainTags = async (path) =>
  Object.fromEntries(Object.entries(await nativeTags(path)).filter(([id]) => /gain/i.test(id)));

test("ReplayGain becomes R128 in Opus and back, and the audio is left alone", async () => {
  const opus = await convert({ codec: "opus" }, GAINS, { signal: tone(0.5) });
  expect(await gainTags(opus.output)).toEqual({ R128_TRACK_GAIN: "-2816", R128_ALBUM_GAIN: "-2048" });
  expect(levelOf(opus.output)).toBeCloseTo(-6, 0);
  const mp3 = await convert(
    { codec: "mp3", formats: "mp3" },
    { R128_TRACK_GAIN: -2816 },
    { signal: tone(0.5) },
    "a.opus",
  );
  expect(await gainTags(mp3.output)).toEqual({ "TXXX:REPLAYGAIN_TRACK_GAIN": "-6.00 dB" });
});

test.each([
  ["track", GAINS, -12],
  ["album", GAINS, -9],
  ["track", { REPLAYGAIN_TRACK_GAIN: "+12.00 dB" }, -1],
  ["album", { REPLAYGAIN_ALBUM_GAIN: "+4 dB", REPLAYGAIN_ALBUM_PEAK: "0.708" }, -4],
])("--gain %s with %j brings -6 dB to %i dB, once", async (gain, tags, level) => {
  const { output } = await convert({ gain }, tags, { signal: tone(0.5) });
  expect(levelOf(output)).toBeCloseTo(level, 0.8);
  expect(await gainTags(output)).toEqual({});
});

test("--gain copies a track that has no gain", async () => {
  const world = new World();
  world.track("a.mp3");
  expect((await world.sync({ gain: "track" })).counts).toEqual({ copied: 1 });
});

function loudnessOf(path) {
  const { stderr } = spawnSync(FFMPEG, ["-i", path, "-af", "loudnorm=print_format=json", "-f", "null", "-"], {
    encoding: "utf8",
  });
  return Number(/"input_i" : "(.*)"/.exec(stderr)[1]);
}

test("--normalize reaches its loudness from above and below, and stops short of clipping", async () => {
  for (const amplitude of [0.02, 0.9]) {
    const { output } = await convert({ codec: "opus", normalize: -23 }, GAINS, {
      signal: tone(amplitude, 1000, "s=48000:d=4"),
    });
    expect(loudnessOf(output)).toBeCloseTo(-23, 0);
    expect(await gainTags(output)).toEqual({});
  }
  const { world, output } = await convert(
    { normalize: -14 },
    {},
    { signal: "aevalsrc='sin(2*PI*1000*t)*if(between(t,1,1.002),0.5,0.02)':s=48000:d=4" },
  );
  expect(decibels(peak(decode(output)[0]))).toBeLessThan(-0.9);
  expect(world.messages("warning")).toEqual([expect.stringContaining("more would clip")]);
  expect(peak(decode((await convert({ normalize: -14 }, {}, { signal: tone(0) })).output)[0])).toBe(0);
});

test("--on-error copy takes the original, once, and skip keeps the earlier conversion", async () => {
  const { world, source, output } = await convert({ codec: "mp3" }, {}, { signal: "anoisesrc=d=4" });
  const earlier = readFileSync(output);
  truncateSync(source, statSync(source).size >> 1);
  expect((await world.sync()).counts).toEqual({ failed: 1 });
  expect(readFileSync(output).equals(earlier)).toBe(true);

  expect(await world.sync({ onError: "copy" })).toMatchObject({ exitCode: 0, counts: { copied: 1 } });
  expect(world.messages("warning")).toEqual([expect.stringContaining("copied as it is")]);
  expect(world.files()).toEqual([expect.stringMatching(/a\.flac$/)]);
  expect(sameBytes(source, world.path("stick", world.files()[0]))).toBe(true);
  expect((await world.sync()).counts).toEqual({ unchanged: 1 });
  world.track("a.flac");
  expect((await world.sync()).counts).toEqual({ converted: 1 });
});

test("extra ffmpeg options come from the host's config", async () => {
  const world = new World();
  world.track("a.flac", {}, { signal: "aevalsrc=0.5*sin(2*PI*1000*t)+0.3*sin(2*PI*12000*t):s=48000:d=1" });
  world.write("home/config.toml", '[ffmpeg-options]\nmp3 = ["-cutoff", 6000]\n');
  await world.sync({ codec: "mp3" });
  expect(decibels(amplitudeAt(decode(world.path("stick", world.files()[0]))[0], 12000, 48000))).toBeLessThan(-60);
});

test.each([
  ["mp3", "mp3"],
  ["aac", "m4b"],
  ["opus", "opus"],
  ["vorbis", "ogg"],
  ["flac", "flac"],
])("an audiobook's chapters are kept in %s, also after a retag", async (codec, extension) => {
  const world = new World();
  const chapters = world.write(
    "chapters.txt",
    `;FFMETADATA1\n${["Één", "Two"].map((title, i) => `[CHAPTER]\nTIMEBASE=1/1000\nSTART=${i * 2000}\nEND=${i * 2000 + 2000}\ntitle=${title}\n`).join("")}`,
  );
  const source = world.path("music/book.m4b");
  ffmpeg("-f", "lavfi", "-i", "sine=d=4", "-i", chapters, "-map_chapters", "1", "-f", "ipod", source);
  const found = () =>
    execFileSync(FFMPEG, ["-v", "error", "-i", world.path("stick", world.files()[0]), "-f", "ffmetadata", "-"], {
      encoding: "utf8",
    }).match(/(?<=\[CHAPTER\][^[]*title=).*/g);
  await world.sync({ codec, convert: "always" });
  expect([world.files()[0].split(".").at(-1), found()]).toEqual([extension, ["Één", "Two"]]);
  await world.using((library) => library.home.cache.trim(0));
  expect((await world.sync({ art: "none", id3: "2.4" })).encodes).toBe(0);
  retag(source, { title: "Book" });
  expect(await world.sync()).toMatchObject({ encodes: 0, counts: { retagged: 1 } });
  expect(found()).toEqual(["Één", "Two"]);
});
