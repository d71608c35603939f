import { randomUUID } from "node:crypto";
import { mkdirSync, renameSync, rmSync } from "node:fs";
import { dirname, sep } from "node:path";
import Database from "better-sqlite3";
import { and, eq, gt, isNotNull } from "drizzle-orm";
import { type BetterSQLite3Database, drizzle } from "drizzle-orm/better-sqlite3";
import { packagePath } from "../base/paths.js";
import { migrate } from "../base/sqlite.js";
import type { Fingerprints } from "../formats/audio/fingerprint.js";
import type { Doubt, FileKind, SourceFile } from "../model/source-file.js";
import { emptyTags, type Tags } from "../model/tags.js";
import { beyond, type FileRow, fileFrom, type IndexedFile, PAGE, prepareQueries, within } from "./queries.js";
import { doubts, files, folders, lyrics, meta, sizes } from "./schema.js";

/** The SQLite index of the source folders. All of it can be rebuilt by scanning. */
export class LibraryIndex {
  /** Changes when the index is rebuilt, which tells destinations not to trust its silence about a track. */
  readonly id: string;
  readonly #sqlite: Database.Database;
  readonly #db: BetterSQLite3Database;
  readonly #queries: ReturnType<typeof prepareQueries>;
  readonly #unsaved = new Set<SourceFile>();

  constructor(file: string, migrations = packagePath("migrations", "library")) {
    mkdirSync(dirname(file), { recursive: true });
    const sqlite = new Database(file, { timeout: 60_000 });
    try {
      migrate(sqlite, {
        folder: migrations,
        label: `The library index ${file}`,
        backUp(version) {
          rmSync(`${file}.v${version}.bak`, { force: true });
          sqlite.prepare("VACUUM INTO ?").run(`${file}.v${version}.bak`);
        },
      });
      sqlite.pragma("journal_mode = WAL");
      sqlite.pragma("synchronous = NORMAL");
      // Each checkpoint flushes the disk, so a large scan should make few.
      sqlite.pragma("wal_autocheckpoint = 16000");
      this.#sqlite = sqlite;
      this.#db = drizzle(sqlite);
      this.#queries = prepareQueries(this.#db, sqlite);
      this.id = this.#identity();
    } catch (error) {
      sqlite.close();
      throw error;
    }
  }

  /** Moves a corrupt index out of the way, so that the next one starts empty. */
  static setAside(file: string): void {
    renameSync(file, `${file}.corrupt`);
    for (const suffix of ["-wal", "-shm"]) rmSync(file + suffix, { force: true });
  }

  /** The files directly in a folder. */
  filesIn(folder: string): IndexedFile[] {
    const prefix = folder.endsWith(sep) ? folder : folder + sep;
    return this.#queries.inFolder.values({ prefix, beyond: beyond(folder) }).map(fileFrom);
  }

  /** Each folder's path and digest. */
  foldersWithin(folder: string): [string, string][] {
    return this.#db
      .select({ path: folders.path, digest: folders.digest })
      .from(folders)
      .where(within(folders.path, folder))
      .values() as [string, string][];
  }

  /** Counts the scans that changed something. */
  get revision(): number {
    return this.state<number>("revision") ?? 0;
  }

  /** Stores folders' digests, dropping those without one, and notes what kind of change that was. */
  revise(digests: ReadonlyMap<string, string | undefined>, change: "none" | "addition" | "edit"): void {
    if (digests.size === 0 && change === "none") return;
    this.#write(() => {
      const since = this.revision + (change === "none" ? 0 : 1);
      this.setState("revision", since);
      if (change === "edit") this.setState("edited", since);
      for (const [path, digest] of digests) {
        if (digest === undefined) this.#queries.dropFolder.run({ path });
        else this.#queries.putFolder.run({ path, digest, since });
      }
    });
  }

  /** Undefined if anything else has changed since then. */
  foldersAddedSince(revision: number): string[] | undefined {
    if ((this.state<number>("edited") ?? 0) > revision) return undefined;
    return this.#db
      .select({ path: folders.path })
      .from(folders)
      .where(gt(folders.since, revision))
      .all()
      .map(({ path }) => path);
  }

  /** Where the files that are reached through symbolic links really are. */
  linkTargets(): string[] {
    return this.#db
      .select({ path: files.realPath })
      .from(files)
      .where(isNotNull(files.realPath))
      .all()
      .flatMap(({ path }) => path ?? []);
  }

  hasAlbumOutside(album: string, inside: ReadonlySet<string>): boolean {
    return this.#queries.ofAlbum.all({ album }).some(({ path }) => !inside.has(dirname(path)));
  }

  hasFilesWithin(folder: string, kind?: FileKind): boolean {
    return (
      this.#db
        .select({ path: files.path })
        .from(files)
        .where(and(within(files.path, folder), kind && eq(files.kind, kind)))
        .limit(1)
        .all().length > 0
    );
  }

  /** In pages, so that the rows of a large library are not all held twice. */
  *filesWithin(folder: string): Generator<IndexedFile> {
    const end = beyond(folder);
    for (let after = folder.endsWith(sep) ? folder : folder + sep; ; ) {
      const page = this.#queries.page.values({ after, beyond: end }).map(fileFrom);
      yield* page;
      if (page.length < PAGE) return;
      after = page.at(-1)?.file.path ?? end;
    }
  }

  row(path: string): FileRow | undefined {
    return this.#queries.get.get({ path });
  }

  tagsOf(path: string): Tags {
    return Object.assign(emptyTags(), JSON.parse(this.#queries.tags.get({ path })?.tags ?? "{}"));
  }

  change(remove: readonly string[], put: readonly FileRow[]): void {
    if (remove.length + put.length === 0) return;
    this.#write(() => {
      for (const path of remove) this.#queries.delete.run({ path });
      for (const row of put) this.#queries.put(row);
    });
  }

  /** Drops everything that is not wanted any more. */
  retain(isWanted: (path: string) => boolean): void {
    const unwanted = (table: typeof files | typeof folders) =>
      this.#db
        .select({ path: table.path })
        .from(table)
        .all()
        .map(({ path }) => path)
        .filter((path) => !isWanted(path));
    this.revise(new Map(unwanted(folders).map((path) => [path, undefined])), "edit");
    this.change(unwanted(files), []);
  }

  doubtsWithin(folder: string): Doubt[] {
    return this.#db.select().from(doubts).where(within(doubts.path, folder)).all();
  }

  /** Returns whether they differ from those before. */
  replaceDoubts(scanned: readonly string[], found: readonly Doubt[]): boolean {
    const keyOf = (list: readonly Doubt[]) => [...new Set(list.map(({ path, reason }) => path + reason))].sort().join();
    if (keyOf(scanned.flatMap((folder) => this.doubtsWithin(folder))) === keyOf(found)) return false;
    this.#write(() => {
      for (const folder of scanned) this.#db.delete(doubts).where(within(doubts.path, folder)).run();
      for (const doubt of found) this.#db.insert(doubts).values(doubt).onConflictDoNothing().run();
    });
    return true;
  }

  noteFingerprints(file: SourceFile, { audio, tags }: Fingerprints): void {
    if (file.audioFingerprint === audio && file.tagsFingerprint === tags) return;
    file.audioFingerprint = audio;
    file.tagsFingerprint = tags;
    if (this.#unsaved.add(file).size >= 1000) this.saveFingerprints();
  }

  saveFingerprints(): void {
    if (this.#unsaved.size === 0) return;
    this.#write(() => {
      for (const file of this.#unsaved) this.#queries.fingerprint.run({ ...file });
    });
    this.#unsaved.clear();
  }

  /** Takes on new ctimes for files whose content is known to be the same. */
  restamp(changes: readonly { file: SourceFile; changedAt: number }[]): void {
    this.#write(() => {
      for (const { file, changedAt } of changes) {
        file.changedAt = changedAt;
        this.#queries.restamp.run({ ...file });
      }
    });
  }

  /** Small facts that scans and syncs keep for the next, as JSON. */
  state<T>(key: string): T | undefined {
    const value = this.#queries.state.get({ key })?.value;
    return value === undefined ? undefined : JSON.parse(value);
  }

  setState(key: string, state: unknown): void {
    const value = JSON.stringify(state);
    if (value === this.#queries.state.get({ key })?.value) return;
    this.#db.insert(meta).values({ key, value }).onConflictDoUpdate({ target: meta.key, set: { value } }).run();
  }

  sizeOf(key: string): number | undefined {
    return this.#queries.size.get({ key })?.bytes;
  }

  noteSize(key: string, bytes: number): void {
    this.#db.insert(sizes).values({ key, bytes }).onConflictDoUpdate({ target: sizes.key, set: { bytes } }).run();
  }

  lyricsOf(key: string): { text: string | null; askedAt: number } | undefined {
    return this.#queries.lyrics.get({ key });
  }

  noteLyrics(key: string, text: string | null): void {
    const set = { text, askedAt: Date.now() };
    this.#db
      .insert(lyrics)
      .values({ key, ...set })
      .onConflictDoUpdate({ target: lyrics.key, set })
      .run();
  }

  close(): void {
    this.#sqlite.close();
  }

  #write(work: () => void): void {
    this.#sqlite.transaction(work).immediate();
  }

  #identity(): string {
    const stored = this.#db.select().from(meta).where(eq(meta.key, "id")).get();
    if (stored) return stored.value;
    this.#db
      .insert(meta)
      .values({ key: "id", value: randomUUID().slice(0, 13) })
      .onConflictDoNothing()
      .run();
    return this.#identity();
  }
}
