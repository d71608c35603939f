import { groupBy, sum } from "../../../base/collections.js";
import type { Span } from "../../../model/audio.js";
import { fieldLabelled } from "../../../model/tags.js";
import { CHUNKED, type Chunked, chunksIn } from "../../audio/chunks.js";
import { contentStart } from "../../audio/envelope.js";
import type { Reader } from "../../audio/reader.js";
import { infoItems } from "../../audio/wav.js";
import { AIFF_FIELDS } from "../chunk-texts.js";
import { readId3 } from "../id3.js";
import { type Art, isChanged, latin1, lengthOf, type Piece, type TagEdit, uint } from "./edit.js";
import { id3Tag } from "./id3.js";

const infoField = (id: string) => fieldLabelled(id)?.name;

/** What a changed field's own chunk is to say now. */
function textFor(name: string, edit: TagEdit): string | undefined {
  return name === "tracknumber" ? edit.tags[name]?.[0] : edit.tags[name]?.join("; ");
}

/** An INFO list that agrees with the edit. Players that read nothing else get the changed fields that it has names for. */
function infoList(list: Buffer, edit: TagEdit): Buffer {
  const items = infoItems(list);
  const kept = items.filter(({ id }) => !isChanged(edit, infoField(id) ?? id));
  const ids = [...items.map(({ id }) => id), "INAM", "IART", "IPRD", "ICRD", "IGNR", "ICMT", "ITRK"];
  const added = [...groupBy(ids, infoField)].flatMap(([name, [id]]) => {
    const text = name && isChanged(edit, name) && textFor(name, edit);
    return text ? { id, body: Buffer.from(`${text}\0`) } : [];
  });
  const parts = [...kept, ...added].flatMap(({ id, body }) => [
    latin1(id),
    uint(body.length, 4, "LE"),
    body,
    Buffer.alloc(body.length % 2),
  ]);
  return Buffer.concat([latin1("INFO"), ...parts]);
}

/** WAV and AIFF keep an ID3 tag in a chunk. It goes last, since simple players expect the audio near the start. */
export function rewriteChunked(reader: Reader, container: Chunked, edit: TagEdit, pictures: Art[]): Piece[] {
  const { order } = CHUNKED[container];
  const start = contentStart(reader);
  if (/^(RF|BW)64/.test(reader.text(start, 4))) throw new Error("an RF64 file cannot be tagged");
  const written = new Set<string>();
  const edited = (id: string, [from, to]: Span): Piece | undefined => {
    if (/^id3[ 2]$/i.test(id)) return undefined;
    if (id === "LIST" && reader.text(from, 4) === "INFO")
      return edit.changed === "all" ? undefined : infoList(reader.bytes(from, to - from), edit);
    const name = container === "aiff" && AIFF_FIELDS.get(id);
    if (!name || !isChanged(edit, name)) return [from, to];
    const text = !written.has(id) && written.add(id) && textFor(name, edit);
    // TagLib does not skip the padding after an odd length.
    return text ? Buffer.from(Buffer.byteLength(text) % 2 ? `${text}\0` : text) : undefined;
  };
  const chunk = (id: string, body: Piece): Piece[] => [
    latin1(id),
    uint(lengthOf(body), 4, order),
    body,
    Buffer.alloc(lengthOf(body) % 2),
  ];
  const body = [
    ...chunksIn(reader, container).flatMap(({ id, body }) => {
      const piece = edited(id, body);
      return piece ? chunk(id, piece) : [];
    }),
    ...chunk(container === "wav" ? "id3 " : "ID3 ", id3Tag(readId3(reader, container), edit, pictures)),
  ];
  return [[start, start + 4], uint(4 + sum(body, lengthOf), 4, order), [start + 8, start + 12], ...body];
}

/** DSF's header points to an ID3 tag at the end. */
export function rewriteDsf(reader: Reader, edit: TagEdit, pictures: Art[]): Piece[] {
  const header = Buffer.from(reader.bytes(0, 28));
  const end = Number(header.readBigUInt64LE(20)) || reader.size;
  const tag = id3Tag(readId3(reader, "dsf"), edit, pictures);
  header.writeBigUInt64LE(BigInt(end + tag.length), 12);
  header.writeBigUInt64LE(BigInt(end), 20);
  return [header, [28, end], tag];
}
