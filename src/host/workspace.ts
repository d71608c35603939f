import { mkdirSync, mkdtempSync, readdirSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { processState, processTag } from "./process-tag.js";

const ABANDONED_MS = 7 * 24 * 3600 * 1000;

/** A run's temporary files on the host. Beside the cache rather than in /tmp, which is often a small RAM disk. */
export class Workspace {
  #folder: string | undefined;
  #files = 0;

  constructor(private readonly root: string) {}

  /** Removes what killed runs left behind, and returns how many there were. */
  sweep(): number {
    let swept = 0;
    mkdirSync(this.root, { recursive: true });
    for (const name of readdirSync(this.root)) {
      const path = join(this.root, name);
      const state = processState(name.split(".")[0] ?? "");
      const age = Date.now() - (statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0);
      if (state === "alive" || (state === "unknown" && age < ABANDONED_MS)) continue;
      rmSync(path, { recursive: true, force: true });
      swept++;
    }
    return swept;
  }

  folder(): string {
    if (!this.#folder) this.sweep();
    this.#folder ??= mkdtempSync(join(this.root, `${processTag()}.`));
    return this.#folder;
  }

  /** A path at which nothing exists yet. It has no extension, so that no scan takes it for a track. */
  newFile(): string {
    return join(this.folder(), String(++this.#files));
  }

  close(): void {
    if (this.#folder) rmSync(this.#folder, { recursive: true, force: true, maxRetries: 3 });
    this.#folder = undefined;
  }
}
