import { decodeText } from "../base/decode.js";
import { LIMITS } from "../base/limits.js";
import { withCommas } from "../base/words.js";

/** No path or address is longer, and a message may quote an entry. */
const ENTRY_CHARS = 4096;

/** The entries of an M3U, M3U8 or PLS file, as they are written. The content decides which it is. */
export function readPlaylist(bytes: Buffer): string[] {
  const text = decodeText(bytes);
  if (text.includes("\0")) throw new Error("it is not a text file");
  const isPls = /^[^\S\n]*(\[playlist\][^\S\n]*$|file\d+[^\S\n]*=)/im.test(text);
  const entries: { number: number; entry: string }[] = [];
  // Line by line, so that a file that is past the limit costs no more than one that is at it.
  for (const [match] of text.matchAll(/\S[^\n]*/g)) {
    const line = match.slice(0, ENTRY_CHARS).trim();
    const [, number = 0, entry] = isPls ? (/^file\s*(\d+)\s*=\s*(.+)$/i.exec(line) ?? []) : ["", 0, line];
    if (!entry || (!isPls && entry.startsWith("#"))) continue;
    if (entries.push({ number: Number(number), entry: entry.replace(/^"(.*)"$/, "$1") }) > LIMITS.listEntries)
      throw new Error(`it has more than the limit of ${withCommas(LIMITS.listEntries)} entries`);
  }
  return entries.sort((a, b) => a.number - b.number).map(({ entry }) => entry);
}
