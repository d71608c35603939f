import { decodeText } from "../base/decode.js";

function plsEntries(lines: string[]): string[] {
  const numbered = lines.flatMap((line) => {
    const [, number, entry] = /^file\s*(\d+)\s*=\s*(.+)$/i.exec(line) ?? [];
    return entry ? [{ number: Number(number), entry }] : [];
  });
  return numbered.sort((a, b) => a.number - b.number).map(({ entry }) => entry);
}

/** The entries of an M3U, M3U8 or PLS file, as they are written. The content decides which it is. */
export function readPlaylist(bytes: Buffer): string[] {
  const lines = decodeText(bytes)
    .split("\n")
    .map((line) => line.trim())
    .filter(Boolean);
  if (lines.some((line) => line.includes("\0"))) throw new Error("it is not a text file");
  const isPls = lines.some((line) => /^(\[playlist\]$|file\d+\s*=)/i.test(line));
  return (isPls ? plsEntries(lines) : lines.filter((line) => !line.startsWith("#"))).map((entry) =>
    entry.replace(/^"(.*)"$/, "$1"),
  );
}
