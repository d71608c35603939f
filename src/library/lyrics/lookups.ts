import pLimit from "p-limit";
import { digest } from "../../base/digest.js";
import { reasonOf } from "../../base/errors.js";
import { count } from "../../base/words.js";
import type { LibraryTrack } from "../../model/track.js";
import type { Home } from "../home.js";
import type { Lrclib, Query } from "./lrclib.js";

/** People keep adding lyrics, so a miss is worth asking about again. */
const MISS_MS = 30 * 86_400_000;

const FAILURES_IN_A_ROW = 5;

/** Undefined for a track that LRCLIB would not look up. */
function queryFor({ title, artist, album, duration }: LibraryTrack): Query | undefined {
  const seconds = Math.round(duration ?? 0);
  if (!title || !artist || seconds < 1 || seconds > 3600) return undefined;
  return { track_name: title, artist_name: artist, ...(album && { album_name: album }), duration: String(seconds) };
}

/** Lyrics from LRCLIB, through the library index. The destinations of a run share one, and so one pace. */
export class Lookups {
  readonly #inTurn = pLimit(1);
  #client: Lrclib | undefined;
  #gaveUp = false;

  constructor(private readonly home: Home) {}

  /** Changes when an answer that `known` gave no longer holds. */
  get edition(): string {
    return `${this.home.config.lyricsUrl} ${this.home.index.lastMissBefore(Date.now() - MISS_MS)}`;
  }

  /** Null if there are none, and undefined if that is still to be asked. */
  known(track: LibraryTrack): string | null | undefined {
    const query = queryFor(track);
    const found = query && this.home.index.lyricsOf(this.#keyOf(query));
    if (!query || found?.text) return found?.text ?? null;
    return found && Date.now() - found.askedAt < MISS_MS ? null : undefined;
  }

  /** Asks about these tracks. A service that fails costs one warning. */
  fetch(tracks: readonly LibraryTrack[]): Promise<void> {
    return this.#inTurn(async () => {
      const { config, emit, index, signal } = this.home;
      this.#client ??= new (await import("./lrclib.js")).Lrclib(config.lyricsUrl, config.networkTimeout, signal);
      let failure: unknown;
      let inARow = 0;
      for (const [done, track] of tracks.entries()) {
        const query = this.#gaveUp || this.known(track) !== undefined ? undefined : queryFor(track);
        if (!query) continue;
        emit({ type: "progress", stage: "lyrics", done, total: tracks.length });
        const text = await this.#client.get(query).catch((error) => {
          signal.throwIfAborted();
          failure = error;
          // A 500 may be about this one title, which must not stand in the way of the rest for ever.
          this.#gaveUp = error.status !== 500 || ++inARow === FAILURES_IN_A_ROW;
        });
        if (text === undefined) continue;
        inARow = 0;
        index.noteLyrics(this.#keyOf(query), text);
      }
      if (failure) {
        const left = count(tracks.filter((track) => this.known(track) === undefined).length, "track");
        emit({
          type: "warning",
          message: `cannot get lyrics from ${config.lyricsUrl}: ${reasonOf(failure)}. The next sync asks again about ${left}.`,
        });
      }
    });
  }

  #keyOf(query: Query): string {
    return digest(JSON.stringify([this.home.config.lyricsUrl, query]), 20);
  }
}
