import { read } from "node:fs";
import { promisify } from "node:util";
import { createXXHash128, type IHasher } from "hash-wasm";
import { chunksFrom } from "../../base/buffers.js";
import type { Container, Span } from "../../model/audio.js";
import type { Fingerprints } from "../../model/source-file.js";
import { audioSpans } from "./container.js";
import { type Reader, withReaderAsync } from "./reader.js";

/** Each is a WebAssembly instance, which takes longer to make than a short track takes to hash. */
const spareHashers: IHasher[] = [];
const freshHasher = async () => (spareHashers.pop() ?? (await createXXHash128())).init();

/** Sorts a file's bytes, as they stream past, into audio and everything else, and takes the XXH128 of each. */
export class Fingerprinter {
  #position = 0;
  #span = 0;

  private constructor(
    private readonly spans: readonly Span[],
    private readonly audio: IHasher,
    private readonly tags: IHasher,
  ) {}

  static async of(reader: Reader, container: Container | null): Promise<Fingerprinter> {
    return new Fingerprinter(audioSpans(reader, container), await freshHasher(), await freshHasher());
  }

  update(chunk: Uint8Array): void {
    for (let offset = 0; offset < chunk.length; ) {
      const [start, end] = this.spans[this.#span] ?? [Infinity, Infinity];
      if (this.#position >= end) {
        this.#span++;
        continue;
      }
      const inside = this.#position >= start;
      const length = Math.min((inside ? end : start) - this.#position, chunk.length - offset);
      (inside ? this.audio : this.tags).update(chunk.subarray(offset, offset + length));
      offset += length;
      this.#position += length;
    }
  }

  finish(): Fingerprints {
    const fingerprints = { audio: this.audio.digest(), tags: this.tags.digest() };
    spareHashers.push(this.audio, this.tags);
    return fingerprints;
  }
}

const readAt = promisify(read);

/** With `reuse`, each chunk overwrites the one before it. */
export async function* chunksOf(reader: Reader, reuse: boolean): AsyncGenerator<Uint8Array> {
  if (reader.isSmall) return yield reader.bytes(0, reader.size);
  let position = 0;
  const fill = (buffer: Buffer) =>
    readAt(reader.fd, buffer, 0, Math.min(buffer.length, reader.size - position), position);
  for await (const chunk of chunksFrom(fill, reuse)) {
    position += chunk.length;
    yield chunk;
  }
}

export function fingerprintFile(path: string, container: Container | null): Promise<Fingerprints> {
  return withReaderAsync(path, async (reader) => {
    const fingerprinter = await Fingerprinter.of(reader, container);
    for await (const chunk of chunksOf(reader, true)) fingerprinter.update(chunk);
    return fingerprinter.finish();
  });
}
