import { expect, test } from "vitest";
import { recipeKey } from "../../src/model/recipe.js";
import { resolveSettings } from "../../src/model/settings/resolve.js";
import { parseSettings } from "../../src/model/settings/settings.js";
import { encodingFor } from "../../src/plan/recipe.js";

const lossless = (codec, sampleRate = 44100, bitDepth = 16, channels = 2) => ({
  codec,
  lossless: true,
  sampleRate,
  bitDepth,
  channels,
  bitrate: 900_000,
});
const lossy = (codec, kbps, sampleRate = 44100, channels = 2) => ({
  codec,
  lossless: false,
  sampleRate,
  bitDepth: null,
  channels,
  bitrate: kbps * 1000,
});
const CD = lossless("flac");
const HIGH = lossless("flac", 96000, 24);

// The keys are stored on destinations: a change to any of them converts people's libraries again.
test.each([
  ["no settings copy", HIGH, {}, "copy"],
  ["auto converts lossless", CD, { codec: "mp3" }, "mp3 hz=44100 kbps=256"],
  ["auto copies lossy", lossy("aac", 320), { codec: "mp3" }, "copy"],
  ["auto copies what is in the codec", CD, { codec: "flac" }, "copy"],
  ["auto converts other lossless", lossless("wav"), { codec: "flac" }, "flac hz=44100 bits=16"],
  [
    "auto converts unplayable, at no more than it had",
    lossy("vorbis", 150),
    { codec: "mp3", formats: "mp3" },
    "mp3 hz=44100 kbps=128",
  ],
  ["auto tolerates 10% over the bitrate", lossy("mp3", 140), { codec: "mp3", bitrate: 128 }, "copy"],
  ["auto converts beyond that", lossy("mp3", 142), { codec: "mp3", bitrate: 128 }, "mp3 hz=44100 kbps=128"],
  ["a bitrate alone keeps the codec", lossy("aac", 256), { bitrate: 128 }, "aac hz=44100 kbps=128"],
  ["a bitrate alone never makes FLAC of WMA", lossy("wma", 256), { bitrate: 128 }, "copy"],
  [
    "lossless leaves lossy alone",
    lossy("mp3", 320),
    { codec: "opus", bitrate: 96, formats: "opus", convert: "lossless" },
    "copy",
  ],
  ["unplayable leaves playable lossless", CD, { codec: "mp3", formats: "mp3,flac", convert: "unplayable" }, "copy"],
  [
    "unplayable counts a ceiling",
    HIGH,
    { codec: "flac", maxBitDepth: 16, convert: "unplayable" },
    "flac hz=96000 bits=16",
  ],
  ["always converts all", lossy("mp3", 128), { codec: "mp3", convert: "always" }, "mp3 hz=44100 kbps=128"],
  [
    "quality is capped by a lossy source",
    lossy("aac", 96),
    { codec: "mp3", quality: 0, convert: "always" },
    "mp3 hz=44100 kbps=96",
  ],
  ["quality is otherwise passed on", CD, { codec: "mp3", quality: 2 }, "mp3 hz=44100 q=2"],
  ["formats alone pick the first that can be made", CD, { formats: "wma,aac,mp3" }, "aac hz=44100 kbps=256"],
  ["ceilings keep the codec", HIGH, { maxSampleRate: 48000, maxBitDepth: 16 }, "flac hz=48000 bits=16"],
  ["ceilings are never raised to", CD, { maxSampleRate: 96000, maxBitDepth: 24, maxChannels: 6 }, "copy"],
  [
    "a codec that cannot be made becomes FLAC",
    lossless("ape", 96000, 24),
    { maxSampleRate: 44100 },
    "flac hz=44100 bits=24",
  ],
  ["88.2 kHz halves", lossless("flac", 88200, 24), { maxSampleRate: 48000 }, "flac hz=44100 bits=24"],
  ["DSD becomes 24 bits at 88.2 kHz", lossless("dsd", 2822400, 1), { codec: "flac" }, "flac hz=88200 bits=24"],
  ["DSD is over any depth ceiling", lossless("dsd", 2822400, 1), { maxBitDepth: 16 }, "flac hz=88200 bits=16"],
  ["22 kHz MP3 tops out at 160k", lossless("flac", 22050), { codec: "mp3", bitrate: 320 }, "mp3 hz=22050 kbps=160"],
  ["an odd bitrate takes the nearest legal one", CD, { codec: "mp3", bitrate: 200 }, "mp3 hz=44100 kbps=192"],
  [
    "surround is downmixed for a lossy codec",
    lossless("flac", 48000, 24, 6),
    { codec: "opus" },
    "opus hz=48000 ch=2 kbps=128",
  ],
  [
    "unless more is allowed",
    lossless("flac", 48000, 24, 6),
    { codec: "opus", maxChannels: 6 },
    "opus hz=48000 kbps=307",
  ],
  [
    "mono stays mono, at half the default",
    lossless("flac", 44100, 16, 1),
    { codec: "mp3", maxChannels: 2 },
    "mp3 hz=44100 kbps=128",
  ],
  ["Opus is not remade for its fixed rate", lossy("opus", 96, 48000), { maxSampleRate: 44100 }, "copy"],
  ["Vorbis goes by quality", CD, { codec: "vorbis", bitrate: 160 }, "vorbis hz=44100 q=5"],
])("%s", (_, track, settings, key) => {
  expect(recipeKey(encodingFor(track, resolveSettings(parseSettings(settings))) ?? { type: "copy" })).toBe(key);
});
