import { LIMITS } from "../../base/limits.js";
import { bitrateOf, type Facts, type Span } from "../../model/audio.js";
import { fieldLabelled } from "../../model/tags.js";
import type { Reader } from "./reader.js";

export interface Box {
  type: string;
  whole: Span;
  body: Span;
}

export function boxesIn(reader: Reader, parent: Span): Box[] {
  const found: Box[] = [];
  for (let position = parent[0]; position + 8 <= parent[1]; ) {
    const header = reader.bytes(position, 16);
    const short = header.readUInt32BE(0);
    const wide = short === 1 && header.length === 16;
    const size = wide ? Number(header.readBigUInt64BE(8)) : short || parent[1] - position;
    if (size < 8) break;
    const end = Math.min(position + size, parent[1]);
    found.push({
      type: header.toString("latin1", 4, 8),
      whole: [position, end],
      body: [position + (wide ? 16 : 8), end],
    });
    position = end;
  }
  return found;
}

function children(reader: Reader, parent: Span, type: string): Span[] {
  return boxesIn(reader, parent).flatMap((box) => (box.type === type ? [box.body] : []));
}

export function descend(reader: Reader, parent: Span | undefined, ...types: string[]): Span | undefined {
  return types.reduce((span, type) => span && children(reader, span, type)[0], parent);
}

/** Those in the movie box that hold no tags. */
export function boxesBesideTags(reader: Reader): Box[] {
  const movie = descend(reader, [0, reader.size], "moov");
  return [movie, descend(reader, movie, "udta")]
    .flatMap((parent) => (parent ? boxesIn(reader, parent) : []))
    .filter(({ type }) => !["mvhd", "udta", "meta"].includes(type));
}

function trackBoxes(reader: Reader): Box[] {
  const movie = descend(reader, [0, reader.size], "moov");
  return (movie ? boxesIn(reader, movie) : []).filter(({ type }) => type === "trak");
}

function soundTrack(reader: Reader): Span | undefined {
  return trackBoxes(reader)
    .map(({ body }) => body)
    .find((track) => {
      const handler = descend(reader, track, "mdia", "hdlr");
      return handler && reader.text(handler[0] + 8, 4) === "soun";
    });
}

/** The sound track's length in its own time scale, which for audio is the sample rate. */
export const mediaLength = (reader: Reader) => lengthIn(reader, descend(reader, soundTrack(reader), "mdia", "mdhd"));

function lengthIn(reader: Reader, span: Span | undefined): { ticks: number; scale: number } | undefined {
  if (!span) return undefined;
  const header = reader.bytes(span[0], 32);
  return header.readUInt8(0) === 1
    ? { scale: header.readUInt32BE(20), ticks: Number(header.readBigUInt64BE(24)) }
    : { scale: header.readUInt32BE(12), ticks: header.readUInt32BE(16) };
}

/** The samples that an AAC encoder added before the music, the music's own, and those added after it. */
export function aacGaps(reader: Reader): { delay: number; samples: number; padding: number } | undefined {
  const track = soundTrack(reader);
  const edits = descend(reader, track, "edts", "elst");
  const sizes = descend(reader, track, "mdia", "minf", "stbl", "stsz");
  const times = descend(reader, track, "mdia", "minf", "stbl", "stts");
  if (!edits || !sizes || !times) return undefined;
  const edit = reader.bytes(edits[0], 28);
  const delay = edit.readUInt8(0) === 1 ? Number(edit.readBigInt64BE(16)) : edit.readInt32BE(12);
  const runs = reader.bytes(times[0] + 8, times[1] - times[0] - 8);
  let total = 0;
  for (let at = 0; at + 8 <= runs.length; at += 8) total += runs.readUInt32BE(at) * runs.readUInt32BE(at + 4);
  // The last frame is cut short either there or by the edit, whose length is in the movie's coarser time scale.
  const tick =
    (mediaLength(reader)?.scale ?? 0) /
    (lengthIn(reader, descend(reader, [0, reader.size], "moov", "mvhd"))?.scale || 1);
  const edited = Math.round(tick * (edit.readUInt8(0) === 1 ? Number(edit.readBigUInt64BE(8)) : edit.readUInt32BE(8)));
  const excess = total - delay - edited;
  const samples = excess > tick && excess <= 3072 && edited > 0 ? edited : total - delay;
  const padding = reader.bytes(sizes[0] + 8, 4).readUInt32BE(0) * 1024 - delay - samples;
  const isPlain = edit.readUInt32BE(4) === 1 && delay >= 0 && samples >= 0;
  return isPlain && padding >= 0 ? { delay, samples, padding } : undefined;
}

/** The sample entry says "stereo" whatever the stream holds; the decoder's configuration tells the truth. */
function aacChannels(descriptors: Buffer): number | undefined {
  const headerBytes: Record<number, number> = { 3: 3, 4: 13 };
  let position = 4;
  while (position + 4 < descriptors.length) {
    const tag = descriptors.readUInt8(position++);
    while (descriptors.readUInt8(position++) & 0x80);
    if (tag === 5) {
      const config = descriptors.readUInt16BE(position);
      // High-efficiency streams may code stereo as one channel.
      const highEfficiency = [5, 29].includes(config >> 11);
      return highEfficiency ? undefined : [undefined, 1, 2, 3, 4, 5, 6, 8][(config >> 3) & 15];
    }
    position += headerBytes[tag] ?? descriptors.length;
  }
  return undefined;
}

function codecFacts(reader: Reader, table: Span, scale: number): Facts {
  const entry = reader.bytes(table[0] + 8, Math.min(table[1] - table[0] - 8, 512));
  const type = entry.toString("latin1", 4, 8);
  const cookie = entry.lastIndexOf("alac");
  if (type === "alac" && cookie > 4) {
    // The entry's own rate field has 16 bits, too few for 96 kHz.
    const config = entry.subarray(cookie + 8);
    return {
      codec: "alac",
      lossless: true,
      bitDepth: config.readUInt8(5),
      channels: config.readUInt8(9),
      sampleRate: config.readUInt32BE(20),
    };
  }
  const descriptors = entry.indexOf("esds");
  const channels = (descriptors > 0 && aacChannels(entry.subarray(descriptors + 4))) || entry.readUInt16BE(24);
  const codec = type === "mp4a" ? "aac" : "other";
  return {
    codec,
    lossless: type === "fLaC",
    channels,
    sampleRate: scale > 65535 ? scale : entry.readUInt16BE(32) || scale,
  };
}

export function mp4Facts(reader: Reader): Facts {
  const table = descend(reader, soundTrack(reader), "mdia", "minf", "stbl", "stsd");
  const length = mediaLength(reader);
  if (!table || !length?.scale) return {};
  const facts = codecFacts(reader, table, length.scale);
  // A fragmented file has no length here.
  if (!length.ticks) return facts;
  const duration = length.ticks / length.scale;
  const bytes = mp4Spans(reader).reduce((total, [start, end]) => total + end - start, 0);
  return { ...facts, duration, bitrate: bitrateOf(bytes, duration) };
}

export function mp4Spans(reader: Reader): Span[] {
  return children(reader, [0, reader.size], "mdat");
}

function itemList(reader: Reader): Span | undefined {
  const meta = descend(reader, [0, reader.size], "moov", "udta", "meta");
  return meta && descend(reader, [meta[0] + 4, meta[1]], "ilst");
}

/** The tag items that no field stands for, but for the buyer's account. */
export function unmappedItems(reader: Reader): Buffer[] {
  const list = itemList(reader);
  return (list ? boxesIn(reader, list) : [])
    .filter(({ type }) => !fieldLabelled(type) && !/^(----|covr|free|apID|ownr)$/.test(type))
    .map(({ whole: [start, end] }) => reader.bytes(start, Math.min(end - start, LIMITS.tagBlockBytes)));
}

/** Nero's list, or QuickTime's text track. */
export function hasMp4Chapters(reader: Reader): boolean {
  return Boolean(
    descend(reader, [0, reader.size], "moov", "udta", "chpl") ?? descend(reader, soundTrack(reader), "tref", "chap"),
  );
}

/** Track number and total. The tag parser reads one byte of each, which fails audiobooks from part 256 on. */
export function mp4TrackNumber(reader: Reader): string | undefined {
  const data = descend(reader, itemList(reader), "trkn", "data");
  const value = data && reader.bytes(data[0] + 10, 4);
  return value?.length === 4 ? `${value.readUInt16BE(0)}/${value.readUInt16BE(2)}` : undefined;
}
