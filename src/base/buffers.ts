export const CHUNK_BYTES = 2 ** 20;
const KEPT = 8;

// The kernel must supply every page of a new buffer, which takes longer than filling or hashing it.
const spare: Buffer[] = [];

/** A buffer of `CHUNK_BYTES`, to `giveBack` once nothing refers to its bytes. */
export const borrow = () => spare.pop() ?? Buffer.allocUnsafe(CHUNK_BYTES);

export function giveBack(buffer: Buffer): void {
  if (spare.length < KEPT) spare.push(buffer);
}

/** What `fill` reads, until it reads nothing. With `reuse`, each chunk holds only until the next is asked for. */
export async function* chunksFrom(
  fill: (buffer: Buffer) => Promise<{ bytesRead: number }>,
  reuse: boolean,
): AsyncGenerator<Uint8Array> {
  for (let buffer = borrow(); ; buffer = reuse ? buffer : borrow()) {
    const { bytesRead } = await fill(buffer);
    // One that was abandoned midway is not given back, since its reader may still hold the last chunk.
    if (bytesRead === 0) return giveBack(buffer);
    yield buffer.subarray(0, bytesRead);
  }
}
