import { AAC_RATES, MPEG1_KBPS, MPEG2_KBPS } from "../formats/audio/mpeg.js";
import type { Container, Encodable } from "../model/audio.js";
import type { Encoding } from "../model/recipe.js";
import type { LibraryTrack } from "../model/track.js";
import { VIDEO_FORMS } from "../model/video.js";

interface Encoder {
  container: Container;
  extension: string;
  lossless: boolean;
  maxChannels: number;
  maxBitDepth?: number;
  /** The only sample rates that it takes. */
  rates?: readonly number[];
  /** For stereo. */
  defaultKbps?: number;
  /** The usual stereo bitrate at each whole `--quality` from 0. */
  qualityKbps?: readonly number[];
}

export const ENCODERS: Record<Encodable, Encoder> = {
  mp3: {
    container: "mpeg",
    extension: "mp3",
    lossless: false,
    maxChannels: 2,
    rates: AAC_RATES.filter((rate) => rate <= 48_000),
    defaultKbps: 256,
    qualityKbps: [245, 225, 190, 175, 165, 130, 115, 100, 85, 65],
  },
  aac: {
    container: "mp4",
    extension: "m4a",
    lossless: false,
    maxChannels: 8,
    rates: AAC_RATES.filter((rate) => rate <= 48_000),
    defaultKbps: 256,
    qualityKbps: [48, 64, 80, 96, 128, 160, 192, 224, 256, 288, 320],
  },
  opus: {
    container: "ogg",
    extension: "opus",
    lossless: false,
    maxChannels: 8,
    rates: [48_000],
    defaultKbps: 128,
    qualityKbps: [24, 32, 48, 64, 80, 96, 128, 160, 192, 224, 256],
  },
  vorbis: {
    container: "ogg",
    extension: "ogg",
    lossless: false,
    maxChannels: 8,
    rates: AAC_RATES.filter((rate) => rate <= 48_000),
    defaultKbps: 192,
    qualityKbps: [64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 500],
  },
  flac: { container: "flac", extension: "flac", lossless: true, maxChannels: 8, maxBitDepth: 24 },
  alac: { container: "mp4", extension: "m4a", lossless: true, maxChannels: 8, maxBitDepth: 24 },
  wav: { container: "wav", extension: "wav", lossless: true, maxChannels: 8 },
  aiff: { container: "aiff", extension: "aiff", lossless: true, maxChannels: 8 },
};

/** The kind of file that an encode is. */
export function formOf({ codec, video }: Encoding): { container: Container; extension: string } {
  return video ? { container: VIDEO_FORMS[video.form].container, extension: video.form } : ENCODERS[codec];
}

const COMMON_RATES = [384_000, 352_800, 192_000, 176_400, ...AAC_RATES.filter((rate) => rate !== 64_000)];

/** The highest rate that the codec takes, at or below the source's and the ceiling. */
export function legalRate(codec: Encodable, source: number, ceiling = Infinity): number {
  const { rates } = ENCODERS[codec];
  if (source <= ceiling && (!rates || rates.includes(source))) return source;
  const candidates = (rates ?? COMMON_RATES).filter((rate) => rate <= Math.min(source, ceiling));
  const [highest = rates?.at(-1) ?? ceiling] = candidates;
  // 88.2 kHz halves cleanly to 44.1, which is as good as 48 to the ear.
  return candidates.find((rate) => source % rate === 0 && rate > highest * 0.9) ?? highest;
}

interface RateRequest {
  bitrate?: number;
  quality?: number;
  sampleRate: number;
  channels: number;
  /** Infinity for a lossless source. */
  sourceKbps: number;
}

const SURROUND_SHARE = 0.35;
/** How a stereo bitrate scales to the same quality on another number of channels. */
const channelFactor = (channels: number) => (channels === 1 ? 0.5 : 1 + (channels - 2) * SURROUND_SHARE);

function kbpsAtQuality(codec: Encodable, quality: number): number {
  const table = ENCODERS[codec].qualityKbps ?? [];
  const low = table[Math.floor(quality)] ?? 0;
  const high = table[Math.ceil(quality)] ?? low;
  return low + (high - low) * (quality - Math.floor(quality));
}

function legalKbps(codec: Encodable, kbps: number, { sampleRate, channels, sourceKbps }: RateRequest): number {
  if (codec === "opus") return Math.floor(Math.max(6, Math.min(kbps, 256 * channels)));
  if (codec === "aac") return Math.floor(Math.max(8, Math.min(kbps, (sampleRate * 6 * channels) / 1000)));
  const legal = sampleRate >= 32_000 ? MPEG1_KBPS : MPEG2_KBPS.filter((rate) => sampleRate >= 16_000 || rate <= 64);
  const allowed = legal.filter((rate, i) => i === 0 || rate <= sourceKbps);
  return allowed.reduce((best, rate) => (Math.abs(rate - kbps) < Math.abs(best - kbps) ? rate : best));
}

/** libvorbis refuses many pairs of bitrate and sample rate, but takes any quality. */
function vorbisQuality(stereoKbps: number): number {
  let tenths = 100;
  while (tenths > 0 && kbpsAtQuality("vorbis", tenths / 10) > stereoKbps) tenths--;
  return tenths / 10;
}

/** Bitrate or quality for a lossy codec. A lossy source never gets more than it had, where the codec goes that low. */
export function rateControl(codec: Encodable, request: RateRequest): Pick<Encoding, "kbps" | "quality"> {
  const { bitrate, quality, channels, sourceKbps } = request;
  const factor = channelFactor(channels);
  const usual = quality === undefined ? (ENCODERS[codec].defaultKbps ?? 0) : kbpsAtQuality(codec, quality);
  const asked = bitrate ?? usual * factor;
  if (quality !== undefined && asked <= sourceKbps && (codec === "mp3" || codec === "vorbis")) return { quality };
  const kbps = Math.min(asked, sourceKbps);
  // Mono Vorbis runs at up to 80% of the stereo rate, not half.
  if (codec === "vorbis")
    return { quality: vorbisQuality(kbps / (channels === 1 && kbps !== usual * factor ? 0.8 : factor)) };
  return { kbps: legalKbps(codec, kbps, request) };
}

/** What a picture takes in a second for each pixel, at the quality that the encoders are set to. */
const BITS_PER_PIXEL = 2.5;

function pictureBitrate({ video: source }: LibraryTrack, { video }: Encoding): number {
  if (!source || !video) return 0;
  const scale = Math.min(1, (video.height ?? Infinity) / source.height);
  const usual = source.width * source.height * scale ** 2 * BITS_PER_PIXEL;
  return video.copied ? (source.bitrate ?? usual) : Math.min(usual, (video.kbps ?? Infinity) * 1000);
}

/** The bytes of the streams that an encode will come to. `exact` is false where that depends on their content. */
export function estimateSize(track: LibraryTrack, encoding: Encoding): { bytes: number; exact: boolean } {
  const seconds = track.duration ?? (track.file.size * 8) / ((track.bitrate ?? 900_000) + (track.video?.bitrate ?? 0));
  const { bytes, exact } = soundSize(track, encoding, seconds);
  return { bytes: bytes + Math.ceil((seconds * pictureBitrate(track, encoding)) / 8), exact: exact && !encoding.video };
}

function soundSize(track: LibraryTrack, encoding: Encoding, seconds: number): { bytes: number; exact: boolean } {
  const { codec, sampleRate, bitDepth, kbps, quality } = encoding;
  const channels = encoding.channels ?? track.channels ?? 2;
  if (encoding.copied) return { bytes: Math.ceil((seconds * (track.bitrate ?? 256_000)) / 8), exact: false };
  if (!bitDepth) {
    const rate = kbps ?? kbpsAtQuality(codec, quality ?? 0) * channelFactor(channels);
    return { bytes: Math.ceil(seconds * rate * 125), exact: codec === "mp3" && kbps !== undefined };
  }
  const pcm = (seconds * sampleRate * channels * bitDepth) / 8;
  if (codec === "wav" || codec === "aiff") return { bytes: Math.ceil(pcm), exact: true };
  const sourceRatio = (track.bitrate ?? 0) / ((track.sampleRate ?? 1) * (track.channels ?? 2) * (track.bitDepth ?? 0));
  return { bytes: Math.ceil(pcm * (sourceRatio > 0 && sourceRatio < 0.99 ? sourceRatio : 0.65)), exact: false };
}
