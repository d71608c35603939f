import type { Reader } from "./reader.js";

/** ID3v2 writes sizes with seven bits to a byte. */
export const fromSyncsafe = (bytes: Buffer) => bytes.reduce((total, byte) => total * 128 + (byte & 0x7f), 0);

/** Where a file's content starts, after any ID3v2 tags. */
export function contentStart(reader: Reader): number {
  let start = 0;
  while (reader.text(start, 3) === "ID3" && start + 10 <= reader.size) {
    const header = reader.bytes(start, 10);
    const size = fromSyncsafe(header.subarray(6));
    const next = start + 10 + size + (header.readUInt8(5) & 0x10 ? 10 : 0);
    // A tag that claims more than the file holds is broken, and the audio may well follow.
    if (next > reader.size) return start + 10;
    start = next;
  }
  return start;
}

/** Where a file's content ends, before any ID3v1, Lyrics3 and APE tags. */
export function contentEnd(reader: Reader): number {
  let end = reader.size;
  for (;;) {
    let length = 0;
    if (reader.text(end - 32, 8) === "APETAGEX") {
      const footer = reader.bytes(end - 32, 32);
      length = footer.readUInt32LE(12) + (footer.readUInt8(23) & 0x80 ? 32 : 0);
    } else if (reader.text(end - 9, 9) === "LYRICS200") length = Number(reader.text(end - 15, 6)) + 15;
    else if (reader.text(end - 128, 3) === "TAG") length = 128;
    if (!(length > 0 && length <= end)) return end;
    end -= length;
  }
}
