import { setTimeout as sleep } from "node:timers/promises";
import * as z from "zod/mini";
import { isDiskFull } from "../../base/errors.js";
import { causeOf, pauseAfter } from "../../base/network.js";
import { Records } from "../../base/records.js";
import { count } from "../../base/words.js";
import { type RemoteOptions, Reply } from "../remote/connection.js";
import { Silence } from "../remote/http.js";
import type { Chunks } from "../store.js";
import { IMPORT, type LibreTimeApi, type Row } from "./api.js";
import type { Holdings } from "./holdings.js";

/** How long a sync waits for an upload that had no answer to show, as a multiple of the network time-out. */
const DOUBT_PATIENCE = 8;
/** PHP goes on with an upload after its sender and nginx have given up. LibreTime itself calls one stuck after this. */
const STUCK_MS = 3_600_000;

/** An upload that went out whole, and has had no answer. `isSlow` if the server was still at it when time ran out. */
const unanswered = z.object({ md5: z.string(), at: z.number(), isSlow: z.optional(z.boolean()) });
type Unanswered = z.infer<typeof unanswered>;

export interface Outgoing {
  name: string;
  size: number;
  md5: string;
  read(): Chunks;
}

/** Gets a file to the station once, since LibreTime keeps every copy that it is sent. */
export class Sender {
  readonly #unanswered: Records<Unanswered>;
  #full: unknown;

  constructor(
    private readonly api: LibreTimeApi,
    private readonly holdings: Holdings,
    folder: string,
    private readonly options: RemoteOptions,
  ) {
    this.#unanswered = new Records(folder, unanswered, ({ md5 }) => md5);
  }

  /** Uploads it, unless LibreTime has these bytes already, from whomever. */
  async deliver(file: Outgoing): Promise<Row> {
    const { md5 } = file;
    const earlier = this.#unanswered.find(md5);
    const row =
      (await this.holdings.find(md5)) ?? (earlier && (await this.#lateArrival(earlier))) ?? (await this.#send(file));
    await this.holdings.note(md5, [row]);
    this.#unanswered.delete(md5);
    return row;
  }

  /** Undefined once it is safe to send the file again. */
  async #lateArrival({ md5, at, isSlow }: Unanswered): Promise<Row | undefined> {
    const { timeout, signal, warn } = this.options;
    const sentAt = Math.min(at, Date.now());
    const until = sentAt + timeout * DOUBT_PATIENCE * 1000;
    for (let round = 0; ; round++) {
      const row = await this.holdings.findAnew(md5);
      if (row) return row;
      if (Date.now() >= until) break;
      if (round === 0)
        warn(
          `an upload had no answer, so ${this.api.address.location} gets ${Math.ceil((until - Date.now()) / 1000)} s more to show it.`,
        );
      await sleep(Math.min(2000, pauseAfter(round)), undefined, { signal });
    }
    const minutes = Math.ceil((sentAt + STUCK_MS - Date.now()) / 60_000);
    if (!isSlow || minutes <= 0) return undefined;
    throw new Reply(
      "EREMOTE",
      `LibreTime has not answered the upload, and may still be working at it. A sync in ${count(minutes, "minute")} sends it again if it has not shown. Raise network-timeout to wait longer`,
    );
  }

  /** The server can do nothing with an upload before its end, so that is when it is put on record. */
  async *#recorded({ md5, read }: Outgoing): AsyncGenerator<Uint8Array> {
    this.#unanswered.delete(md5);
    yield* read();
    this.#unanswered.put({ md5, at: Date.now() });
  }

  async #send(file: Outgoing): Promise<Row> {
    const { name, size, md5 } = file;
    if (this.#full) throw this.#full;
    try {
      return { id: await this.api.upload(name, size, this.#recorded(file)), md5, import_status: IMPORT.pending };
    } catch (error) {
      if (isDiskFull(error)) this.#full = error;
      if (error instanceof Reply) this.#unanswered.delete(md5);
      if (error instanceof Reply || this.options.signal?.aborted) throw error;
      const sent = error instanceof Silence ? this.#unanswered.find(md5) : undefined;
      const slow = sent && { ...sent, isSlow: true };
      if (slow) this.#unanswered.put(slow);
      // Perhaps only the answer was lost. If the server is gone, this is also how the sync finds out.
      const arrived = await (slow ? this.#lateArrival(slow) : this.holdings.findAnew(md5));
      if (arrived) return arrived;
      throw new Reply("ECONNABORTED", `${causeOf(error)}. The next sync tries again`);
    }
  }
}
