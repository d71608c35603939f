import { writeFile } from "node:fs/promises";
import * as z from "zod/mini";
import { codeOf, TunesyncError } from "../base/errors.js";
import { LIMITS } from "../base/limits.js";
import { chunksOfFile, removeFile } from "../base/scratch.js";
import { claimOf, isUnconfirmed, type OwnedFile, unconfirmed } from "../model/owned-file.js";
import { headOf, readWhole, replaceWhole, spareOf, Tally, writeChecked } from "../store/files.js";
import { isRefusal, META, type Store, storeError } from "../store/store.js";
import { draftIndex, IndexReader, ownablePath, ownedFile } from "./index-file.js";

export const INDEX = `${META}/index.db`;
const JOURNAL_NAME = /^journal-(\d{1,15})\.json$/;

const intent = z.object({
  /** Files about to get these names. */
  arriving: z.array(ownedFile),
  /** Files about to be deleted or moved away, with the size that each has now. */
  leaving: z.array(z.object({ path: ownablePath, size: z.number() })),
  /** Where arrivals are written in place and may be found torn: how each begins, to tell it from a user's file. */
  heads: z.optional(z.array(z.string())),
});

/** What became certain since the previous entry, and what is about to be tried. */
const journalEntry = z.object({ put: z.array(ownedFile), dropped: z.array(ownablePath), intent });

export type Intent = z.infer<typeof intent>;

async function readIfFile(store: Store, path: string): Promise<Buffer | undefined> {
  const entry = await store.stat(path);
  if (entry && (entry.type !== "file" || entry.size > LIMITS.indexBytes)) return Buffer.alloc(0);
  return entry && readWhole(store, path, LIMITS.indexBytes);
}

async function sizeAt(store: Store, path: string): Promise<number | undefined> {
  const entry = await store
    .stat(path)
    .catch((error) => (codeOf(error) === "ELOOP" ? undefined : Promise.reject(error)));
  return entry?.type === "file" ? entry.size : undefined;
}

const UNSEEN = Symbol("unseen");

/** One path that cannot be looked at must not keep the rest of a destination from being synced. */
function unseen(error: unknown): typeof UNSEEN {
  if (isRefusal(error) || codeOf(error) === "EIO") return UNSEEN;
  throw error;
}

const damaged = (file: OwnedFile): OwnedFile => ({ ...file, checksum: null, recipe: "damaged" });

/** An index as it lies on the device. */
export interface IndexFile {
  digest: string;
  /** Kept where reading it again would mean another download. Taken by whoever decodes it, to free the memory. */
  bytes?: Buffer;
}

const digestOf = ({ size, checksum }: Pick<Tally, "size" | "checksum">) => `${size}-${checksum}`;

export async function fetchIndex(store: Store): Promise<IndexFile> {
  if (!store.localPath) {
    const bytes = await readIfFile(store, INDEX);
    return { bytes, digest: digestOf(await Tally.of(bytes ? [bytes] : [])) };
  }
  const entry = await store.stat(INDEX);
  const isReadable = entry?.type === "file" && entry.size <= LIMITS.indexBytes;
  return { digest: digestOf(await Tally.of(isReadable ? store.read(INDEX, { reuse: true }) : [])) };
}

/** Undefined if it is corrupt. */
function readWholeIndex(bytes: Buffer | undefined, label: string, migrations: string | undefined) {
  let reader: IndexReader | undefined;
  try {
    reader = bytes && new IndexReader(bytes, label, migrations);
    const files = new Map<string, OwnedFile>();
    for (const file of reader?.records() ?? []) files.set(file.path, file);
    return reader && { reader, files };
  } catch (error) {
    if (error instanceof TunesyncError) throw error;
    return undefined;
  } finally {
    reader?.close();
  }
}

/** Tells one published index from any other. */
export interface Edition {
  digest: string;
  /** Of the last journal entry that it includes. */
  sequence: number;
}

export interface LedgerOptions {
  /** False for a store that gives no files back, so that a journal is checked by sizes alone. */
  readsBack: boolean;
  migrations?: string;
}

/**
 * Which files on a destination are ours. The index is published whole at the end of a run. Until then each batch of
 * changes is announced in a small journal file before it is made, so that a run stopped at any instant leaves nothing
 * of ours unaccounted for.
 */
export class Ledger {
  /** Those that have been read. A file whose record has not is never touched. */
  files = new Map<string, OwnedFile>();
  /** Paths that an interrupted run was working on, whose folders may now be empty. */
  readonly touched = new Set<string>();
  condition: "sound" | "missing" | "corrupt" = "sound";
  /** Rows that were ignored as malformed or unsafe. */
  rejected = 0;
  /** Set while not all of the index has been read. `changed` are the paths whose records differ from it. */
  #unread: { copy(): Promise<string>; changed: Set<string> } | undefined;
  /** A copy of it on the host, once records are needed. It becomes the draft of the next. */
  #copy: { file: string; reader?: IndexReader } | undefined;
  #sequence = 0;
  #journals: string[] = [];
  #dirty = false;
  #backup: { path: string; bytes: Buffer } | undefined;
  /** Changes that no journal entry has yet; null is a dropped path. */
  readonly #unjournalled = new Map<string, OwnedFile | null>();

  private constructor(
    /** Of the index on the device. */
    private digest: string,
    private readonly readsBack: boolean,
  ) {}

  /** Reads the whole index and replays any journal. It writes nothing. */
  static async load(store: Store, { readsBack, migrations }: LedgerOptions, fetched?: IndexFile): Promise<Ledger> {
    const label = `The index of ${store.location}`;
    const bytes = fetched?.bytes ?? (await readIfFile(store, INDEX));
    if (fetched) fetched.bytes = undefined;
    const digest = digestOf(await Tally.of(bytes ? [bytes] : []));
    const own = readWholeIndex(bytes, label, migrations);
    const index = own ?? readWholeIndex(await readIfFile(store, spareOf(INDEX)), label, migrations);
    const ledger = new Ledger(digest, readsBack);
    if (index) {
      ledger.files = index.files;
      ledger.#sequence = index.reader.sequence;
      ledger.rejected = index.reader.rejected;
    } else ledger.condition = bytes ? "corrupt" : "missing";
    const from = own?.reader.migratedFrom;
    if (bytes && from) ledger.#backup = { path: `${INDEX}.v${from}.bak`, bytes };
    ledger.#dirty = !own || ledger.rejected > 0 || from !== undefined;
    await ledger.#replay(store);
    await ledger.#confirm(store);
    return ledger;
  }

  /** For an index that is known to be sound and to have no journal. Its records are read when they are asked for. */
  static unread(
    store: Store,
    { readsBack }: LedgerOptions,
    fetched: IndexFile,
    sequence: number,
    newFile: () => string,
  ): Ledger {
    const ledger = new Ledger(fetched.digest, readsBack);
    const copy = async () => {
      const [file, tally] = [newFile(), new Tally()];
      await writeFile(file, tally.count(fetched.bytes ? [fetched.bytes] : store.read(INDEX, { reuse: true })));
      if (digestOf(tally) !== fetched.digest) throw storeError("ECHANGED", "its index was changed by something else");
      return file;
    };
    ledger.#sequence = sequence;
    ledger.#unread = { copy, changed: new Set() };
    return ledger;
  }

  /** Adds the records at these paths to `files`. */
  async read(paths: readonly string[]): Promise<void> {
    for (const file of await this.#unreadAt(paths)) this.files.set(file.path, file);
  }

  /** Those of these paths that are ours, although their records have not been read. */
  async unreadAmong(paths: readonly string[]): Promise<Set<string>> {
    return new Set((await this.#unreadAt(paths)).map(({ path }) => path));
  }

  /** Without adding any to `files`. */
  async everyRecord(): Promise<OwnedFile[]> {
    return [...this.files.values(), ...(await this.#unreadAt())];
  }

  async #unreadAt(paths?: readonly string[]): Promise<OwnedFile[]> {
    const unread = this.#unread;
    const isUnread = (path: string) => !this.files.has(path) && !unread?.changed.has(path);
    const needed = unread && paths?.filter(isUnread);
    if (!unread || needed?.length === 0) return [];
    this.#copy ??= { file: await unread.copy() };
    this.#copy.reader ??= new IndexReader(this.#copy.file, INDEX);
    return [...this.#copy.reader.records(needed)].filter(({ path }) => isUnread(path));
  }

  close(): void {
    this.#copy?.reader?.close();
    if (this.#copy) this.#copy.reader = undefined;
  }

  get edition(): Edition {
    return { digest: this.digest, sequence: this.#sequence };
  }

  /** Whether the device's index differs from what is known. */
  get isDirty(): boolean {
    return this.#dirty;
  }

  put(file: OwnedFile): void {
    this.files.set(file.path, file);
    this.#note(file.path, file);
  }

  drop(path: string): void {
    if (this.files.delete(path)) this.#note(path, null);
  }

  #note(path: string, file: OwnedFile | null): void {
    this.#unjournalled.set(path, file);
    this.#unread?.changed.add(path);
    this.#dirty = true;
  }

  /** Makes the intent durable. Call it before the first change that it describes. */
  async announce(store: Store, intended: Intent): Promise<void> {
    // What the entry calls certain, and the staged files that it names, must reach the disk before it does.
    await store.flush();
    const changes = [...this.#unjournalled];
    const entry: z.infer<typeof journalEntry> = {
      put: changes.flatMap(([, file]) => file ?? []),
      dropped: changes.flatMap(([path, file]) => (file ? [] : path)),
      intent: intended,
    };
    const path = `${META}/journal-${++this.#sequence}.json`;
    this.#journals.push(path);
    this.#dirty = true;
    await writeChecked(store, path, [Buffer.from(JSON.stringify(entry))]);
    await store.flush();
    this.#unjournalled.clear();
  }

  /** Finds out from the files themselves how far an intent got, and returns the sizes that it found. */
  async settle(store: Store, { arriving, leaving, heads }: Intent): Promise<Map<string, number | undefined>> {
    const sizes = new Map<string, number | undefined>();
    for (const { path, size } of leaving) {
      this.touched.add(path);
      const known = this.files.get(path);
      const found = await sizeAt(store, path).catch(unseen);
      if (found !== UNSEEN) {
        sizes.set(path, found);
        if (found !== size) this.drop(path);
      } else if (known && !isUnconfirmed(known))
        this.put(unconfirmed(size === known.size ? known : { ...damaged(known), size }));
    }
    for (const [position, file] of arriving.entries()) {
      this.touched.add(file.path);
      const [known, head] = [this.files.get(file.path), heads?.[position]];
      const found = await this.#examine(store, file, head);
      if (found === UNSEEN) {
        // A file that was being replaced is ours, whichever of the two is there.
        this.put(known && !isUnconfirmed(known) ? damaged(known) : unconfirmed(file, head));
        continue;
      }
      sizes.set(file.path, found.size);
      if (found.record) this.put(found.record);
      else if (found.size === undefined) this.drop(file.path);
    }
    return sizes;
  }

  /** What lies at a file's path, with its record if it is that file, whole or torn. */
  async #examine(store: Store, file: OwnedFile, head: string | undefined) {
    try {
      const size = await sizeAt(store, file.path);
      const sum =
        size === file.size && file.checksum !== null && this.readsBack
          ? (await Tally.of(store.read(file.path))).checksum
          : file.checksum;
      if (size === file.size && sum === file.checksum) return { size, record: file };
      const isTorn = size !== undefined && size < file.size && head?.startsWith(await headOf(store, file.path));
      return { size, record: isTorn ? { ...file, recipe: "torn" } : undefined };
    } catch (error) {
      return unseen(error);
    }
  }

  async #confirm(store: Store): Promise<void> {
    for (const { file, head } of [...this.files.values()].filter(isUnconfirmed).map(claimOf)) {
      const found = await this.#examine(store, file, head);
      if (found === UNSEEN) continue;
      this.touched.add(file.path);
      if (found.record) this.put(found.record);
      else this.drop(file.path);
    }
  }

  /** Replaces the index on the device, after which the journal is not needed. It is drafted at `scratch`. */
  async publish(store: Store, scratch: string): Promise<void> {
    if (!this.#dirty) return;
    if (this.#backup) await replaceWhole(store, this.#backup.path, [this.#backup.bytes]);
    this.#backup = undefined;
    this.close();
    const unread = this.#unread;
    if (unread) this.#copy ??= { file: await unread.copy() };
    const draft = this.#copy?.file ?? scratch;
    const records = unread ? Array.from(unread.changed, (path) => [path, this.files.get(path)] as const) : this.files;
    draftIndex({ records, sequence: this.#sequence }, draft);
    // A network client queues chunks, where a folder has written each before it takes the next.
    const chunks = chunksOfFile(draft, store.localPath !== undefined);
    this.digest = digestOf(await replaceWhole(store, INDEX, chunks).finally(() => removeFile(scratch)));
    this.#unjournalled.clear();
    this.#dirty = false;
    for (const path of this.#journals.splice(0)) await store.remove(path);
  }

  async #replay(store: Store): Promise<void> {
    const numbers = (await store.names(META)).flatMap((name) => JOURNAL_NAME.exec(name)?.[1] ?? []);
    let last: Intent | undefined;
    for (const number of numbers.sort((a, b) => Number(a) - Number(b))) {
      const path = `${META}/journal-${number}.json`;
      this.#journals.push(path);
      this.#dirty = true;
      if (Number(number) <= this.#sequence) continue;
      this.#sequence = Number(number);
      const entry = parseEntry(await readIfFile(store, path));
      // An entry that was cut short was never acted on.
      if (!entry) continue;
      for (const dropped of entry.dropped) this.files.delete(dropped);
      for (const file of entry.put) this.files.set(file.path, file);
      for (const file of [...entry.intent.leaving, ...entry.intent.arriving]) this.touched.add(file.path);
      for (const dropped of entry.dropped) this.touched.add(dropped);
      last = entry.intent;
    }
    if (last) await this.settle(store, last);
  }
}

function parseEntry(bytes: Buffer | undefined): z.infer<typeof journalEntry> | undefined {
  try {
    return journalEntry.parse(JSON.parse(String(bytes)));
  } catch {
    return undefined;
  }
}
