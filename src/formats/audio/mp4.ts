import { LIMITS } from "../../base/limits.js";
import type { Span } from "../../model/audio.js";
import { fieldLabelled } from "../../model/tags.js";
import type { Reader } from "./reader.js";

export interface Box {
  type: string;
  whole: Span;
  body: Span;
}

/** With `until`, none after the first of that type: a fragmented file has thousands. */
export function boxesIn(reader: Reader, parent: Span, until?: string): Box[] {
  const found: Box[] = [];
  for (let position = parent[0]; position + 8 <= parent[1] && !(until && found.at(-1)?.type === until); ) {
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
  return types.reduce(
    (span, type) => span && boxesIn(reader, span, type).find((box) => box.type === type)?.body,
    parent,
  );
}

/** Those in the movie box that hold no tags. */
export function boxesBesideTags(reader: Reader): Box[] {
  const movie = descend(reader, [0, reader.size], "moov");
  return [movie, descend(reader, movie, "udta")]
    .flatMap((parent) => (parent ? boxesIn(reader, parent) : []))
    .filter(({ type }) => !["mvhd", "udta", "meta"].includes(type));
}

export function tracksOf(reader: Reader, kind: "soun" | "vide"): Span[] {
  const movie = descend(reader, [0, reader.size], "moov");
  return (movie ? children(reader, movie, "trak") : []).filter((track) => {
    const handler = descend(reader, track, "mdia", "hdlr");
    return handler && reader.text(handler[0] + 8, 4) === kind;
  });
}

const soundTrack = (reader: Reader): Span | undefined => tracksOf(reader, "soun")[0];

/** The sound track's length in its own time scale, which for audio is the sample rate. */
export const mediaLength = (reader: Reader) => lengthIn(reader, descend(reader, soundTrack(reader), "mdia", "mdhd"));

export function lengthIn(reader: Reader, span: Span | undefined): { ticks: number; scale: number } | undefined {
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
