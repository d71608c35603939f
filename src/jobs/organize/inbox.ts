import { dirname } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { reasonOf, TunesyncError } from "../../base/errors.js";
import type { Home } from "../../library/home.js";
import { Feed, type FeedOptions } from "../watch/feed.js";
import { localPath } from "./local-path.js";
import { type OrganizeReport, organize } from "./organize.js";
import type { Assignment } from "./planning.js";

/** A folder is an album whose files may come with pauses between them, and it must not be taken in parts. */
const FOLDER_PATIENCE = 5;
const RETRY_MS = { first: 5000, last: 600_000 };

export interface InboxOptions extends FeedOptions {
  /** Called after each run over folders that are kept organized, with their paths. */
  onOrganize?(report: OrganizeReport, paths: readonly string[]): void;
}

/** Folders that are organized, without asking, whenever files have arrived and settled. */
export class Inbox {
  readonly #paths: string[];
  readonly #feed: Feed;
  #failure: { reason: string; retryAt: number; wait: number } | undefined;

  constructor(
    private readonly home: Home,
    private readonly assignment: Assignment,
    private readonly options: InboxOptions,
    /** Set for folders that were just typed, where a first failure is a mistake to stop for. */
    private isStrict = false,
  ) {
    this.#paths = assignment.paths.map(localPath);
    this.#feed = new Feed(options, home.emit, (path) => (this.#paths.includes(dirname(path)) ? 1 : FOLDER_PATIENCE));
  }

  get isBusy(): boolean {
    return this.#feed.isBusy;
  }

  /** Call often. */
  async step(): Promise<void> {
    const { home, assignment } = this;
    const [feed, earlier] = [this.#feed, this.#failure];
    await feed.follow(this.#paths);
    if (!feed.due() && Date.now() < (earlier?.retryAt ?? Infinity)) return;
    const start = performance.now();
    try {
      const report = await organize(home, { ...assignment, postpone: feed.postpone, confirm: async () => true });
      this.#failure = undefined;
      this.options.onOrganize?.(report, this.#paths);
    } catch (error) {
      if (this.isStrict && error instanceof TunesyncError) throw error;
      const wait = Math.min(RETRY_MS.last, earlier ? earlier.wait * 2 : RETRY_MS.first);
      const reason = reasonOf(error);
      this.#failure = { reason, retryAt: Date.now() + wait, wait };
      if (!home.signal.aborted && reason !== earlier?.reason)
        home.emit({ type: "warning", message: `${reason}\nWatching goes on.` });
    }
    this.isStrict = false;
    feed.scanned("everything", performance.now() - start);
  }

  close(): Promise<void> {
    return this.#feed.close();
  }
}

/** Until the host's signal stops it. They take turns, since one organize runs at a time. */
export async function watchInboxes({ signal }: Home, inboxes: readonly Inbox[]): Promise<void> {
  try {
    while (!signal.aborted) {
      for (const inbox of inboxes) await inbox.step();
      await sleep(inboxes.some(({ isBusy }) => isBusy) ? 200 : 1000, undefined, { signal }).catch(() => {});
    }
  } finally {
    for (const inbox of inboxes) await inbox.close();
  }
}
