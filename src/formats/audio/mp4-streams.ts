import { LIMITS } from "../../base/limits.js";
import { bitrateOf, type Codec, type Facts, type Span } from "../../model/audio.js";
import { h264Codec, type VideoStream } from "../../model/video.js";
import { ac3Channels } from "./bare-streams.js";
import { streamInfoFacts } from "./flac.js";
import { descend, lengthIn, mediaLength, mp4Spans, tracksOf } from "./mp4.js";
import type { Reader } from "./reader.js";

/** The start of the box that names a track's codec. Empty if there is none. */
function sampleEntry(reader: Reader, track: Span | undefined): Buffer {
  const [start, end] = descend(reader, track, "mdia", "minf", "stbl", "stsd") ?? [0, 0];
  return reader.bytes(start + 8, Math.min(end - start - 8, 512));
}

function sampleCount(reader: Reader, track: Span): number {
  const table = descend(reader, track, "mdia", "minf", "stbl", "stsz");
  return table ? reader.bytes(table[0] + 8, 4).readUInt32BE() : 0;
}

function sampleBytes(reader: Reader, track: Span | undefined): number {
  const table = descend(reader, track, "mdia", "minf", "stbl", "stsz");
  if (!table) return 0;
  const sizes = reader.bytes(table[0] + 4, Math.min(table[1] - table[0] - 4, LIMITS.tagBlockBytes));
  let total = sizes.readUInt32BE(0) * sizes.readUInt32BE(4);
  for (let at = 8; at + 4 <= sizes.length; at += 4) total += sizes.readUInt32BE(at);
  return total;
}

/** The sample entry says "AAC in stereo" whatever the stream holds; the decoder's configuration tells the truth. */
function described(descriptors: Buffer): { codec?: Codec; channels?: number } {
  const headerBytes: Record<number, number> = { 3: 3, 4: 13 };
  let position = 4;
  while (position + 4 < descriptors.length) {
    const tag = descriptors.readUInt8(position++);
    while (descriptors.readUInt8(position++) & 0x80);
    if (tag === 4 && [0x69, 0x6b].includes(descriptors.readUInt8(position))) return { codec: "mp3" };
    if (tag === 5) {
      const config = descriptors.readUInt16BE(position);
      // High-efficiency streams may code stereo as one channel.
      const highEfficiency = [5, 29].includes(config >> 11);
      return highEfficiency ? {} : { channels: [undefined, 1, 2, 3, 4, 5, 6, 8][(config >> 3) & 15] };
    }
    position += headerBytes[tag] ?? descriptors.length;
  }
  return {};
}

/** ALAC's own configuration. The sample entry's rate has 16 bits, too few for 96 kHz. */
const alacFacts = (config: Buffer): Facts => ({
  codec: "alac",
  lossless: true,
  bitDepth: config.readUInt8(5),
  channels: config.readUInt8(9),
  sampleRate: config.readUInt32BE(20),
});

const CODEC_TYPES = new Map<string, Codec>([
  ["mp4a", "aac"],
  ["Opus", "opus"],
  ["ac-3", "ac3"],
  ["ec-3", "ac3"],
]);

/** QuickTime's plain samples. Its third kind of entry is for rates that 16 bits cannot hold. */
function plainFacts(entry: Buffer, type: string): Facts {
  const isWide = entry.readUInt16BE(16) === 2;
  return {
    codec: "wav",
    lossless: true,
    sampleRate: isWide ? entry.readDoubleBE(40) : entry.readUInt16BE(32),
    channels: isWide ? entry.readUInt32BE(48) : entry.readUInt16BE(24),
    bitDepth: isWide ? entry.readUInt32BE(56) : Number(type.slice(2)) || entry.readUInt16BE(26),
    isFloat: isWide ? (entry.readUInt32BE(60) & 1) === 1 : type.startsWith("fl"),
  };
}

function soundOf(entry: Buffer, scale: number): Facts {
  const type = entry.toString("latin1", 4, 8);
  if (/^(sowt|twos|lpcm|in24|in32|fl32|fl64)$/.test(type)) return plainFacts(entry, type);
  const inner = (name: string) =>
    entry.lastIndexOf(name) > 4 ? entry.subarray(entry.lastIndexOf(name) + 4) : undefined;
  const [alac, flac, descriptors, ac3, eac3] = ["alac", "dfLa", "esds", "dac3", "dec3"].map(inner);
  if (type === "alac" && alac) return alacFacts(alac.subarray(4));
  if (type === "fLaC" && flac) return { ...streamInfoFacts(flac.subarray(8)), duration: undefined };
  const { codec = CODEC_TYPES.get(type) ?? "other", channels } = descriptors ? described(descriptors) : {};
  const layout = ac3 ? ac3.readUInt8(1) >> 2 : eac3?.readUInt8(3);
  const surround = layout !== undefined && ac3Channels(layout >> 1, layout);
  return {
    codec,
    lossless: false,
    channels: channels || surround || entry.readUInt16BE(24),
    sampleRate: scale > 65535 ? scale : entry.readUInt16BE(32) || scale,
    isProtected: /^(drms|enca|aavd)$/.test(type),
  };
}

function pictureOf(reader: Reader, track: Span): VideoStream | undefined {
  const entry = sampleEntry(reader, track);
  const header = descend(reader, track, "tkhd");
  const type = entry.toString("latin1", 4, 8);
  const length = lengthIn(reader, descend(reader, track, "mdia", "mdhd"));
  const seconds = length && length.ticks / length.scale;
  if (!header || !type) return undefined;
  const frames = sampleCount(reader, track);
  // A cover, or a picture for each chapter. Older cameras film in JPEG too.
  if (frames === 1 || (/^(jpeg|png )$/.test(type) && frames <= (seconds || 0))) return undefined;
  // The header ends in a matrix of nine numbers, a width and a height.
  const matrix = reader.bytes(header[1] - 44, 8);
  const rotation = (Math.round((Math.atan2(matrix.readInt32BE(4), matrix.readInt32BE(0)) * 180) / Math.PI) + 360) % 360;
  const shape = entry.indexOf("pasp", 86);
  const pixel = shape > 0 ? entry.readUInt32BE(shape + 4) / entry.readUInt32BE(shape + 8) : 1;
  const sides = [
    Math.round(entry.readUInt16BE(32) * (Number.isFinite(pixel) ? pixel || 1 : 1)),
    entry.readUInt16BE(34),
  ];
  const [width = 0, height = 0] = rotation % 180 === 90 ? sides.reverse() : sides;
  const profile = entry[entry.indexOf("avcC", 86) + 5] ?? 0;
  return {
    codec: type === "avc1" ? h264Codec(profile) : type === "vp09" ? "vp9" : "other",
    width,
    height,
    rotation: rotation || undefined,
    bitrate: bitrateOf(sampleBytes(reader, track), seconds) || null,
  };
}

/** How long a track plays, which in a clip that was cut without encoding is less than it holds. */
function shownSeconds(reader: Reader, track: Span | undefined): number {
  const header = descend(reader, track, "tkhd");
  const scale = lengthIn(reader, descend(reader, [0, reader.size], "moov", "mvhd"))?.scale;
  if (!header || !scale) return Infinity;
  const bytes = reader.bytes(header[0], 36);
  return (bytes.readUInt8(0) === 1 ? Number(bytes.readBigUInt64BE(28)) : bytes.readUInt32BE(20)) / scale || Infinity;
}

export function mp4Facts(reader: Reader): Facts {
  const [sound] = tracksOf(reader, "soun");
  const [entry, length] = [sampleEntry(reader, sound), mediaLength(reader)];
  const [video] = tracksOf(reader, "vide").flatMap((track) => pictureOf(reader, track) ?? []);
  if (entry.length === 0 || !length?.scale) return { video };
  const isFragmented = descend(reader, [0, reader.size], "moov", "mvex") !== undefined;
  const facts = { ...soundOf(entry, length.scale), video, isFragmented };
  // A fragmented file has no length here.
  if (!length.ticks) return facts;
  const duration = length.ticks / length.scale;
  if (video)
    return {
      ...facts,
      duration: Math.min(duration, shownSeconds(reader, sound)),
      bitrate: bitrateOf(sampleBytes(reader, sound), duration),
    };
  const bytes = mp4Spans(reader).reduce((total, [start, end]) => total + end - start, 0);
  return { ...facts, duration, bitrate: bitrateOf(bytes, duration) };
}
