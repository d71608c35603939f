import { isUtf8 } from "node:buffer";
import { type Dirent, opendirSync, readdirSync, realpathSync } from "node:fs";
import { decodeWindows1252 } from "./decode.js";
import { givenPath } from "./fetched.js";

// File names are bytes, and not always UTF-8. Such bytes travel as private-use characters, which unlike lone
// surrogates survive SQLite and JSON.
const ESCAPE = 0x10fe00;
const ESCAPED = /[\u{10fe80}-\u{10feff}]/u;
const ESCAPED_RUNS = /([\u{10fe80}-\u{10feff}]+)/u;
const SUSPECT = /[\ufffd\u{10fe80}-\u{10feff}]/u;

export function nameFromBytes(bytes: Buffer): string {
  if (isUtf8(bytes) && !ESCAPED.test(bytes.toString())) return bytes.toString();
  return Array.from(bytes, (byte) => String.fromCodePoint(byte < 0x80 ? byte : ESCAPE + byte)).join("");
}

function unescapeRun(run: string): Buffer {
  return Buffer.from(Array.from(run, (char) => (char.codePointAt(0) ?? ESCAPE) - ESCAPE));
}

/** The form of a path that `node:fs` needs. */
export function osPath(path: string): string | Buffer {
  // Their first half in UTF-16, which is far quicker to look for.
  if (!path.includes("\udbff") || !ESCAPED.test(path)) return path;
  return Buffer.concat(path.split(ESCAPED_RUNS).map((part, i) => (i % 2 ? unescapeRun(part) : Buffer.from(part))));
}

/** The form of a path for people: stray bytes are read as Windows-1252, and a fetched file goes by its URL. */
export function readablePath(hostPath: string): string {
  const path = givenPath(hostPath);
  if (!ESCAPED.test(path)) return path;
  const decode = (bytes: Buffer) => (isUtf8(bytes) ? bytes.toString() : decodeWindows1252(bytes));
  return path
    .split(ESCAPED_RUNS)
    .map((part, i) => (i % 2 ? decode(unescapeRun(part)) : part))
    .join("");
}

export function readFolder(path: string): Dirent[] {
  const entries = readdirSync(osPath(path), { withFileTypes: true });
  if (!entries.some((entry) => SUSPECT.test(entry.name))) return entries;
  const raw = readdirSync(osPath(path), { withFileTypes: true, encoding: "buffer" });
  return raw.map((entry) => Object.assign(entry, { name: nameFromBytes(entry.name) }) as unknown as Dirent);
}

/** As the file system gives them, where `readFolder` sorts. */
export function namesAsTheyLie(path: string): string[] {
  const folder = opendirSync(osPath(path), { encoding: "buffer" as BufferEncoding });
  const names: string[] = [];
  try {
    for (let entry = folder.readSync(); entry; entry = folder.readSync())
      names.push(nameFromBytes(entry.name as unknown as Buffer));
  } finally {
    folder.closeSync();
  }
  return names;
}

export function realPath(path: string): string {
  return nameFromBytes(realpathSync.native(osPath(path), "buffer"));
}
