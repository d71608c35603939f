import type { Span } from "../../model/audio.js";

/**
 * One open file's reads that wait for an encoder. The system does not say that their program has died, and holds the
 * file open until they are answered. So a close fails them. If a program does still want those bytes, the system asks
 * once more, and that read is left to wait.
 */
export class Waits {
  readonly #pending = new Set<AbortController>();
  readonly #dismissed: Span[] = [];

  /** Undefined if it was dismissed. */
  async during<T>([start, end]: Span, read: (stop: AbortSignal) => Promise<T>): Promise<T | undefined> {
    const stop = new AbortController();
    if (!this.#dismissed.some(([from, to]) => from < end && start < to)) this.#pending.add(stop);
    try {
      return await read(stop.signal);
    } catch (error) {
      if (!stop.signal.aborted) throw error;
      this.#dismissed.push([start, end]);
      return undefined;
    } finally {
      this.#pending.delete(stop);
    }
  }

  dismiss(): void {
    for (const stop of this.#pending) stop.abort();
  }
}
