import { setTimeout as sleep } from "node:timers/promises";
import { LIMITS } from "../../base/limits.js";
import { answerText, causeOf } from "../../base/network.js";
import { version } from "../../base/paths.js";
import { asLrc } from "../../formats/tags/synced-lyrics.js";

/** The service is free and run by volunteers. */
const GAP_MS = 250;
const ATTEMPTS = 3;
const LONGEST_WAIT_MS = 60_000;

export type Query = Record<"track_name" | "artist_name" | "duration", string> & { album_name?: string };

function lyricsIn(text: string): string | null {
  const syncedLyrics: unknown = text.trimStart().startsWith("{") ? JSON.parse(text).syncedLyrics : undefined;
  if (typeof syncedLyrics !== "string" && syncedLyrics !== null) throw new Error("its answer is not LRCLIB's");
  return asLrc(syncedLyrics) ?? null;
}

/** LRCLIB's `/api/get`. Ask one thing at a time. */
export class Lrclib {
  #nextAt = 0;

  constructor(
    private readonly base: string,
    private readonly timeoutSeconds: number,
    private readonly signal?: AbortSignal,
  ) {}

  /** Null if it has no synced lyrics for the track. Throws, with the cause in words, if it would not say. */
  async get(query: Query): Promise<string | null> {
    for (let attempt = 1; ; attempt++) {
      const { status, headers, text } = await this.#ask(query);
      if (status === 200) return lyricsIn(text);
      // A page of HTML is from some other server, and says nothing about the track.
      if ((status === 404 || status === 400) && !/html/.test(headers.get("content-type") ?? "")) return null;
      const wait = Number(headers.get("retry-after") ?? Number.NaN) * 1000 || 1000 * 2 ** attempt;
      if ((status !== 429 && status < 500) || attempt === ATTEMPTS || wait > LONGEST_WAIT_MS)
        throw Object.assign(new Error(status === 429 ? "it asks for fewer requests" : `it answered ${status}`), {
          status,
        });
      this.#nextAt = Date.now() + wait;
    }
  }

  async #ask(query: Query) {
    const { signal, timeoutSeconds } = this;
    await sleep(Math.max(0, this.#nextAt - Date.now()), undefined, { signal });
    const timeout = AbortSignal.timeout(timeoutSeconds * 1000);
    try {
      const response = await fetch(`${this.base}/api/get?${new URLSearchParams(query)}`, {
        headers: { "User-Agent": `tunesync/${version()}` },
        signal: AbortSignal.any(signal ? [signal, timeout] : [timeout]),
      });
      return {
        status: response.status,
        headers: response.headers,
        text: await answerText(response.body, LIMITS.tagValueChars),
      };
    } catch (error) {
      throw new Error(
        timeout.aborted ? `it did not answer for ${timeoutSeconds} s` : causeOf((error as Error).cause ?? error),
      );
    } finally {
      this.#nextAt = Date.now() + GAP_MS;
    }
  }
}
