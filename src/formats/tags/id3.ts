import { fromSyncsafe } from "../audio/envelope.js";

export interface Id3Frame {
  id: string;
  flags: number;
  body: Buffer;
}

export type Id3Version = 3 | 4;

/** The frames of a tag, as they are. Undefined for ID3v2.2 and for a tag too odd to edit in part. */
export function parseId3(tag: Buffer): { version: Id3Version; frames: Id3Frame[] } | undefined {
  const [, , , version, , flags] = tag;
  if (tag.toString("latin1", 0, 3) !== "ID3" || (version !== 3 && version !== 4) || flags !== 0) return undefined;
  const end = 10 + fromSyncsafe(tag.subarray(6, 10));
  if (end > tag.length) return undefined;
  const frames: Id3Frame[] = [];
  for (let at = 10; at + 10 <= end && tag[at] !== 0; ) {
    const id = tag.toString("latin1", at, at + 4);
    const size = version === 4 ? fromSyncsafe(tag.subarray(at + 4, at + 8)) : tag.readUInt32BE(at + 4);
    if (!/^[A-Z0-9 ]{4}$/.test(id) || at + 10 + size > end) return undefined;
    frames.push({ id, flags: tag.readUInt16BE(at + 8), body: tag.subarray(at + 10, at + 10 + size) });
    at += 10 + size;
  }
  return { version, frames };
}

/** Every string in a tag's text frames, exactly as written. */
export function id3Strings(tag: Buffer): string[] {
  const frames = parseId3(tag)?.frames.filter(({ id }) => id.startsWith("T")) ?? [];
  return frames.flatMap(({ body }) =>
    body
      .toString(body[0] === 1 ? "utf16le" : "latin1", 1)
      .replaceAll("\ufeff", "")
      .split("\0"),
  );
}
