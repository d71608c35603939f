import { renameSync } from "node:fs";
import { dirname } from "node:path";
import pLimit, { type LimitFunction } from "p-limit";
import { digest } from "../base/digest.js";
import { cloneFile, moveFile, removeFile } from "../base/scratch.js";
import { type Encoding, isRepacked, recipeKey } from "../model/recipe.js";
import type { LibraryTrack } from "../model/track.js";
import type { MediaContext } from "./context.js";
import type { Converter } from "./converter.js";
import { FfmpegFailed } from "./ffmpeg.js";

/** Makes untagged encodes, each at most once however many destinations ask for it. */
export class Encoder {
  readonly #slots: LimitFunction;
  readonly #running = new Map<string, { targets: string[]; done: Promise<void> }>();
  readonly #madeNow = new Set<string>();
  readonly #failures = new Map<string, FfmpegFailed>();

  constructor(
    private readonly context: MediaContext,
    private readonly converter: Converter,
  ) {
    this.#slots = pLimit(context.config.jobs);
  }

  async fromCache(track: LibraryTrack, encoding: Encoding, target: string): Promise<boolean> {
    return this.#fetch(await this.#keyOf(track, encoding), target);
  }

  /** Leaves the encode at `target`. */
  async encode(track: LibraryTrack, encoding: Encoding, target: string): Promise<void> {
    const key = await this.#keyOf(track, encoding);
    const failure = this.#failures.get(key);
    if (failure) throw failure;
    const running = this.#running.get(key);
    if (running?.targets.length) {
      running.targets.push(target);
      return running.done;
    }
    // One that is past taking targets is on its way into the cache.
    if (running) return running.done.catch(() => {}).then(() => this.encode(track, encoding, target));
    const targets = [target];
    const done = this.#produce(key, track, encoding, targets).finally(() => this.#running.delete(key));
    this.#running.set(key, { targets, done });
    return done;
  }

  /** Like `encode`, but `target` may be read as it grows, and the source is not read through first for its fingerprint. */
  async grow(track: LibraryTrack, encoding: Encoding, target: string, stop: AbortSignal): Promise<void> {
    const { workspace, cache } = this.context;
    const copy = workspace.newFile();
    try {
      // Aside, since an entry is checked only once it is copied.
      if (track.file.audioFingerprint && (await this.fromCache(track, encoding, copy)))
        return await moveFile(copy, target);
      await this.#slots(() => this.converter.run(track, encoding, { path: target, stop }));
      const key = await this.#keyOf(track, encoding);
      await cloneFile(target, copy)
        .then(() => cache.keep(key, copy))
        .catch(() => {});
    } finally {
      removeFile(copy);
    }
  }

  async #produce(key: string, track: LibraryTrack, encoding: Encoding, targets: string[]): Promise<void> {
    const output = this.context.workspace.newFile();
    try {
      const cached = await this.#fetch(key, output);
      if (!cached) await this.#slots(() => this.converter.run(track, encoding, { path: output }));
      // More targets may join while one is being copied.
      for (const target of targets) {
        if (cached && target === targets.at(-1) && dirname(target) === dirname(output)) renameSync(output, target);
        else await cloneFile(output, target);
      }
      targets.length = 0;
      this.#madeNow.add(key);
      // The cache only saves time, so a full or read-only one fails nothing.
      if (!cached && !isRepacked(encoding)) await this.context.cache.keep(key, output).catch(() => {});
    } catch (error) {
      if (error instanceof FfmpegFailed) this.#failures.set(key, error);
      throw error;
    } finally {
      targets.length = 0;
      removeFile(output);
    }
  }

  async #fetch(key: string, target: string): Promise<boolean> {
    return (!this.context.force || this.#madeNow.has(key)) && this.context.cache.fetch(key, target);
  }

  async #keyOf(track: LibraryTrack, encoding: Encoding): Promise<string> {
    const { audio } = await this.context.sources.fingerprints(track.file, track.container);
    return digest(JSON.stringify([audio, recipeKey(encoding), this.context.config.ffmpegOptions?.[encoding.codec]]));
  }
}
