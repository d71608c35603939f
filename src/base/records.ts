import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type * as z from "zod/mini";
import { digest } from "./digest.js";
import { isMissing, reasonOf, TunesyncError } from "./errors.js";

/**
 * A folder of small JSON records. They are the state that cannot be rebuilt by scanning, so they live outside the
 * library index; one file each, so that two runs at once never overwrite each other's.
 */
export class Records<T> {
  constructor(
    private readonly folder: string,
    private readonly shape: z.ZodMiniType<T>,
    private readonly keyOf: (record: T) => string,
  ) {}

  all(): T[] {
    let names: string[];
    try {
      names = readdirSync(this.folder).filter((name) => name.endsWith(".json"));
    } catch (error) {
      if (isMissing(error)) return [];
      throw error;
    }
    return names.map((name) => {
      const file = join(this.folder, name);
      try {
        return this.#read(file);
      } catch (error) {
        const reason = error instanceof Error && "syscall" in error ? reasonOf(error) : "it is damaged";
        throw new TunesyncError(
          "refused",
          `cannot read ${file}: ${reason}.\nDelete it, then add that source or destination again.`,
        );
      }
    });
  }

  /** For records that can be done without: one that is damaged counts as none. */
  find(key: string): T | undefined {
    try {
      return this.#read(this.#fileOf(key));
    } catch {
      return undefined;
    }
  }

  put(record: T): void {
    const file = this.#fileOf(this.keyOf(record));
    mkdirSync(this.folder, { recursive: true });
    writeFileSync(`${file}.${process.pid}`, `${JSON.stringify(record, null, 2)}\n`, { flush: true });
    renameSync(`${file}.${process.pid}`, file);
  }

  delete(key: string): void {
    rmSync(this.#fileOf(key), { force: true });
  }

  #read(file: string): T {
    return this.shape.parse(JSON.parse(readFileSync(file, "utf8")));
  }

  #fileOf(key: string): string {
    return join(this.folder, `${digest(key, 16)}.json`);
  }
}
