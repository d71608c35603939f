import { createHash } from "node:crypto";

/** The first `length` hex digits of SHA-256. */
export function digest(data: string | Uint8Array, length = 32): string {
  return createHash("sha256").update(data).digest("hex").slice(0, length);
}

export async function digestOfChunks(chunks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>): Promise<string> {
  const hash = createHash("sha256");
  for await (const chunk of chunks) hash.update(chunk);
  return hash.digest("hex");
}

/** Makes each bit of a 32-bit number depend on all the others. */
export function scramble(word: number): number {
  const once = Math.imul(word ^ (word >>> 16), 0x85ebca6b);
  const twice = Math.imul(once ^ (once >>> 13), 0xc2b2ae35);
  return twice ^ (twice >>> 16);
}

/** A quick 32-bit hash of the text from `start` on, for telling whether something has changed. */
export function hashText(text: string, seed = 0, start = 0): number {
  let hash = seed ^ 0x811c9dc5;
  for (let i = start; i < text.length; i++) hash = Math.imul(hash ^ text.charCodeAt(i), 0x01000193);
  return scramble(hash);
}
