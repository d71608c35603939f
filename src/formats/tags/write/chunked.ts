import { sum } from "../../../base/collections.js";
import { CHUNKED, type Chunked, chunksIn } from "../../audio/chunks.js";
import { contentStart } from "../../audio/envelope.js";
import type { Reader } from "../../audio/reader.js";
import { type Art, latin1, lengthOf, type Piece, type TagEdit, uint } from "./edit.js";
import { id3Tag } from "./id3.js";

/** WAV and AIFF keep an ID3 tag in a chunk. It goes last, since simple players expect the audio near the start. */
export function rewriteChunked(reader: Reader, container: Chunked, edit: TagEdit, pictures: Art[]): Piece[] {
  const { order } = CHUNKED[container];
  const start = contentStart(reader);
  if (reader.text(start, 4) === "RF64") throw new Error("a WAV file over 4 GiB cannot be tagged");
  const chunks = chunksIn(reader, container);
  const isTag = ({ id }: { id: string }) => id.toLowerCase() === "id3 ";
  const [from, to] = chunks.find(isTag)?.body ?? [0, 0];
  const chunk = (id: string, body: Piece): Piece[] => [
    latin1(id),
    uint(lengthOf(body), 4, order),
    body,
    Buffer.alloc(lengthOf(body) % 2),
  ];
  const body = [
    ...chunks.filter((found) => !isTag(found)).flatMap(({ id, body }) => chunk(id, body)),
    ...chunk(container === "wav" ? "id3 " : "ID3 ", id3Tag(reader.bytes(from, to - from), edit, pictures)),
  ];
  return [[start, start + 4], uint(4 + sum(body, lengthOf), 4, order), [start + 8, start + 12], ...body];
}

/** DSF's header points to an ID3 tag at the end. */
export function rewriteDsf(reader: Reader, edit: TagEdit, pictures: Art[]): Piece[] {
  const header = Buffer.from(reader.bytes(0, 28));
  const end = Number(header.readBigUInt64LE(20)) || reader.size;
  const tag = id3Tag(reader.bytes(end, reader.size - end), edit, pictures);
  header.writeBigUInt64LE(BigInt(end + tag.length), 12);
  header.writeBigUInt64LE(BigInt(end), 20);
  return [header, [28, end], tag];
}
