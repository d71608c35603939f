import { setMaxListeners } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import pLimit, { type LimitFunction } from "p-limit";
import { TunesyncError } from "../../base/errors.js";
import { causeOf, pauseAfter } from "../../base/network.js";
import { type Connection, type Dial, type RemoteOptions, Reply, Unreachable } from "./connection.js";

/** A server that is switched off must not hold up the other destinations for a whole time-out. */
export const FIRST_CONTACT_SECONDS = 10;

export const unreachable = (origin: string, cause: string) =>
  new Unreachable(`cannot reach ${origin}: ${cause}.\nCheck the address and the network, then run the command again.`);

/** One connection, with the watch that gives it up. */
class Session {
  readonly #hangUp = new AbortController();
  connection: Connection | undefined;
  readonly line = { closed: this.#hangUp.signal, alive: () => this.#onAlive?.() };
  #onAlive: (() => void) | undefined;

  /** Races the work, since the libraries leave some requests pending for ever when a socket dies. */
  watch<T>(work: () => Promise<T>, seconds: number, first = seconds, stop?: AbortSignal): Promise<T> {
    let timer: NodeJS.Timeout | undefined;
    let onStop = () => {};
    return new Promise<T>((resolve, reject) => {
      const wait = (limit: number) => {
        clearTimeout(timer);
        timer = setTimeout(() => reject(new Error(`it did not answer for ${limit} s`)), limit * 1000);
      };
      wait(first);
      this.#onAlive = () => wait(seconds);
      onStop = () => reject(stop?.reason);
      stop?.throwIfAborted();
      stop?.addEventListener("abort", onStop);
      work().then(resolve, reject);
    }).finally(() => {
      this.#onAlive = undefined;
      clearTimeout(timer);
      stop?.removeEventListener("abort", onStop);
    });
  }

  close(): void {
    this.#hangUp.abort();
  }
}

export interface Attempt {
  /** Whether an earlier attempt was cut off, and may have done some or all of the work. */
  again: boolean;
  alive(): void;
}

export interface Manner {
  retries?: number;
  /** For work that is silent for long, as a multiple of the time-out. */
  patience?: number;
  stop?: AbortSignal;
}

/** A store's connections: made when needed, limited in number, and replaced when they drop or fall silent. */
export class Connections {
  readonly #slots: LimitFunction;
  readonly #open = new Set<Session>();
  readonly #idle: Session[] = [];
  #reached = false;
  /** Once set, everything fails at once, rather than each operation waiting out its own retries. */
  #failure: Error | undefined;

  constructor(
    private readonly origin: string,
    private readonly dial: Dial,
    private readonly options: RemoteOptions,
  ) {
    // Each upload listens for Ctrl-C, and Node warns of a leak at eleven.
    if (options.signal) setMaxListeners(0, options.signal);
    // One login first: several wrong ones at once get an address banned.
    this.#slots = pLimit(1);
  }

  async run<T>(work: (connection: Connection, attempt: Attempt) => Promise<T>, manner: Manner = {}): Promise<T> {
    const { retries = this.options.retries, patience = 1, stop } = manner;
    const { timeout, signal } = this.options;
    let again = false;
    for (let failures = 0; ; failures++) {
      const last = () => failures >= retries || signal?.aborted === true;
      const outcome = await this.#slots(async () => {
        if (this.#failure) throw this.#failure;
        const session = this.#idle.pop() ?? (await this.#connect(() => retries === this.options.retries && last()));
        if (!(session instanceof Session)) return session;
        try {
          const attempt = { again, alive: session.line.alive };
          const start = () => work(session.connection as Connection, attempt);
          const value = await session.watch(start, timeout * patience, undefined, stop);
          this.#idle.push(session);
          return { value };
        } catch (error) {
          if (error instanceof Reply) {
            this.#idle.push(session);
            throw error;
          }
          // Whatever cut this one has probably cut the idle ones too.
          for (const suspect of [session, ...(stop?.aborted ? [] : this.#idle.splice(0))]) this.#drop(suspect);
          stop?.throwIfAborted();
          again = true;
          return { error };
        }
      });
      if (outcome === "crowded") failures--;
      else if ("value" in outcome) return outcome.value;
      else if (last()) throw new Reply("ECONNABORTED", `${this.origin} keeps failing: ${causeOf(outcome.error)}`);
      else await sleep(pauseAfter(failures));
    }
  }

  close(): void {
    this.#failure ??= new Reply("EBADF", "the store is closed");
    for (const session of this.#open) this.#drop(session);
  }

  async #connect(isLast: () => boolean): Promise<Session | "crowded" | { error: unknown }> {
    const { timeout, connections, signal } = this.options;
    const session = new Session();
    try {
      const first = this.#reached ? timeout : Math.min(timeout, FIRST_CONTACT_SECONDS);
      const dial = () => this.dial(session.line);
      session.connection = await session.watch(dial, timeout, first, this.#reached ? undefined : signal);
      if (this.#failure) throw this.#failure;
      if (!this.#reached) this.#slots.concurrency = connections;
      this.#reached = true;
      this.#open.add(session);
      return session;
    } catch (error) {
      session.close();
      // Many servers limit the connections of one user, and turn the next away as they would a wrong password.
      if (this.#open.size > 0) {
        this.#slots.concurrency = Math.min(this.#slots.concurrency, this.#open.size);
        return "crowded";
      }
      const refused = error instanceof TunesyncError && error.kind !== "absent";
      if (this.#reached && !refused && !isLast()) return { error };
      this.#failure ??= error instanceof TunesyncError ? error : unreachable(this.origin, causeOf(error));
      throw this.#failure;
    }
  }

  #drop(session: Session): void {
    this.#open.delete(session);
    session.close();
  }
}
