import { crc32 } from "node:zlib";
import { isMissing } from "../base/errors.js";
import { tooLarge } from "../base/text-file.js";
import { type Chunks, type Store, storeError } from "./store.js";

/** The size and checksum of bytes that went past. */
export class Tally {
  size = 0;
  checksum = 0;

  async *count(chunks: Chunks): AsyncGenerator<Uint8Array> {
    for await (const chunk of chunks) {
      this.size += chunk.length;
      if (chunk.length > 0) this.checksum = crc32(chunk, this.checksum);
      yield chunk;
    }
  }

  static async of(chunks: Chunks): Promise<Tally> {
    const tally = new Tally();
    for await (const _ of tally.count(chunks));
    return tally;
  }
}

/** A small file's content, or undefined if it is not there. */
export async function readWhole(store: Store, path: string, limit: number): Promise<Buffer | undefined> {
  const entry = await store.stat(path);
  if (!entry) return undefined;
  if (entry.type !== "file") throw storeError("EFTYPE", "it is not a regular file");
  if (entry.size > limit) throw tooLarge(limit);
  let whole = Buffer.allocUnsafe(entry.size);
  let size = 0;
  try {
    for await (const chunk of store.read(path)) {
      if (size + chunk.length > limit) throw tooLarge(limit);
      if (size + chunk.length > whole.length) whole = Buffer.concat([whole], (size + chunk.length) * 2);
      whole.set(chunk, size);
      size += chunk.length;
    }
  } catch (error) {
    if (isMissing(error)) return undefined;
    throw error;
  }
  return whole.subarray(0, size);
}

/** A file's first bytes, in hex. */
export async function headOf(store: Store, path: string): Promise<string> {
  for await (const chunk of store.read(path)) return Buffer.from(chunk.subarray(0, 256)).toString("hex");
  return "";
}

/** Writes a file and checks that all of it arrived, since some mounts drop data without a word. */
export async function writeChecked(store: Store, path: string, chunks: Chunks): Promise<Tally> {
  const tally = new Tally();
  await store.write(path, tally.count(chunks));
  const stored = (await store.stat(path))?.size;
  if (stored === tally.size) return tally;
  await store.remove(path);
  throw storeError("ESHORT", `the device kept ${stored ?? 0} of ${tally.size} bytes`);
}

/** Holds the whole new content while `replaceWhole` runs, in case the store cannot swap files in one step. */
export const spareOf = (path: string) => `${path}.new`;

export async function replaceWhole(store: Store, path: string, chunks: Chunks): Promise<Tally> {
  await store.remove(spareOf(path));
  const tally = await writeChecked(store, spareOf(path), chunks);
  await store.flush();
  await store.rename(spareOf(path), path);
  await store.flush();
  return tally;
}
