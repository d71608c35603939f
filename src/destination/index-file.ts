import { existsSync } from "node:fs";
import Database from "better-sqlite3";
import { eq, getTableColumns, sql } from "drizzle-orm";
import { drizzle } from "drizzle-orm/better-sqlite3";
import * as z from "zod/mini";
import { sharingText } from "../base/collections.js";
import { packagePath } from "../base/paths.js";
import { formatVersion, migrate } from "../base/sqlite.js";
import { FILE_KINDS, type OwnedFile } from "../model/owned-file.js";
import { isContained } from "../store/store.js";
import { files, meta } from "./schema.js";

/** A path that an index may own: inside the root, and not among the destination's own records. */
export const ownablePath = z
  .string()
  .check(z.refine((path) => isContained(path) && !/^\.tunesync[. ]*(\/|$)/i.test(path)));

export const ownedFile: z.ZodMiniType<OwnedFile> = z.object({
  path: ownablePath,
  kind: z.enum(FILE_KINDS),
  size: z.number(),
  checksum: z.nullable(z.number()),
  audio: z.nullable(z.string()),
  tags: z.nullable(z.string()),
  recipe: z.string(),
  tagging: z.string(),
  source: z.string(),
  part: z.number(),
  stamp: z.string(),
  duration: z.nullable(z.number()),
  library: z.string(),
});

const MIGRATIONS = packagePath("migrations", "destination");
const COLUMNS = Object.keys(getTableColumns(files)) as (keyof OwnedFile)[];

/** A destination's index, opened in memory or from a copy on the host. */
export class IndexReader {
  /** Rows that were left out because they are malformed or point outside the destination. */
  rejected = 0;
  /** The last journal entry that it includes. */
  readonly sequence: number;
  /** The older format that it was migrated from. */
  migratedFrom: number | undefined;
  readonly #sqlite: Database.Database;
  // There may be hundreds of thousands of rows.
  readonly #share = sharingText();

  /** Throws a TunesyncError if it is of a newer format, and anything else if it is corrupt. */
  constructor(source: Buffer | string, label: string, migrations = MIGRATIONS) {
    // An index that was opened by hand may be marked for WAL, which a database in memory cannot be.
    if (typeof source !== "string" && source[18] === 2) source.fill(1, 18, 20);
    const sqlite = new Database(source);
    this.#sqlite = sqlite;
    try {
      sqlite.pragma("trusted_schema = OFF");
      // Views, triggers and computed columns are code, and this file came from a stick.
      const schema = sqlite.prepare("SELECT sql FROM sqlite_schema").pluck().all();
      const isIndex =
        formatVersion(sqlite) > 0 && !schema.some((text) => /\b(view|trigger|virtual|as)\b/i.test(String(text)));
      migrate(sqlite, {
        folder: migrations,
        label,
        backUp: (from) => {
          if (!isIndex) throw new Error("not an index");
          this.migratedFrom = from;
        },
      });
      if (!isIndex) throw new Error("not an index");
      this.sequence = Number(drizzle(sqlite).select().from(meta).where(eq(meta.key, "sequence")).get()?.value) || 0;
    } catch (error) {
      sqlite.close();
      throw error;
    }
  }

  /** The records at these paths, or all. */
  *records(paths?: readonly string[]): Generator<OwnedFile> {
    const all = drizzle(this.#sqlite).select().from(files);
    const query = paths
      ? all.where(sql`${files.path} IN (SELECT value FROM json_each(${JSON.stringify(paths)}))`)
      : all;
    const { sql: text, params } = query.toSQL();
    const share = this.#share;
    for (const row of this.#sqlite.prepare<unknown[], OwnedFile>(text).iterate(params)) {
      const { kind, recipe, tagging, library } = row;
      if (!ownedFile.safeParse(row).success) this.rejected++;
      else
        yield Object.assign(row, {
          kind: share(kind),
          recipe: share(recipe),
          tagging: share(tagging),
          library: share(library),
        });
    }
  }

  close(): void {
    this.#sqlite.close();
  }
}

export interface Draft {
  /** By path; undefined drops a record. */
  records: Iterable<readonly [string, OwnedFile | undefined]>;
  sequence: number;
}

/** Writes records to an index on the host, which is created if it is not there. */
export function draftIndex({ records, sequence }: Draft, file: string): void {
  const isNew = !existsSync(file);
  const sqlite = new Database(file);
  try {
    // It is only a draft: the copy on the device is the one that is flushed.
    sqlite.unsafeMode().pragma("journal_mode = OFF");
    sqlite.pragma("synchronous = OFF");
    migrate(sqlite, { folder: MIGRATIONS, label: "A new index", backUp() {} });
    const db = drizzle(sqlite);
    const slots = Object.fromEntries(COLUMNS.map((name) => [name, sql.placeholder(name)]));
    // Bound by hand: drizzle's binding costs more than the insert.
    const insert = sqlite.prepare(
      db
        .insert(files)
        .values(slots as unknown as OwnedFile)
        .toSQL().sql,
    );
    const remove = sqlite.prepare(
      db
        .delete(files)
        .where(eq(files.path, sql.placeholder("path")))
        .toSQL().sql,
    );
    sqlite.transaction(() => {
      db.delete(meta).where(eq(meta.key, "sequence")).run();
      db.insert(meta)
        .values({ key: "sequence", value: String(sequence) })
        .run();
      for (const [path, record] of records) {
        if (!isNew) remove.run(path);
        if (record) insert.run(COLUMNS.map((name) => record[name]));
      }
    })();
  } finally {
    sqlite.close();
  }
}
