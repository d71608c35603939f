import { sep } from "node:path";
import type Database from "better-sqlite3";
import { and, eq, getTableColumns, gt, gte, isNotNull, lt, or, type SQL, sql } from "drizzle-orm";
import type { BetterSQLite3Database } from "drizzle-orm/better-sqlite3";
import type { SQLiteColumn } from "drizzle-orm/sqlite-core";
import { lazily } from "../base/collections.js";
import type { SourceFile } from "../model/source-file.js";
import { files, folders, lyrics, meta, sizes } from "./schema.js";

const value = sql.placeholder;

export type FileRow = typeof files.$inferSelect;

/** The first path that sorts after everything in a folder. */
export const beyond = (folder: string) =>
  (folder.endsWith(sep) ? folder.slice(0, -1) : folder) + String.fromCharCode(sep.charCodeAt(0) + 1);

/** A range, since LIKE would take `%` and `_` in a folder's name for wildcards. */
export function below(column: SQLiteColumn, folder: string): SQL | undefined {
  return and(gte(column, folder.endsWith(sep) ? folder : folder + sep), lt(column, beyond(folder)));
}

export const within = (column: SQLiteColumn, folder: string) => or(eq(column, folder), below(column, folder));

export interface IndexedFile {
  file: SourceFile;
  content: string | null;
}

export const PAGE = 5000;
const { tags: _tags, ...listed } = getTableColumns(files);

/** From the values of `listed`. By hand, because drizzle's mapping costs more than the query. */
export function fileFrom(values: unknown[]): IndexedFile {
  // biome-ignore format: in the order of the table's columns
  const [
    path, realPath, kind, size, modifiedAt, changedAt, inode, addedAt, firstSeen, problem, content,
    audioFingerprint, tagsFingerprint,
  ] = values;
  // biome-ignore format: as above
  const file = {
    path, realPath, kind, size, modifiedAt, changedAt, inode, addedAt, firstSeen, problem,
    audioFingerprint, tagsFingerprint,
  };
  return { file, content } as IndexedFile;
}

export function prepareQueries(db: BetterSQLite3Database, sqlite: Database.Database) {
  const names = Object.keys(getTableColumns(files)) as (keyof FileRow)[];
  const slot = (name: keyof FileRow) => sql`${value(name)}`;
  const slots = <K extends keyof FileRow>(keys: K[]) =>
    Object.fromEntries(keys.map((key) => [key, slot(key)])) as Record<K, SQL>;
  const atPath = eq(files.path, value("path"));
  const replacing = Object.fromEntries(names.map((name) => [name, sql.raw(`excluded.${files[name].name}`)]));
  // For queries that run once a file, where drizzle's binding costs as much as the query.
  const byHand = (query: { toSQL(): { sql: string } }) => sqlite.prepare(query.toSQL().sql);
  // Each is prepared when it is first used, and a sync with nothing to do uses few.
  return lazily({
    put: () => {
      const insert = byHand(
        db.insert(files).values(slots(names)).onConflictDoUpdate({ target: files.path, set: replacing }),
      );
      return (row: FileRow) => insert.run(names.map((name) => row[name]));
    },
    page: () =>
      db
        .select(listed)
        .from(files)
        .where(and(gt(files.path, value("after")), lt(files.path, value("beyond"))))
        .orderBy(files.path)
        .limit(PAGE)
        .prepare(),
    playlists: () =>
      db
        .select({ ...listed, content: sql`NULL` })
        .from(files)
        .where(
          and(
            sql`kind = 'playlist'`,
            isNotNull(files.content),
            gt(files.path, value("after")),
            lt(files.path, value("beyond")),
          ),
        )
        .prepare(),
    inFolder: () =>
      db
        .select(listed)
        .from(files)
        .where(
          and(
            gte(files.path, value("prefix")),
            lt(files.path, value("beyond")),
            sql`instr(substr(${files.path}, length(${value("prefix")}) + 1), ${sep}) = 0`,
          ),
        )
        .orderBy(files.path)
        .prepare(),
    at: () => db.select(listed).from(files).where(atPath).prepare(),
    linksTo: () =>
      db
        .select({ path: files.path })
        .from(files)
        .where(eq(files.realPath, value("path")))
        .orderBy(files.path)
        .prepare(),
    anyLink: () => db.select({ path: files.realPath }).from(files).where(isNotNull(files.realPath)).limit(1).prepare(),
    touchFolder: () =>
      db
        .insert(folders)
        .values({ path: value("path"), digest: "", since: value("since") })
        .onConflictDoUpdate({ target: folders.path, set: { digest: "", since: sql`excluded.since`, tracks: null } })
        .prepare(),
    digestFolder: () =>
      db
        .update(folders)
        .set({ digest: sql`${value("digest")}` })
        .where(eq(folders.path, value("path")))
        .prepare(),
    countFolder: () =>
      db
        .update(folders)
        .set({ tracks: sql`${value("tracks")}`, unparsed: sql`${value("unparsed")}` })
        .where(and(eq(folders.path, value("path")), eq(folders.since, value("since"))))
        .prepare(),
    noteSize: () =>
      db
        .insert(sizes)
        .values({ key: value("key"), bytes: value("bytes") })
        .onConflictDoUpdate({ target: sizes.key, set: { bytes: sql`excluded.bytes` } })
        .prepare(),
    dropFolder: () =>
      db
        .delete(folders)
        .where(eq(folders.path, value("path")))
        .prepare(),
    state: () =>
      db
        .select()
        .from(meta)
        .where(eq(meta.key, value("key")))
        .prepare(),
    get: () => db.select().from(files).where(atPath).prepare(),
    tags: () => {
      const select = byHand(db.select({ tags: files.tags }).from(files).where(atPath)).pluck();
      return (path: string) => select.get(path) as string | null | undefined;
    },
    size: () =>
      db
        .select()
        .from(sizes)
        .where(eq(sizes.key, value("key")))
        .prepare(),
    lyrics: () =>
      db
        .select()
        .from(lyrics)
        .where(eq(lyrics.key, value("key")))
        .prepare(),
    delete: () => db.delete(files).where(atPath).prepare(),
    fingerprint: () => {
      // Only while the row still describes the version that was hashed: another run may have updated it.
      const isCurrent = and(atPath, eq(files.changedAt, value("changedAt")));
      const update = byHand(
        db
          .update(files)
          .set(slots(["audioFingerprint", "tagsFingerprint"]))
          .where(isCurrent),
      );
      return ({ audioFingerprint, tagsFingerprint, path, changedAt }: SourceFile) =>
        update.run(audioFingerprint, tagsFingerprint, path, changedAt);
    },
    restamp: () =>
      db
        .update(files)
        .set(slots(["changedAt"]))
        .where(and(atPath, eq(files.size, value("size")), eq(files.modifiedAt, value("modifiedAt"))))
        .prepare(),
  });
}
