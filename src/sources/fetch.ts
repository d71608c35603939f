import { mkdirSync, readdirSync, renameSync, rmdirSync, rmSync, utimesSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { eachConcurrently, groupBy } from "../base/collections.js";
import { codeOf, isDiskFull, isMissing, reasonOf, TunesyncError } from "../base/errors.js";
import { readablePath } from "../base/os-path.js";
import { extensionOf, isUnderAny } from "../base/paths.js";
import type { Source } from "../config/source-settings.js";
import { EMPTY_SOURCE } from "../library/differences.js";
import { isJunk } from "../library/junk.js";
import { NOTHING_TAKEN } from "../library/sieve.js";
import { type Candidate, sift } from "../library/sift.js";
import { type Doubt, kindOf } from "../library/source-file.js";
import { type SeenFile, walk } from "../library/walk.js";
import type { Workspace } from "../media/workspace.js";
import { Tally } from "../store/files.js";
import type { Listing, Store } from "../store/store.js";
import type { Host } from "../sync/host.js";

const DAY_MS = 86_400_000;
/** A file this young may still be arriving. It is hours, since FTP names no time zone. */
const YOUNG_MS = 15 * 3_600_000;
/** How long a young file must keep its size. */
const STEADY_MS = 1500;

interface RemoteFile extends Candidate {
  /** Its path in the store. */
  name: string;
  size: number;
}

export interface Fetched {
  /** Files that were downloaded. */
  count: number;
  /** What could not be fetched, which may be the whole source. */
  doubts: Doubt[];
  misfits: Doubt[];
}

/** Unless `extensions` asks for more: what the library reads, and lyrics. */
const isUseful = (path: string) => kindOf(path) !== "other" || extensionOf(path) === "lrc";

/** A fetched file has the server's time. FTP's LIST drops the hour from a time once that is six months old. */
function isCurrent(copy: SeenFile, { size, modifiedAt }: RemoteFile): boolean {
  const age = Math.round(copy.modifiedAt) - modifiedAt;
  return (
    copy.size === size && (modifiedAt === 0 || age === 0 || (modifiedAt % DAY_MS === 0 && age > 0 && age < DAY_MS))
  );
}

function discard(path: string, root: string): void {
  rmSync(path, { force: true });
  try {
    for (let at = dirname(path); at !== root && readdirSync(at).length === 0; at = dirname(at)) rmdirSync(at);
  } catch {
    // Another run is at work there.
  }
}

function place(file: string, path: string): void {
  mkdirSync(dirname(path), { recursive: true });
  renameSync(file, path);
}

/** Brings the host's copy of a remote source in step with the server, which it only ever reads. */
class Fetch {
  readonly result: Fetched = { count: 0, doubts: [], misfits: [] };
  #listedAt = 0;

  constructor(
    private readonly host: Host,
    private readonly source: Source,
    private readonly store: Store,
    private readonly workspace: Workspace,
  ) {}

  async run(): Promise<void> {
    const { source, store, result } = this;
    const root = source.path;
    if ((await store.stat(""))?.type !== "folder") return this.#doubt(root, "there is no such folder on the server");
    const listing = await store.list({ depth: source.depth, skip: isJunk });
    this.#listedAt = Date.now();
    const copies = new Map(
      [...walk(root)].flatMap((seen) => (seen.type === "folder" ? seen.files : [])).map((file) => [file.path, file]),
    );
    const hidden = this.#hiddenIn(listing, [...copies.keys()]);
    const listed = this.#filesIn(listing);
    // Copies of what cannot be seen now still count among the newest.
    const unseen = [...copies.values()].filter(({ path }) => isUnderAny(path, hidden));
    const { kept, misfits } = sift<RemoteFile | SeenFile>([...listed, ...unseen], source);
    result.misfits = misfits;
    const isTrack = ({ path }: Candidate) => kindOf(path) === "audio";
    // A share that is not mounted on the server looks like an empty folder.
    if (!kept.some(isTrack)) return this.#doubt(root, listed.some(isTrack) ? NOTHING_TAKEN : EMPTY_SOURCE);

    const needed = kept.flatMap((file) => {
      const copy = copies.get(file.path);
      return "name" in file && !(copy && isCurrent(copy, file)) ? [file] : [];
    });
    const present = new Set([...listed, ...unseen].map(({ path }) => path));
    const gone = [...copies.values()].filter(({ path }) => !present.has(path));
    const rest = this.#takeMoved(needed, gone);
    for (const { path } of gone) discard(path, root);
    await this.#downloadAll(rest);
    // An old episode makes way only for a new one that has really come.
    const wanted = new Set(kept.map(({ path }) => path));
    if (result.count === rest.length) for (const path of copies.keys()) if (!wanted.has(path)) discard(path, root);
  }

  #doubt(path: string, reason: string): void {
    this.result.doubts.push({ path, reason });
  }

  #filesIn({ files, times }: Listing): RemoteFile[] {
    const { path: root, extensions } = this.source;
    return [...files]
      .filter(([name]) => (extensions || isUseful(name)) && !name.split("/").some(isJunk))
      .map(([name, size]) => ({ name, size, path: join(root, name), modifiedAt: Math.round(times?.get(name) ?? 0) }));
  }

  /** What the server will not show. A link is not followed, so one that has taken the place of files hides them. */
  #hiddenIn({ unreadable, others }: Listing, copies: readonly string[]): Set<string> {
    const pathsOf = (names: string[]) => names.map((name) => join(this.source.path, name));
    for (const path of pathsOf(unreadable)) this.#doubt(path, "the server will not list it");
    const links = new Set(pathsOf(others));
    const covered = copies.filter((path) => isUnderAny(path, links));
    for (const path of covered) this.#doubt(path, "it is behind a symbolic link now, and those are not followed");
    return new Set([...pathsOf(unreadable), ...covered]);
  }

  /** Files that were moved to another folder on the server are moved here too. Returns the rest. */
  #takeMoved(needed: RemoteFile[], gone: readonly SeenFile[]): RemoteFile[] {
    const keyOf = ({ path, size, modifiedAt }: SeenFile | RemoteFile) =>
      `${size} ${Math.round(modifiedAt)} ${basename(path)}`;
    const origins = new Map<string, SeenFile | undefined>();
    // Two episodes of one name, length and minute cannot be told apart.
    for (const file of gone) origins.set(keyOf(file), origins.has(keyOf(file)) ? undefined : file);
    const rivals = groupBy(needed, keyOf);
    return needed.filter((file) => {
      const origin = rivals.get(keyOf(file))?.length === 1 && origins.get(keyOf(file));
      try {
        if (origin) place(origin.path, file.path);
        return !origin;
      } catch {
        return true;
      }
    });
  }

  async #downloadAll(files: readonly RemoteFile[]): Promise<void> {
    const { emit, signal } = this.host;
    const arrivals: Promise<void>[] = [];
    let done = 0;
    const failing = (file: RemoteFile) => (error: unknown) => {
      if (signal?.aborted || error instanceof TunesyncError || isDiskFull(error)) throw error;
      this.#doubt(file.path, isMissing(error) ? "it went away while it was being fetched" : reasonOf(error));
    };
    try {
      await eachConcurrently(files, this.store.concurrency, async (file) => {
        signal?.throwIfAborted();
        emit({ type: "progress", stage: "fetch", done: done++, total: files.length });
        const [temporary, tally] = [this.workspace.newFile(), new Tally()];
        try {
          await writeFile(temporary, tally.count(this.store.read(file.name, signal)), { flush: true });
          // Not awaited, so that the wait for a young file holds up no other.
          const arrival = this.#admit(file, temporary, tally.size).catch(failing(file));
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

  /** Half a programme must not go on air, so a file that is still growing is left for the next run. */
  async #admit(file: RemoteFile, temporary: string, size: number): Promise<void> {
    const { signal, emit } = this.host;
    const isYoung = Math.abs(this.#listedAt - file.modifiedAt) < YOUNG_MS;
    if (isYoung) await sleep(Math.max(0, this.#listedAt + STEADY_MS - Date.now()), undefined, { signal });
    if (size !== file.size || (isYoung && (await this.store.stat(file.name))?.size !== size))
      return emit({
        type: "notice",
        message: `${readablePath(file.path)} is still changing, and is left for the next run.`,
      });
    if (file.modifiedAt > 0) utimesSync(temporary, new Date(), new Date(file.modifiedAt));
    place(temporary, file.path);
    this.result.count++;
  }
}

export async function fetchSource(host: Host, source: Source): Promise<Fetched> {
  const workspace = host.newWorkspace();
  let store: Store | undefined;
  let fetch: Fetch | undefined;
  try {
    store = await host.openSource(source);
    fetch = new Fetch(host, source, store, workspace);
    await fetch.run();
    return fetch.result;
  } catch (error) {
    host.signal?.throwIfAborted();
    if (!(error instanceof TunesyncError) && !codeOf(error)) throw error;
    const reason = isDiskFull(error)
      ? `there is no room for its files in ${host.paths.cache}. Free some, or take less with --keep or --extensions`
      : (error instanceof TunesyncError ? error.message : reasonOf(error))
          .replace(/^not connected: |\.$/g, "")
          .replaceAll("\n", " ");
    return { count: fetch?.result.count ?? 0, doubts: [{ path: source.path, reason }], misfits: [] };
  } finally {
    await store?.close();
    workspace.close();
  }
}
