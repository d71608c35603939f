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
