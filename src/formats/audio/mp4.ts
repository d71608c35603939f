import { bitrateOf, type Facts, type Span } from "../../model/audio.js";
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

function soundTrack(reader: Reader): Span | undefined {
  const movie = descend(reader, [0, reader.size], "moov");
  return (movie ? children(reader, movie, "trak") : []).find((track) => {
    const handler = descend(reader, track, "mdia", "hdlr");
    return handler && reader.text(handler[0] + 8, 4) === "soun";
  });
}

/** The sound track's length in its own time scale, which for audio is the sample rate. */
function mediaLength(reader: Reader): { ticks: number; scale: number } | undefined {
  const span = descend(reader, soundTrack(reader), "mdia", "mdhd");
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
  const padding = reader.bytes(sizes[0] + 8, 4).readUInt32BE(0) * 1024 - total;
  return delay >= 0 && padding >= 0 && total >= delay ? { delay, samples: total - delay, padding } : undefined;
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

/** Track number and total. The tag parser reads one byte of each, which fails audiobooks from part 256 on. */
export function mp4TrackNumber(reader: Reader): string | undefined {
  const meta = descend(reader, [0, reader.size], "moov", "udta", "meta");
  const data = meta && descend(reader, [meta[0] + 4, meta[1]], "ilst", "trkn", "data");
  const value = data && reader.bytes(data[0] + 10, 4);
  return value?.length === 4 ? `${value.readUInt16BE(0)}/${value.readUInt16BE(2)}` : undefined;
}
