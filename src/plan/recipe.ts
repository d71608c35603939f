import { type AudioFormat, type Encodable, isEncodable } from "../model/audio.js";
import type { Encoding } from "../model/recipe.js";
import type { Settings } from "../model/settings/settings.js";
import type { LibraryTrack } from "../model/track.js";
import { ENCODERS, legalRate, rateControl } from "./encoders.js";

/** A source this far over `--bitrate` is worth a generation of loss. */
const BITRATE_TOLERANCE = 1.1;

const plays = ({ formats }: Settings, codec: LibraryTrack["codec"]) => !formats || formats.includes(codec);

function targetCodec(track: AudioFormat, settings: Settings): Encodable {
  if (settings.codec) return settings.codec;
  if (isEncodable(track.codec) && plays(settings, track.codec)) return track.codec;
  if (plays(settings, "flac") && (track.lossless || plays(settings, track.codec))) return "flac";
  return settings.formats?.find(isEncodable) ?? "flac";
}

function isOverCeiling(track: AudioFormat, settings: Settings, target: Encodable): boolean {
  const over = (value: number | null, ceiling: number | undefined) => (value ?? 0) > (ceiling ?? Infinity);
  // Opus decodes at 48 kHz whatever went in, so making Opus of Opus gains nothing.
  const rateMatters = !(track.codec === "opus" && target === "opus");
  const depth = track.codec === "dsd" ? 32 : track.bitDepth;
  return (
    over(track.channels, settings.maxChannels) ||
    (rateMatters && over(track.sampleRate, settings.maxSampleRate)) ||
    over(depth, settings.maxBitDepth)
  );
}

/** Whether the settings say that the device cannot play the track as it is. */
export function isUnplayable(track: AudioFormat, settings: Settings): boolean {
  return !plays(settings, track.codec) || isOverCeiling(track, settings, targetCodec(track, settings));
}

function policyConverts(track: AudioFormat, settings: Settings, target: Encodable): boolean {
  const { convert, codec, bitrate } = settings;
  if (convert === "always") return true;
  if (convert === "lossless" && !track.lossless) return false;
  if (isUnplayable(track, settings)) return true;
  if (convert === "unplayable") return false;
  if (track.lossless) return codec !== undefined && track.codec !== codec;
  return (
    bitrate !== undefined && !ENCODERS[target].lossless && (track.bitrate ?? 0) > bitrate * 1000 * BITRATE_TOLERANCE
  );
}

/** Whether audio that is on the device already is of a kind that the settings do not leave as it is. */
export function wouldConvert(format: AudioFormat, settings: Settings): boolean {
  const target = targetCodec(format, settings);
  if (settings.convert === "always" && format.codec !== target) return true;
  return policyConverts(
    format,
    { ...settings, convert: settings.convert === "unplayable" ? "unplayable" : "auto" },
    target,
  );
}

function bitDepthFor(track: LibraryTrack, settings: Settings, target: Encodable): number {
  const source = track.codec === "dsd" ? 24 : (track.bitDepth ?? 16);
  const needed = source <= 16 ? 16 : source <= 24 ? 24 : 32;
  return Math.min(needed, settings.maxBitDepth ?? 32, ENCODERS[target].maxBitDepth ?? 32);
}

/** `gain` is the track's ReplayGain in decibels, if the settings ask for it and the track has it. */
export function encodingFor(track: LibraryTrack, settings: Settings, gain?: number): Encoding | undefined {
  const codec = targetCodec(track, settings);
  const altered = track.part || gain !== undefined || settings.normalize !== undefined;
  if (!altered && !policyConverts(track, settings, codec)) return undefined;

  const encoder = ENCODERS[codec];
  const sourceRate = track.sampleRate ?? 44_100;
  // Above 40 kHz, DSD holds little but its own noise.
  const pcmRate = track.codec === "dsd" ? (sourceRate % 44_100 === 0 ? 88_200 : 96_000) : sourceRate;
  const sampleRate = legalRate(codec, pcmRate, settings.maxSampleRate);
  // Whoever picks a lossy codec is filling a stereo device, unless they allow more.
  const channelCeiling = settings.maxChannels ?? (settings.codec && !encoder.lossless ? 2 : 8);
  const channels = Math.min(track.channels ?? 2, channelCeiling, encoder.maxChannels);
  const samples = (seconds: number | null | undefined) =>
    typeof seconds === "number" ? Math.round(seconds * sourceRate) : undefined;
  const sourceKbps = track.lossless || !track.bitrate ? Infinity : track.bitrate / 1000;
  const encoding: Encoding = {
    type: "encode",
    codec,
    sampleRate,
    channels: channels < (track.channels ?? 0) ? channels : undefined,
    ...(encoder.lossless
      ? { bitDepth: bitDepthFor(track, settings, codec) }
      : rateControl(codec, { ...settings, sampleRate, channels, sourceKbps })),
    pns: codec === "aac" && settings.aacPns === false ? 0 : undefined,
    gain,
    loudness: settings.normalize,
    start: samples(track.part?.start),
    end: samples(track.part?.end),
    gapless: track.part ? undefined : track.quirks?.gapless,
    retimed:
      track.quirks?.lead || (track.container === "asf" && ["mp4", "ogg"].includes(encoder.container)) ? 1 : undefined,
  };
  // An exact copy keeps its emphasis, with the tag that says so, and its DTS stream.
  if (track.emphasis && !keepsSamples(track, encoding)) encoding.deemphasis = 1;
  if (track.quirks?.startsAsDts && !keepsSamples(track, encoding)) encoding.dts = 1;
  return encoding;
}

export const keepsSamples = (track: AudioFormat, { codec, sampleRate, channels, gain, loudness }: Encoding) =>
  ENCODERS[codec].lossless && sampleRate === track.sampleRate && (channels ?? gain ?? loudness) === undefined;
