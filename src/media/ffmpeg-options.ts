import type { Encodable } from "../model/audio.js";
import type { Encoding } from "../model/recipe.js";
import type { LibraryTrack } from "../model/track.js";
import { PICTURE_AND_SOUND, PICTURE_ENCODERS, pictureOptions, VIDEO_MUXERS } from "./video-options.js";

export const ENCODER_NAMES: Record<Encodable, string> = {
  mp3: "libmp3lame",
  aac: "aac",
  opus: "libopus",
  vorbis: "libvorbis",
  flac: "flac",
  alac: "alac",
  wav: "pcm_s16le",
  aiff: "pcm_s16be",
};

/** What an encode makes, each with the encoder that it needs for that. */
export function encodersFor({ codec, copied, video }: Encoding): [string, string][] {
  const sound: [string, string][] = copied ? [] : [[codec, ENCODER_NAMES[codec]]];
  return video && !video.copied ? [...sound, [video.form, PICTURE_ENCODERS[video.form]]] : sound;
}

const MP4 = ["-f", "ipod", "-movflags", "+faststart"];
const MUXERS: Record<Encodable, string[]> = {
  mp3: ["-f", "mp3", "-id3v2_version", "3"],
  aac: MP4,
  opus: ["-f", "opus"],
  vorbis: ["-f", "ogg"],
  flac: ["-f", "flac"],
  alac: MP4,
  wav: ["-f", "wav"],
  aiff: ["-f", "aiff"],
};

/** By channel count: the layouts that Vorbis and Opus define. `5.1(side)` is mapped onto `5.1`. */
const LAYOUTS = ["", "mono", "stereo", "3.0", "quad", "5.0", "5.1", "6.1", "7.1"];

/** Seeking lands on a whole second before a cue track, and the rest is counted in samples. */
function seekSeconds(track: LibraryTrack, { start = 0 }: Encoding): number {
  // Matroska's times are whole milliseconds.
  const isExact = track.lossless && track.codec !== "dsd" && track.container !== "matroska";
  return isExact ? Math.max(0, Math.floor(start / (track.sampleRate ?? 1)) - 1) : 0;
}

export const isCdAudio = ({ lossless, bitDepth, channels, sampleRate }: LibraryTrack) =>
  lossless && bitDepth === 16 && channels === 2 && (sampleRate === 44_100 || sampleRate === 48_000);

/** With the reader named, a playlist posing as audio cannot lead ffmpeg to other files. */
export const readerOptions = (demuxer: string) => ["-protocol_whitelist", "file", "-f", demuxer];

export function inputOptions(track: LibraryTrack, encoding: Encoding, demuxer: string): string[] {
  const seek = seekSeconds(track, encoding);
  // Versions differ in how much padding they drop by themselves, so they drop none, and a filter drops it all.
  const untrimmed = ["-flags2", "+skip_manual", ...(track.container === "mp4" ? ["-ignore_editlist", "1"] : [])];
  return [
    // Every core has an encode of its own, so more threads only cost their switching. One video can outlast them all.
    ...(encoding.video ? [] : ["-threads", "1"]),
    ...readerOptions(demuxer),
    ...(track.quirks?.lead ? ["-skip_initial_bytes", String(track.quirks.lead)] : []),
    ...(encoding.gapless ? untrimmed : []),
    // Or it would look for DTS in the samples itself, and change them where they are to stay exact.
    ...(demuxer === "wav" && isCdAudio(track) ? ["-c:a", "pcm_s16le"] : []),
    ...(seek ? ["-ss", String(seek)] : []),
  ];
}

/** Times by the samples that have passed, not by the source's own stamps. */
const RETIME = "asettb=1/sr,asetpts=N";

function trimFilters(track: LibraryTrack, encoding: Encoding): string[] {
  if (encoding.video) return [];
  if (encoding.gapless) {
    // In seconds, since high-efficiency AAC may decode at twice the rate that it counts in.
    const { skip, samples, rate } = encoding.gapless;
    return [RETIME, `atrim=start=${(skip / rate).toFixed(6)}:end=${((skip + samples) / rate).toFixed(6)}`, RETIME];
  }
  if (encoding.start === undefined)
    return track.lossless && !["asf", "matroska"].includes(track.container) ? [] : [RETIME];
  // ffmpeg hands on DSD as one sample for every eight bits.
  const perSample = track.codec === "dsd" ? 8 : 1;
  const at = (sample: number) =>
    Math.round(sample / perSample) - seekSeconds(track, encoding) * (track.sampleRate ?? 0);
  const end = encoding.end === undefined ? "" : `:end_sample=${at(encoding.end)}`;
  return [`atrim=start_sample=${at(encoding.start)}${end}`, RETIME];
}

/** A shelf that follows the CD's curve, of 50 and 15 µs, to within a tenth of a decibel. */
const DEEMPHASIS = ["aformat=sample_fmts=fltp", "highshelf=g=-9.477:f=5283:width_type=s:width=0.4845"];

const mixFilters = (track: LibraryTrack, encoding: Encoding) => [
  ...(encoding.deemphasis ? DEEMPHASIS : []),
  ...resampleFilters(track, encoding),
];

function resampleFilters(track: LibraryTrack, { codec, channels, sampleRate }: Encoding): string[] {
  // ffmpeg's Speex decoder names no speakers, which some encoders refuse.
  const relabel =
    track.codec === "speex" ||
    ((codec === "opus" || codec === "vorbis" || codec === "aac") && (track.channels ?? 0) > 2);
  const layout = LAYOUTS[channels ?? (relabel ? (track.channels ?? 0) : 0)];
  if (!layout && sampleRate === track.sampleRate) return [];
  // In floating point ffmpeg does not scale its downmix unless told to, and would clip.
  return [
    `aresample=${sampleRate}:rematrix_maxval=1:filter_size=64:cutoff=0.96:internal_sample_fmt=fltp`,
    `aformat=sample_fmts=fltp${layout ? `:channel_layouts=${layout}` : ""}`,
  ];
}

const AUDIO_ONLY = ["-map", "0:a:0"];

/** Measures the audio as it will be after trimming and downmixing. */
export function measureOptions(track: LibraryTrack, encoding: Encoding, peak: "true" | "sample"): string[] {
  const filters = [
    ...trimFilters(track, encoding),
    ...mixFilters(track, encoding),
    `ebur128=peak=${peak}:framelog=verbose`,
  ];
  return [...AUDIO_ONLY, "-af", filters.join(), "-f", "null"];
}

/** The track's samples as they are, or its first few seconds'. */
export function rawOptions(track: LibraryTrack, encoding: Encoding, seconds?: number): string[] {
  const filters = ["anull", ...trimFilters(track, encoding)];
  return [...AUDIO_ONLY, "-af", filters.join(), ...(seconds ? ["-t", String(seconds)] : []), "-f", "s16le"];
}

/** Not plain -map_metadata, which would drop the chapters' titles too. */
const UNTAGGED = ["-map_metadata:g", "-1", "-map_metadata:s", "-1", "-fflags", "+bitexact"];

/** MP4 keeps chapters in a track of their own, so only its muxer can give an encode others. */
export const rechapterOptions = (isVideo: boolean) => [
  ...(isVideo ? PICTURE_AND_SOUND : AUDIO_ONLY),
  ...UNTAGGED,
  ...["-map_chapters", "1", "-c", "copy"],
  ...(isVideo ? VIDEO_MUXERS.mp4 : MP4),
];

function codecOptions({ codec, bitDepth, kbps, quality, pns }: Encoding): string[] {
  if (codec === "wav" || codec === "aiff") return ["-c:a", ENCODER_NAMES[codec].replace("16", String(bitDepth))];
  // ffmpeg's default AAC coder clicks just after a track that starts mid-note. The other is worse only at low rates.
  const coder = codec === "aac" && (kbps ?? 0) > 64 ? ["-aac_coder", "fast"] : [];
  const encoder = ["-c:a", ENCODER_NAMES[codec], ...coder, ...(pns === 0 ? ["-aac_pns", "0"] : [])];
  // ffmpeg takes a negative quality for "not set".
  if (!bitDepth) return [...encoder, ...(kbps ? ["-b:a", `${kbps}k`] : ["-q:a", String(Math.max(0, quality ?? 0))])];
  const format = (bitDepth === 16 ? "s16" : "s32") + (codec === "alac" ? "p" : "");
  // ffmpeg 9 would give every block the size of the first frame that it gets, which may be a few samples.
  const blocks = codec === "flac" ? ["-frame_size", "4608"] : [];
  return [...encoder, "-sample_fmt", format, "-bits_per_raw_sample", String(bitDepth), ...blocks];
}

function soundOptions(track: LibraryTrack, encoding: Encoding, gain: number): string[] {
  if (encoding.copied) return ["-c:a", "copy"];
  const { bitDepth } = encoding;
  const shaping = [...mixFilters(track, encoding), ...(gain ? [`volume=${gain.toFixed(2)}dB`] : [])];
  const losesBits = bitDepth && bitDepth < 32 && (shaping.length > 0 || (track.bitDepth ?? 32) > bitDepth);
  const dither = `aresample=osf=${bitDepth === 16 ? "s16" : "s32:output_sample_bits=24"}:dither_method=triangular_hp:internal_sample_fmt=dblp`;
  const filters = [...trimFilters(track, encoding), ...shaping, ...(losesBits ? [dither] : [])];
  return [
    ...(filters.length > 0 ? ["-af", filters.join()] : []),
    ...["-flags:a", "+bitexact"],
    ...codecOptions(encoding),
  ];
}

/** Tags and chapters are written afterwards. `extra` comes from the host's config alone, and is for audio files' encoders. */
export function outputOptions(
  track: LibraryTrack,
  encoding: Encoding,
  gain: number,
  extra: readonly string[],
): string[] {
  const { video, copied, codec } = encoding;
  return [
    ...(video ? [...PICTURE_AND_SOUND, ...pictureOptions(video)] : AUDIO_ONLY),
    ...UNTAGGED,
    ...["-map_chapters", "-1"],
    ...soundOptions(track, encoding, gain),
    ...(video ? VIDEO_MUXERS[video.form] : MUXERS[codec]),
    ...(video || copied ? [] : extra),
  ];
}
