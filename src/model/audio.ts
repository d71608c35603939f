import { VIDEO_CONTAINERS, type VideoStream } from "./video.js";

export const ENCODABLE = ["mp3", "aac", "opus", "vorbis", "flac", "alac", "wav", "aiff"] as const;
// biome-ignore format: a list
export const CODECS = [
  ...ENCODABLE, "wma", "ape", "wavpack", "musepack", "dsd", "mp2", "tta", "tak", "speex", "ac3", "other",
] as const;

export type Encodable = (typeof ENCODABLE)[number];
export type Codec = (typeof CODECS)[number];

export function isEncodable(codec: Codec): codec is Encodable {
  return (ENCODABLE as readonly Codec[]).includes(codec);
}

/** The extensions that suit each kind of file, the usual one first, and ffmpeg's name for its reader. */
export const CONTAINERS = {
  mpeg: { extensions: ["mp3", "mp2"], demuxer: "mp3" },
  adts: { extensions: ["aac"], demuxer: "aac" },
  flac: { extensions: ["flac"], demuxer: "flac" },
  ogg: { extensions: ["ogg", "oga", "opus", "spx"], demuxer: "ogg" },
  mp4: { extensions: ["m4a", "m4b", "mov"], demuxer: "mov" },
  wav: { extensions: ["wav"], demuxer: "wav" },
  aiff: { extensions: ["aiff", "aif", "aifc"], demuxer: "aiff" },
  asf: { extensions: ["wma"], demuxer: "asf" },
  ape: { extensions: ["ape"], demuxer: "ape" },
  wavpack: { extensions: ["wv"], demuxer: "wv" },
  mpc7: { extensions: ["mpc"], demuxer: "mpc" },
  mpc8: { extensions: ["mpc"], demuxer: "mpc8" },
  dsf: { extensions: ["dsf"], demuxer: "dsf" },
  dff: { extensions: ["dff"], demuxer: "iff" },
  matroska: { extensions: ["mka", "webm"], demuxer: "matroska" },
  caf: { extensions: ["caf"], demuxer: "caf" },
  tta: { extensions: ["tta"], demuxer: "tta" },
  tak: { extensions: ["tak"], demuxer: "tak" },
  ac3: { extensions: ["ac3"], demuxer: "ac3" },
} as const;

export type Container = keyof typeof CONTAINERS;

export const AUDIO_EXTENSIONS: ReadonlySet<string> = new Set(Object.values(CONTAINERS).flatMap((c) => c.extensions));

/** What the audio in a file is, going by its content and never by its name. */
export interface AudioFormat {
  container: Container;
  codec: Codec;
  lossless: boolean;
  duration: number | null;
  bitrate: number | null;
  sampleRate: number | null;
  bitDepth: number | null;
  channels: number | null;
  video?: VideoStream;
}

/** A file keeps its extension if that suits its content. */
export function properExtension({ container, codec, video }: AudioFormat, current: string): string {
  const extensions = video
    ? VIDEO_CONTAINERS[container === "mp4" ? container : "matroska"]
    : CONTAINERS[container].extensions;
  if ((extensions as readonly string[]).includes(current)) return current;
  return codec === "opus" && container === "ogg" ? "opus" : extensions[0];
}

/** Byte offsets: from `start` up to, but not including, `end`. */
export type Span = readonly [start: number, end: number];

/** What a container's own headers say. The tag parser supplies the rest. */
export interface Facts extends Partial<Omit<AudioFormat, "container">> {
  pictures?: { type: number; description?: string }[];
  lead?: number;
  isFloat?: boolean;
  hasHeaderGain?: boolean;
  hasCueSheet?: boolean;
  isFragmented?: boolean;
  isProtected?: boolean;
}

/** The samples that an encoder put before the music, and the music's own, of which there are `rate` in a second. */
export interface Gapless {
  skip: number;
  samples: number;
  rate: number;
}

export function bitrateOf(bytes: number, duration: number | null | undefined): number | null {
  return duration ? Math.round((bytes * 8) / duration) : null;
}

export const PROTECTED =
  "it is protected (DRM), so only its shop's own player can read it. Replace it with an unprotected copy";
