import { bitrateOf, type Facts, type Span } from "../../model/audio.js";
import { contentEnd, contentStart } from "./envelope.js";
import type { Reader } from "./reader.js";

export const FLAC_BLOCK = { streamInfo: 0, padding: 1, comments: 4, cueSheet: 5, picture: 6 } as const;

export function flacBlocks(reader: Reader): { type: number; start: number; end: number }[] {
  const blocks = [];
  for (let position = contentStart(reader) + 4, last = false; !last && position + 4 <= reader.size; ) {
    const header = reader.bytes(position, 4);
    const start = position + 4;
    position = start + header.readUIntBE(1, 3);
    last = header.readUInt8(0) >= 0x80 || blocks.length > 10_000;
    blocks.push({ type: header.readUInt8(0) & 0x7f, start, end: position });
  }
  return blocks;
}

export function streamInfoFacts(info: Buffer): Facts {
  const sampleRate = info.readUIntBE(10, 3) >> 4;
  const samples = (info.readUInt8(13) & 15) * 2 ** 32 + info.readUInt32BE(14);
  return {
    codec: "flac",
    lossless: true,
    sampleRate,
    channels: ((info.readUInt8(12) >> 1) & 7) + 1,
    bitDepth: ((info.readUInt16BE(12) >> 4) & 31) + 1,
    duration: samples && sampleRate ? samples / sampleRate : null,
  };
}

/** Of a picture block's first bytes, so the description may be cut short. */
function pictureFacts(head: Buffer): { type: number; description?: string } {
  const at = head.length >= 8 ? 12 + head.readUInt32BE(4) : Infinity;
  if (at > head.length) return { type: 0 };
  return { type: head.readUInt32BE(0), description: head.toString("utf8", at, at + head.readUInt32BE(at - 4)) };
}

export function flacFacts(reader: Reader): Facts {
  const blocks = flacBlocks(reader);
  const [first] = blocks;
  if (first?.type !== FLAC_BLOCK.streamInfo) return {};
  const facts = streamInfoFacts(reader.bytes(first.start, 34));
  const pictures = blocks.flatMap(({ type, start }) =>
    type === FLAC_BLOCK.picture ? pictureFacts(reader.bytes(start, 128)) : [],
  );
  return {
    ...facts,
    bitrate: bitrateOf(Math.max(0, reader.size - (blocks.at(-1) ?? first).end), facts.duration),
    pictures: pictures.length > 0 ? pictures : undefined,
    hasCueSheet: blocks.some(({ type }) => type === FLAC_BLOCK.cueSheet),
  };
}

export function flacSpans(reader: Reader): Span[] {
  const blocks = flacBlocks(reader);
  const [first] = blocks;
  if (!first) return [];
  return [
    [first.start, first.end],
    [(blocks.at(-1) ?? first).end, contentEnd(reader)],
  ];
}
