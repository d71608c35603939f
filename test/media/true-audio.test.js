import { readFileSync, writeFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { startsAsDts } from "../../src/formats/audio/dts.js";
import { withReader } from "../../src/formats/audio/reader.js";
import { amplitudeAt, bareMp3, decode, ffmpeg, peak, probe } from "../support/audio.js";
import { bytes, frames, number, tag, text } from "../support/id3.js";
import { audioOf } from "../support/tagged.js";
import { World } from "../support/world.js";

const TONE = "sine=f=441:r=44100:d=1";
const hex = (value, digits = 8) => value.toString(16).padStart(digits, "0");

async function converted(world, settings) {
  expect(await world.sync({ convert: "always", ...settings })).toMatchObject({ message: "", converted: 1 });
  return world.path("stick", world.files()[0]);
}

/** The tone's first and last samples tell a shift of one. */
function expectWholeTone(path) {
  const [samples] = decode(path);
  expect(samples.length).toBe(44_100);
  const error = samples.map((value, i) => value - Math.sin((2 * Math.PI * i) / 100) / 8).slice(2000, -2000);
  expect(peak(error)).toBeLessThan(0.0075);
}

describe("44,100 samples stay 44,100", () => {
  test.each([576, 1105])("in an MP3 whose iTunSMPB gives a delay of %i", async (delay) => {
    const world = new World();
    const audio = bareMp3(TONE, ["-b:a", "256k"]);
    const total = decode(world.write("bare.mp3", audio))[0].length;
    const smpb = ` ${[hex(0), hex(delay), hex(total - delay - 44_100), hex(44_100, 16)].join(" ")}`;
    world.write("music/1.mp3", bytes(tag(2, [["COM", bytes([0], "engiTunSMPB\0", smpb)]]), audio));
    expectWholeTone(await converted(world, { codec: "flac" }));
  });

  test("in AAC with an edit list, and with iTunSMPB alone", async () => {
    const world = new World();
    const path = world.track("1.m4a", {}, { signal: TONE, options: ["-b:a", "256k", "-aac_pns", "0"] });
    expectWholeTone(await converted(world, { codec: "flac" }));
    world.track("1.flac", {}, { signal: TONE });
    world.remove(path);
    const tagged = readFileSync(await converted(world, { codec: "aac", bitrate: 256, aacPns: false }), "latin1");
    world.remove("music/1.flac");
    world.write("music/2.m4a", Buffer.from(tagged.replace("edts", "free"), "latin1"));
    expectWholeTone(await converted(world, { codec: "flac" }));
  });

  test("but an iTunSMPB that another file's converter copied is not believed", async () => {
    const world = new World();
    const smpb = ` ${[hex(0), hex(2112), hex(100), hex(9000, 16)].join(" ")}`;
    world.write("music/1.mp3", bytes(tag(3, [["COMM", bytes([0], "engiTunSMPB\0", smpb)]]), bareMp3(TONE)));
    expect(decode(await converted(world, { codec: "flac" }))[0].length).toBeGreaterThanOrEqual(44_100);
  });

  test("in an MP3 with stray bytes before its first frame", async () => {
    const world = new World();
    const path = world.track("1.mp3", {}, { signal: TONE, options: ["-b:a", "256k", "-id3v2_version", "0"] });
    writeFileSync(path, bytes(tag(3, []), Buffer.alloc(5000), readFileSync(path)));
    expectWholeTone(await converted(world, { codec: "flac" }));
  });

  test("in RF64, whose tags are read too", async () => {
    const world = new World();
    const source = world.track("1.wav", { title: "Long" }, { signal: TONE, options: ["-rf64", "always"] });
    const path = await converted(world, { codec: "flac" });
    expect([audioOf(path), (await probe(path)).common.title]).toEqual([audioOf(source), "Long"]);
  });
});

test.each([
  ["ogg", "libvorbis"],
  ["opus", "libopus"],
  ["oga", "flac"],
])("a capture of a running stream is converted: %s", async (extension, codec) => {
  const world = new World();
  world.track(
    `1.${extension}`,
    {},
    { seconds: 4, rate: 48_000, options: ["-c:a", codec, "-output_ts_offset", "3600"] },
  );
  const [samples] = decode(await converted(world, { codec: "mp3" }));
  expect(samples.length / 48_000).toBeCloseTo(4, 1);
  expect((await world.tracks())[0].duration).toBeCloseTo(4, 0);
});

test("WMA becomes AAC with true gapless data", async () => {
  const world = new World();
  const source = world.track("1.wma", {}, { seconds: 5 });
  const { native } = await probe(await converted(world, { codec: "aac" }));
  const [, delay, , samples] = native.iTunes
    .find(({ id }) => id.endsWith("iTunSMPB"))
    .value.trim()
    .split(" ");
  expect([delay, samples].map((digits) => Number.parseInt(digits, 16))).toEqual([1024, decode(source)[0].length]);
});

test.each(["wav", "flac"])(
  "a DTS CD in %s is decoded for a lossy codec, and stays exact in a lossless one",
  async (extension) => {
    const world = new World();
    const surround = "sine=f=440:r=44100:d=2,pan=5.1(side)|FC=c0";
    const stream = ffmpeg(
      "-f",
      "lavfi",
      "-i",
      surround,
      "-strict",
      "-2",
      "-c:a",
      "dca",
      "-b:a",
      "1411200",
      "-f",
      "dts",
      "-",
    );
    const raw = ["-f", "s16le", "-ar", "44100", "-ac", "2", "-i", world.write("raw", stream)];
    ffmpeg(raw, world.path(`music/1.${extension}`));
    expect(withReader(world.path(`music/1.${extension}`), (reader) => startsAsDts(reader, extension))).toBe(true);
    const channels = decode(await converted(world, { codec: "mp3" }));
    expect(channels).toHaveLength(2);
    expect(amplitudeAt(channels[0], 440, 44_100)).toBeGreaterThan(0.02);
    expect(peak(channels[0])).toBeLessThan(0.1);
    const exact = await converted(world, { codec: "alac" });
    expect(ffmpeg("-i", exact, "-f", "s16le", "-").equals(stream)).toBe(true);
  },
);

test.each([
  ["7.1 in ALAC", "1.flac", { signal: `${TONE},pan=7.1|SL=c0` }, "alac", /is remixed/],
  ["quad in ALAC", "1.flac", { signal: `${TONE},pan=quad|BL=c0` }, "alac", /is remixed/],
  [
    "floats over full scale",
    "1.wav",
    { signal: "aevalsrc=2*sin(2765*t):d=1", options: ["-c:a", "pcm_f32le"] },
    "flac",
    /6.0 dB over full scale/,
  ],
  ["floats within it", "1.wav", { signal: "aevalsrc=sin(2765*t):d=1", options: ["-c:a", "pcm_f32le"] }, "flac", /^$/],
])("what cannot stay exact is warned of: %s", async (_, name, options, codec, warning) => {
  const world = new World();
  world.track(name, {}, options);
  await converted(world, { codec });
  expect(world.messages("warning").join()).toMatch(warning);
});

test.each(["opus", "vorbis", "flac", "mp3", "aac"])(
  "chapters keep their times in %s, and a new title arrives with no encode",
  async (codec) => {
    const world = new World();
    const audio = bareMp3("sine=d=3");
    const write = (title) => {
      const chapter = (id, start, end, name) => [
        "CHAP",
        bytes(`${id}\0`, number(start), number(end), Buffer.alloc(8, 255), frames(4, [["TIT2", text(4, name)]])),
      ];
      world.write(
        "music/1.mp3",
        bytes(tag(4, [chapter("a", 0, 1700, "Start"), chapter("b", 1700, 3000, title)]), audio),
      );
    };
    const chaptersIn = (path) =>
      Array.from(
        String(ffmpeg("-copyts", "-i", path, "-f", "ffmetadata", "-")).matchAll(
          /TIMEBASE=1\/(\d+)\nSTART=(\d+)\nEND=\d+\ntitle=(.*)/gi,
        ),
        ([, scale, start, title]) => [start / scale, title],
      );
    write("Old");
    const path = await converted(world, { codec });
    const sound = audioOf(path);
    expect(chaptersIn(path)).toEqual([
      [0, "Start"],
      [1.7, "Old"],
    ]);
    write("Глава");
    world.remove("home/cache");
    expect(await world.sync()).toMatchObject({ encodes: 0, retagged: 1 });
    expect([chaptersIn(path), audioOf(path)]).toEqual([
      [
        [0, "Start"],
        [1.7, "Глава"],
      ],
      sound,
    ]);
  },
);

test.each(["a track", "the movie", "the user data"])(
  "an M4B with an empty stsz in %s keeps its tags",
  async (place) => {
    const world = new World();
    const path = world.track("1.m4b", { title: "Book" }, { options: ["-f", "ipod"] });
    const file = readFileSync(path);
    const [moov, udta] = ["moov", "udta"].map((type) => file.indexOf(type) - 4);
    const box = (type, ...parts) => bytes(number(8 + bytes(...parts).length), type, ...parts);
    const before = {
      "a track": box("trak", box("mdia", box("minf", box("stbl", box("stsz"))))),
      "the movie": box("stsz"),
    };
    const tags = box("udta", before[place] ? "" : box("stsz"), file.subarray(udta + 8));
    writeFileSync(
      path,
      bytes(file.subarray(0, moov), box("moov", file.subarray(moov + 8, udta), before[place] ?? "", tags)),
    );
    expect([(await world.tracks())[0].title, world.messages("warning")]).toEqual(["Book", []]);
  },
);
