import type { Span } from "../../model/audio.js";
import { contentStart } from "./envelope.js";
import type { Reader } from "./reader.js";

export const CHUNKED = {
  wav: { order: "LE", audio: ["fmt ", "data"] },
  aiff: { order: "BE", audio: ["COMM", "SSND"] },
} as const;

export type Chunked = keyof typeof CHUNKED;

export function chunksIn(reader: Reader, container: Chunked): { id: string; body: Span }[] {
  const { order, audio } = CHUNKED[container];
  const chunks = [];
  let wide = 0;
  for (let position = contentStart(reader) + 12; position + 8 <= reader.size && chunks.length < 10_000; ) {
    const header = reader.bytes(position, 8);
    const id = header.toString("latin1", 0, 4);
    // A recorder that was cut off leaves the size at zero, with the audio running to the end.
    let size = header[`readUInt32${order}`](4) || (id === audio[1] ? reader.size : 0);
    // RF64 has the audio's size in a chunk of its own, with 64 bits.
    if (id === "ds64" && size >= 16 && position + 24 <= reader.size)
      wide = Number(reader.bytes(position + 16, 8).readBigUInt64LE(0));
    if (id === "data" && size === 2 ** 32 - 1) size = wide || reader.size;
    chunks.push({ id, body: [position + 8, Math.min(position + 8 + size, reader.size)] as const });
    position += 8 + size + (size % 2);
  }
  return chunks;
}

export function chunkSpans(reader: Reader, container: Chunked): Span[] {
  const ids: readonly string[] = CHUNKED[container].audio;
  const spans = chunksIn(reader, container).flatMap(({ id, body }) => (ids.includes(id) ? [body] : []));
  return spans.length === ids.length ? spans : [];
}
