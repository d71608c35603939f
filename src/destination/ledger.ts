import { rmSync } from "node:fs";
import { crc32 } from "node:zlib";
import * as z from "zod/mini";
import { codeOf } from "../base/errors.js";
import { LIMITS } from "../base/limits.js";
import type { OwnedFile } from "../model/owned-file.js";
import { chunksOfFile, headOf, readWhole, replaceWhole, spareOf, Tally, writeChecked } from "../store/files.js";
import { META, type Store } from "../store/store.js";
import { type DecodedIndex, decodeIndex, encodeIndex, ownablePath, ownedFile } from "./index-file.js";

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

/** An index as it lies on the device. */
export interface IndexFile {
  /** Taken by whoever decodes it, to free the memory. */
  bytes: Buffer | undefined;
  digest: string;
}

const digestOf = (bytes: Buffer | undefined) => (bytes?.length ? `${bytes.length}-${crc32(bytes)}` : "none");

export async function fetchIndex(store: Store): Promise<IndexFile> {
  const bytes = await readIfFile(store, INDEX);
  return { bytes, digest: digestOf(bytes) };
}

/**
 * Which files on a destination are ours. The index is published whole at the end of a run. Until then each batch of
 * changes is announced in a small journal file before it is made, so that a run stopped at any instant leaves nothing
 * of ours unaccounted for.
 */
export class Ledger {
  readonly files: Map<string, OwnedFile>;
  /** Paths that an interrupted run was working on, whose folders may now be empty. */
  readonly touched = new Set<string>();
  /** Rows that were ignored as malformed or unsafe. */
  readonly rejected: number;
  /** Of the index on the device. */
  digest = "";
  #base: Buffer | undefined;
  #sequence: number;
  #journals: string[] = [];
  #dirty: boolean;
  #backup: { path: string; bytes: Buffer } | undefined;
  /** Changes that no journal entry has yet; null is a dropped path. */
  readonly #unjournalled = new Map<string, OwnedFile | null>();

  private constructor(
    index: DecodedIndex | undefined,
    readonly condition: "sound" | "missing" | "corrupt",
  ) {
    this.files = index?.files ?? new Map();
    this.#sequence = index?.sequence ?? 0;
    this.rejected = index?.rejected ?? 0;
    this.#dirty = condition !== "sound" || this.rejected > 0 || index?.migratedFrom !== undefined;
  }

  /** Reads the index and replays any journal. It writes nothing. */
  static async load(store: Store, migrations?: string): Promise<Ledger> {
    return Ledger.from(store, await fetchIndex(store), migrations);
  }

  /** A ledger that only adds to an index which is known to be sound, without reading its rows. */
  static extending({ bytes, digest }: IndexFile, sequence: number): Ledger {
    const ledger = new Ledger({ files: new Map(), sequence, rejected: 0 }, "sound");
    ledger.#base = bytes;
    ledger.digest = digest;
    return ledger;
  }

  static async from(store: Store, file: IndexFile, migrations?: string): Promise<Ledger> {
    const label = `The index of ${store.location}`;
    const { bytes } = file;
    file.bytes = undefined;
    const own = bytes && decodeIndex(bytes, label, migrations);
    const spare = own ? undefined : await readIfFile(store, spareOf(INDEX));
    const index = own ?? (spare && decodeIndex(spare, label, migrations));
    const ledger = new Ledger(index, index ? "sound" : bytes ? "corrupt" : "missing");
    ledger.digest = file.digest;
    if (spare) ledger.#dirty = true;
    if (bytes && own?.migratedFrom) ledger.#backup = { path: `${INDEX}.v${own.migratedFrom}.bak`, bytes };
    await ledger.#replay(store);
    return ledger;
  }

  /** Of the last journal entry. */
  get sequence(): number {
    return this.#sequence;
  }

  /** Whether the device's index differs from what is known. */
  get isDirty(): boolean {
    return this.#dirty;
  }

  put(file: OwnedFile): void {
    this.files.set(file.path, file);
    this.#unjournalled.set(file.path, file);
    this.#dirty = true;
  }

  drop(path: string): void {
    if (!this.files.delete(path)) return;
    this.#unjournalled.set(path, null);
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

  /** Finds out from the files themselves how far an intent got. */
  async settle(store: Store, { arriving, leaving, heads }: Intent): Promise<void> {
    const sizeOf = async (path: string) => {
      this.touched.add(path);
      const entry = await store
        .stat(path)
        .catch((error) => (codeOf(error) === "ELOOP" ? undefined : Promise.reject(error)));
      return entry?.type === "file" ? entry.size : undefined;
    };
    for (const { path, size } of leaving) if ((await sizeOf(path)) !== size) this.drop(path);
    for (const [position, file] of arriving.entries()) {
      const size = await sizeOf(file.path);
      const sum =
        size === file.size && file.checksum !== null && !store.uploadsOnly
          ? (await Tally.of(store.read(file.path))).checksum
          : file.checksum;
      if (size === undefined) this.drop(file.path);
      else if (size === file.size && sum === file.checksum) this.put(file);
      else if (heads && size < file.size && heads[position]?.startsWith(await headOf(store, file.path))) {
        this.put({ ...file, recipe: "torn" });
      }
    }
  }

  /** Replaces the index on the device, after which the journal is not needed. It is drafted at `scratch`. */
  async publish(store: Store, scratch: string): Promise<void> {
    if (!this.#dirty) return;
    if (this.#backup) await replaceWhole(store, this.#backup.path, [this.#backup.bytes]);
    this.#backup = undefined;
    encodeIndex({ files: this.files, sequence: this.#sequence }, scratch, this.#base);
    const { size, checksum } = await replaceWhole(store, INDEX, chunksOfFile(scratch)).finally(() => rmSync(scratch));
    this.digest = `${size}-${checksum}`;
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
