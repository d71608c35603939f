import { contentEnd } from "../../audio/envelope.js";
import type { Reader } from "../../audio/reader.js";
import { fieldsToWrite, latin1, type Piece, position, survives, type TagEdit, uint } from "./edit.js";

const BINARY = 2;
const LABELS = new Map([
  ["albumartist", "Album Artist"],
  ["date", "Year"],
]);

function item(key: string, value: Uint8Array, flags = 0): Buffer {
  return Buffer.concat([uint(value.length, 4, "LE"), uint(flags, 4, "LE"), latin1(`${key}\0`), value]);
}

function existingItems(reader: Reader): { key: string; bytes: Buffer }[] {
  const start = contentEnd(reader);
  const tail = reader.bytes(start, reader.size - start);
  const end = tail.lastIndexOf("APETAGEX");
  const items = [];
  for (let at = tail.indexOf("APETAGEX") === 0 ? 32 : 0; at + 9 < end; ) {
    const keyEnd = tail.indexOf(0, at + 8);
    const next = keyEnd + 1 + tail.readUInt32LE(at);
    if (keyEnd < 0 || next > end) break;
    items.push({ key: tail.toString("latin1", at + 8, keyEnd), bytes: tail.subarray(at, next) });
    at = next;
  }
  return items;
}

function newItems(edit: TagEdit): Buffer[] {
  const texts = fieldsToWrite(edit).flatMap(([name, values]) => {
    const [, kind, part] = /^(track|disc)(number|total)$/.exec(name) ?? [];
    const text = kind ? part === "number" && position(edit.tags, kind as "track" | "disc") : values.join("\0");
    const key =
      LABELS.get(name) ?? (kind ?? name).replace(/[^ -~]/g, "_").replace(/^./, (letter) => letter.toUpperCase());
    return text ? [item(key, Buffer.from(text))] : [];
  });
  const [front] = edit.pictures ?? [];
  return front
    ? [...texts, item("Cover Art (Front)", Buffer.concat([latin1("cover.jpg\0"), front.data]), BINARY)]
    : texts;
}

/** The file's APEv2 tag with the edit made; empty if no item is left. */
export function apeTag(reader: Reader, edit: TagEdit): Buffer {
  const kept = existingItems(reader).filter(({ key }) =>
    /^cover art/i.test(key) ? !edit.pictures : survives(edit, key),
  );
  const items = [...kept.map(({ bytes }) => bytes), ...newItems(edit)];
  return items.length > 0 ? framed(Buffer.concat(items), items.length) : Buffer.alloc(0);
}

/** A tag that says nothing, and has room for so many bytes. */
export const emptyApeTag = (room: number) => framed(Buffer.alloc(room), 0);

function framed(body: Buffer, items: number): Buffer {
  const numbers = [2000, body.length + 32, items].map((value) => uint(value, 4, "LE"));
  const frame = (flags: number) =>
    Buffer.concat([latin1("APETAGEX"), ...numbers, uint(flags, 4, "LE"), Buffer.alloc(8)]);
  return Buffer.concat([frame(0xa0000000), body, frame(0x80000000)]);
}

export function rewriteApe(reader: Reader, edit: TagEdit): Piece[] {
  return [[0, contentEnd(reader)], apeTag(reader, edit)];
}
