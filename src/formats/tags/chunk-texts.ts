import { LIMITS } from "../../base/limits.js";
import { type Chunked, chunksIn } from "../audio/chunks.js";
import type { Reader } from "../audio/reader.js";
import { infoItems } from "../audio/wav.js";

export const AIFF_FIELDS = new Map([
  ["NAME", "title"],
  ["AUTH", "artist"],
  ["ANNO", "comment"],
  ["(c) ", "copyright"],
]);

/** WAV's and AIFF's own tags, byte for byte as Latin-1: they name no encoding. */
export function chunkTexts(reader: Reader, container: Chunked): { id: string; value: string }[] {
  const isText = (id: string) => (container === "wav" ? id === "LIST" : AIFF_FIELDS.has(id));
  return chunksIn(reader, container)
    .filter(({ id }) => isText(id))
    .slice(0, 32)
    .flatMap(({ id, body: [start, end] }) => {
      const body = reader.bytes(start, Math.min(end - start, LIMITS.tagValueChars));
      return container === "wav" ? infoItems(body) : { id: AIFF_FIELDS.get(id) ?? id, body };
    })
    .map(({ id, body }) => ({ id, value: body.toString("latin1") }));
}
