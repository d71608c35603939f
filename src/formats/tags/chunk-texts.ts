import { LIMITS } from "../../base/limits.js";
import type { Container, Span } from "../../model/audio.js";
import { cafChunks } from "../audio/caf.js";
import { type Chunked, chunksIn } from "../audio/chunks.js";
import { dffChunks } from "../audio/dff.js";
import { boxesIn, descend } from "../audio/mp4.js";
import type { Reader } from "../audio/reader.js";
import { infoItems } from "../audio/wav.js";

export const AIFF_FIELDS = new Map([
  ["NAME", "title"],
  ["AUTH", "artist"],
  ["ANNO", "comment"],
  ["(c) ", "copyright"],
]);
const DFF_FIELDS = new Map([
  ["DITI", "title"],
  ["DIAR", "artist"],
]);
const CAF_FIELDS = new Map([
  ["track number", "tracknumber"],
  ["recorded date", "date"],
  ["comments", "comment"],
]);

type Text = { id: string; value: string };

const textIn = (reader: Reader, [start, end]: Span) => reader.bytes(start, Math.min(end - start, LIMITS.tagValueChars));

function iffTexts(reader: Reader, container: Chunked): Text[] {
  const isText = (id: string) => (container === "wav" ? id === "LIST" : AIFF_FIELDS.has(id));
  return chunksIn(reader, container)
    .filter(({ id }) => isText(id))
    .slice(0, 32)
    .flatMap(({ id, body: span }) => {
      const body = textIn(reader, span);
      return container === "wav" ? infoItems(body) : { id: AIFF_FIELDS.get(id) ?? id, body };
    })
    .map(({ id, body }) => ({ id, value: body.toString("latin1") }));
}

/** A count, and then names and values by turns. */
function cafTexts(reader: Reader): Text[] {
  const words = textIn(reader, cafChunks(reader).get("info") ?? [0, 0])
    .toString("latin1", 4)
    .split("\0");
  return words.flatMap((name, i) => (i % 2 ? [] : { id: CAF_FIELDS.get(name) ?? name, value: words[i + 1] ?? "" }));
}

function dffTexts(reader: Reader): Text[] {
  return [...dffChunks(reader, dffChunks(reader).get("DIIN") ?? [0, 0])].map(([id, span]) => ({
    id: DFF_FIELDS.get(id) ?? id,
    value: textIn(reader, span).toString("latin1", 4),
  }));
}

/** Each follows its length and its language. */
function quickTimeTexts(reader: Reader): Text[] {
  const data = reader.text(8, 4) === "qt  " && descend(reader, [0, reader.size], "moov", "udta");
  return (data ? boxesIn(reader, data) : [])
    .filter(({ type }) => type.startsWith("©"))
    .map(({ type, body }) => ({ id: type, value: textIn(reader, body).toString("latin1", 4) }));
}

/** The tags that a container has chunks of its own for, byte for byte as Latin-1: they name no encoding. */
export function chunkTexts(reader: Reader, container: Container): Text[] {
  if (container === "wav" || container === "aiff") return iffTexts(reader, container);
  if (container === "mp4") return quickTimeTexts(reader);
  return container === "caf" ? cafTexts(reader) : container === "dff" ? dffTexts(reader) : [];
}
