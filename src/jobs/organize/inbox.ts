import { dirname } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { reasonOf, TunesyncError } from "../../base/errors.js";
import type { Home } from "../../library/home.js";
import { Feed, type FeedOptions } from "../watch/feed.js";
import { localPath } from "./local-path.js";
import { type OrganizeOptions, type OrganizeReport, organize } from "./organize.js";

/** A folder is an album whose files may come with pauses between them, and it must not be taken in parts. */
const FOLDER_PATIENCE = 5;

/** Organizes folders again whenever files have arrived and settled, until the host's signal stops it. */
export async function watchInbox(
  home: Home,
  options: OrganizeOptions & FeedOptions,
  onReport: (report: OrganizeReport) => void,
): Promise<void> {
  const { signal, emit } = home;
  const inboxes = options.paths.map(localPath);
  const feed = new Feed(options, emit, (path) => (inboxes.includes(dirname(path)) ? 1 : FOLDER_PATIENCE));
  try {
    for (let runs = 0; !signal.aborted; await sleep(feed.isBusy ? 200 : 1000, undefined, { signal }).catch(() => {})) {
      await feed.follow(inboxes);
      if (!feed.due()) continue;
      const start = performance.now();
      try {
        onReport(await organize(home, { ...options, postpone: feed.postpone }));
      } catch (error) {
        if (runs === 0 && error instanceof TunesyncError) throw error;
        if (!signal.aborted) emit({ type: "warning", message: `${reasonOf(error)}\nWatching goes on.` });
      }
      runs++;
      feed.scanned("everything", performance.now() - start);
    }
  } finally {
    await feed.close();
  }
}
