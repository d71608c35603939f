import { statSync, utimesSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { setTimeout as sleep } from "node:timers/promises";
import { eachConcurrently } from "../../base/collections.js";
import { codeOf, isDiskFull, isMissing, reasonOf, TunesyncError } from "../../base/errors.js";
import { readablePath } from "../../base/os-path.js";
import type { Workspace } from "../../host/workspace.js";
import type { Source } from "../../model/settings/source-settings.js";
import { DEFAULT_SETTLE } from "../../model/settings/watch-settings.js";
import { type Doubt, unreadable } from "../../model/source-file.js";
import { Unreachable } from "../../store/remote/connection.js";
import type { Store } from "../../store/store.js";
import type { Home } from "../home.js";
import { isJunk } from "../scan/junk.js";
import type { IsDud } from "../scan/sift.js";
import { copiesIn, discard, place } from "./copies.js";
import { type RemoteFile, serverChanges } from "./server-changes.js";

/** A file this young may still be arriving. It is hours, since FTP names no time zone. */
const YOUNG_MS = 15 * 3_600_000;

export interface Fetched {
  /** Files that were downloaded. */
  count: number;
  /** What could not be fetched, which may be the whole source. */
  doubts: Doubt[];
  misfits: Doubt[];
}

function reasonFor({ name }: RemoteFile, error: unknown): string {
  if (name.includes("\ufffd")) return "its name is not UTF-8. Rename it on the server";
  return isMissing(error) ? "it went away while it was being fetched" : reasonOf(error);
}

/** Brings the host's copy of a remote source in step with the server, which it only ever reads. */
class Fetch {
  readonly result: Fetched = { count: 0, doubts: [], misfits: [] };
  readonly #outstanding = new Set<RemoteFile>();
  #listedAt = 0;

  constructor(
    private readonly home: Home,
    private readonly store: Store,
    private readonly workspace: Workspace,
  ) {}

  async run(source: Source, isDud: IsDud): Promise<void> {
    const { store, result } = this;
    const root = source.path;
    if ((await store.stat(""))?.type !== "folder")
      return void result.doubts.push(unreadable(root, "there is no such folder on the server"));
    const listing = await store.list({ depth: source.depth, skip: isJunk });
    this.#listedAt = Date.now();
    const copies = copiesIn(root);
    const copied = new Set(copies.map(({ path }) => path));
    const lost = Array.from(this.home.index.filesWithin(root), ({ file }) => file).filter(
      ({ path }) => !copied.has(path),
    );
    const { doubts, misfits, needed, gone, passedOver } = serverChanges(listing, copies, lost, source, isDud);
    Object.assign(result, { doubts, misfits });
    for (const { file, origin } of needed) {
      try {
        if (origin) place(origin.path, file.path);
        else this.#outstanding.add(file);
      } catch {
        this.#outstanding.add(file);
      }
    }
    await this.#downloadAll([...this.#outstanding]);
    const failed = new Set(result.doubts.map(({ path }) => path));
    const changing = new Set([...this.#outstanding].map(({ path }) => path).filter((path) => !failed.has(path)));
    const arrived = new Set(needed.map(({ file }) => file.path).filter((path) => !changing.has(path)));
    for (const { path } of changing.size > 0 ? lost : [])
      if (!arrived.has(path))
        result.doubts.push(unreadable(path, "it has no copy here, and the server is still changing"));
    // A file that has gone may be one that is yet to come under a new name.
    const awaited = new Set(Array.from(this.#outstanding, ({ size }) => size));
    for (const { path, size } of changing.size > 0 ? [] : gone) if (!awaited.has(size)) discard(path, root);
    // An old episode makes way only for a new one that has really come.
    if (this.#outstanding.size === 0) for (const { path } of passedOver) discard(path, root);
  }

  async #downloadAll(files: readonly RemoteFile[]): Promise<void> {
    const { emit, signal } = this.home;
    const arrivals: Promise<void>[] = [];
    let done = 0;
    const failing = (file: RemoteFile) => (error: unknown) => {
      if (signal.aborted || error instanceof TunesyncError || isDiskFull(error)) throw error;
      this.result.doubts.push(unreadable(file.path, reasonFor(file, error)));
    };
    try {
      await eachConcurrently(files, this.store.concurrency, async (file) => {
        signal.throwIfAborted();
        emit({ type: "progress", stage: "fetch", done: done++, total: files.length });
        const temporary = this.workspace.newFile();
        const size = this.#isYoung(file) ? undefined : file.size;
        try {
          await writeFile(temporary, this.store.read(file.name, { stop: signal, size }), { flush: true });
          // Not awaited, so that the wait for a young file holds up no other.
          const arrival = this.#admit(file, temporary).catch(failing(file));
          arrival.catch(() => {});
          arrivals.push(arrival);
        } catch (error) {
          failing(file)(error);
        }
      });
    } finally {
      await Promise.allSettled(arrivals);
    }
    await Promise.all(arrivals);
  }

  #isYoung({ modifiedAt }: RemoteFile): boolean {
    return modifiedAt === 0 || Math.abs(this.#listedAt - modifiedAt) < YOUNG_MS;
  }

  /** Half a programme must not go on air, so a file that is still growing is left for the next run. */
  async #admit(file: RemoteFile, temporary: string): Promise<void> {
    const { size } = statSync(temporary);
    const { signal, emit, config } = this.home;
    const isYoung = this.#isYoung(file);
    if (isYoung)
      await sleep(Math.max(0, this.#listedAt + (config.settle ?? DEFAULT_SETTLE) * 1000 - Date.now()), undefined, {
        signal,
      });
    if (size !== file.size || (isYoung && (await this.store.stat(file.name))?.size !== size))
      return emit({
        type: "notice",
        message: `${readablePath(file.path)} is still changing, and is left for the next run.`,
      });
    if (file.modifiedAt > 0) utimesSync(temporary, new Date(), new Date(file.modifiedAt));
    place(temporary, file.path);
    this.#outstanding.delete(file);
    this.result.count++;
  }
}

export async function fetchSource(home: Home, source: Source, isDud: IsDud): Promise<Fetched> {
  const workspace = home.newWorkspace({ onCacheDisk: true });
  let store: Store | undefined;
  let fetch: Fetch | undefined;
  try {
    store = await home.openSource(source);
    fetch = new Fetch(home, store, workspace);
    await fetch.run(source, isDud);
    return fetch.result;
  } catch (error) {
    home.signal.throwIfAborted();
    if (!(error instanceof TunesyncError) && !codeOf(error)) throw error;
    const reason = isDiskFull(error)
      ? `there is no room for its files in ${home.paths.cache}. Free some, or take less with --keep or --extensions`
      : (error instanceof Unreachable ? error.reason : reasonOf(error)).replace(/\.$/, "").replaceAll("\n", " ");
    return { count: fetch?.result.count ?? 0, doubts: [unreadable(source.path, reason)], misfits: [] };
  } finally {
    await store?.close();
    workspace.close();
  }
}
