import { writeFileSync } from "node:fs";
import Database from "better-sqlite3";
import { eq, getTableColumns, sql } from "drizzle-orm";
import { drizzle } from "drizzle-orm/better-sqlite3";
import * as z from "zod/mini";
import { sharingText } from "../base/collections.js";
import { TunesyncError } from "../base/errors.js";
import { packagePath } from "../base/paths.js";
import { formatVersion, migrate } from "../base/sqlite.js";
import type { OwnedFile } from "../model/owned-file.js";
import { FILE_KINDS } from "../model/owned-file.js";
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

export interface IndexContent {
  files: Map<string, OwnedFile>;
  /** The last journal entry that the index includes. */
  sequence: number;
}

export interface DecodedIndex extends IndexContent {
  /** Rows that were left out because they are malformed or point outside the destination. */
  rejected: number;
  /** The older format that it was migrated from. */
  migratedFrom?: number;
}

const MIGRATIONS = packagePath("migrations", "destination");

/** Reads an index from its bytes, in memory. Undefined if it is corrupt; throws if it is of a newer format. */
export function decodeIndex(bytes: Buffer, label: string, migrations = MIGRATIONS): DecodedIndex | undefined {
  let sqlite: Database.Database | undefined;
  try {
    // An index that was opened by hand may be marked for WAL, which a database in memory cannot be.
    if (bytes[18] === 2) bytes.fill(1, 18, 20);
    sqlite = new Database(bytes);
    sqlite.pragma("trusted_schema = OFF");
    // Views, triggers and computed columns are code, and this file came from a stick.
    const version = formatVersion(sqlite);
    const hasCode = sqlite
      .prepare("SELECT sql FROM sqlite_schema")
      .pluck()
      .all()
      .some((text) => /\b(view|trigger|virtual|as)\b/i.test(String(text)));
    let migratedFrom: number | undefined;
    migrate(sqlite, {
      folder: migrations,
      label,
      backUp(from) {
        if (hasCode) throw new Error("not an index");
        migratedFrom = from;
      },
    });
    if (hasCode || version < 1) return undefined;
    const db = drizzle(sqlite);
    const found = new Map<string, OwnedFile>();
    let rejected = 0;
    // Row by row, and with repeated text shared, since there may be hundreds of thousands.
    const share = sharingText();
    for (const row of sqlite.prepare<[], OwnedFile>(db.select().from(files).toSQL().sql).iterate()) {
      if (!ownedFile.safeParse(row).success) rejected++;
      else
        found.set(
          row.path,
          Object.assign(row, {
            kind: share(row.kind),
            recipe: share(row.recipe),
            tagging: share(row.tagging),
            library: share(row.library),
          }),
        );
    }
    return { files: found, sequence: sequenceOf(sqlite), rejected, migratedFrom };
  } catch (error) {
    if (error instanceof TunesyncError) throw error;
    return undefined;
  } finally {
    sqlite?.close();
  }
}

function sequenceOf(sqlite: Database.Database): number {
  return Number(drizzle(sqlite).select().from(meta).where(eq(meta.key, "sequence")).get()?.value) || 0;
}

/** Writes an index to a new file on the host; with `base`, that index with the content added. */
export function encodeIndex(content: IndexContent, file: string, base?: Buffer): void {
  if (base) writeFileSync(file, base);
  const sqlite = new Database(file);
  try {
    // It is only a draft: the copy on the device is the one that is flushed.
    sqlite.unsafeMode().pragma("journal_mode = OFF");
    sqlite.pragma("synchronous = OFF");
    migrate(sqlite, { folder: MIGRATIONS, label: "A new index", backUp() {} });
    const db = drizzle(sqlite);
    const names = Object.keys(getTableColumns(files)) as (keyof OwnedFile)[];
    const slots = Object.fromEntries(names.map((name) => [name, sql.placeholder(name)]));
    // Bound by hand: drizzle's binding costs more than the insert.
    const insert = sqlite.prepare(
      db
        .insert(files)
        .values(slots as unknown as OwnedFile)
        .toSQL().sql,
    );
    sqlite.transaction(() => {
      db.delete(meta).where(eq(meta.key, "sequence")).run();
      db.insert(meta)
        .values({ key: "sequence", value: String(content.sequence) })
        .run();
      for (const row of content.files.values()) insert.run(names.map((name) => row[name]));
    })();
  } finally {
    sqlite.close();
  }
}
