import { isUtf8 } from "node:buffer";
import { createRequire } from "node:module";

// Loaded on demand: nearly all text is UTF-8.
export const iconv = (): typeof import("iconv-lite") => createRequire(import.meta.url)("iconv-lite");

export function decodeAs(bytes: Buffer, encoding: string): string {
  return iconv().decode(bytes, encoding);
}

export function decodeWindows1252(bytes: Buffer): string {
  return decodeAs(bytes, "windows-1252");
}

export function wideEncoding(bytes: Buffer): string | undefined {
  const start = bytes.toString("hex", 0, 4);
  if (start === "fffe0000") return "utf-32le";
  if (start === "0000feff") return "utf-32be";
  // Without a byte-order mark, the zero half of the first ASCII character gives UTF-16 away.
  if (start.startsWith("fffe") || /^(?!00)..00/.test(start)) return "utf-16le";
  if (start.startsWith("feff") || /^00(?!00)/.test(start)) return "utf-16be";
  return undefined;
}

const UTF8_RUN = /((?:[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3})+)/;

/** A UTF-8 file with a stray byte, or a line pasted in from an older one, is still mostly UTF-8. */
function decodeMixed(bytes: Buffer, decodeLegacy: (bytes: Buffer) => string): string {
  const pieces = bytes.toString("latin1").split(UTF8_RUN);
  const highBytes = (parity: number) =>
    pieces
      .filter((_, i) => i % 2 === parity)
      .join("")
      .replace(/[^\x80-\xff]/g, "").length;
  if (highBytes(1) < highBytes(0) * 2) return decodeLegacy(bytes);
  return pieces
    .map((piece, i) =>
      i % 2 ? Buffer.from(piece, "latin1").toString() : decodeWindows1252(Buffer.from(piece, "latin1")),
    )
    .join("");
}

/** Reads a text file however an editor saved it. Lines come back ending in `\n`. */
export function decodeText(bytes: Buffer, decodeLegacy: (bytes: Buffer) => string = decodeWindows1252): string {
  const wide = wideEncoding(bytes);
  const text = wide ? decodeAs(bytes, wide) : isUtf8(bytes) ? bytes.toString() : decodeMixed(bytes, decodeLegacy);
  return (
    text
      .replace(/^(?:\ufeff|ï»¿)+/, "")
      .replace(/\r+\n?/g, (ends) => (ends.endsWith("\n") ? "\n" : "\n".repeat(ends.length)))
      // biome-ignore lint/suspicious/noControlCharactersInRegex: DOS tools end a file with Ctrl-Z or NULs
      .replace(/(?<![\0\x1a])[\0\x1a]+\n?$/, "")
  );
}

/** Capitals with accents before a sign, as in `CAFÉ®`, happen to be UTF-8 too, but of letters that no title has. */
export function likelyUtf8(bytes: Buffer): string | undefined {
  // A field of fixed length may end inside a character.
  const text = bytes.toString().replace(/\ufffd$/, "");
  return /\P{ASCII}/u.test(text) && !/[\ufffd\x80-\x9f\u0240-\u02af\u0700-\u07ff]/.test(text) ? text : undefined;
}

/** The best reading of one text that names no encoding, or claims Latin-1: writers use UTF-8 or Windows-1252. */
export function fromUnlabelled(text: string): string {
  if (!/[\x80-\xff]/.test(text) || /[\u0100-\uffff]/.test(text)) return text;
  const bytes = Buffer.from(text, "latin1");
  return likelyUtf8(bytes) ?? (/[\x80-\x9f]/.test(text) ? decodeWindows1252(bytes) : text);
}
