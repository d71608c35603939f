import { mkdirSync, renameSync, rmSync } from "node:fs";
import { dirname } from "node:path";
import Database from "better-sqlite3";
import { codeOf } from "../base/errors.js";
import { migrate } from "../base/sqlite.js";

/** The library index is damaged. Only the index throws it, so no other failure can have it set aside. */
export class IndexCorrupt extends Error {}

/** Runs work on the index, and on nothing else. */
export function checked<T>(work: () => T): T {
  try {
    return work();
  } catch (error) {
    const code = codeOf(error) ?? codeOf(error instanceof Error && error.cause) ?? "";
    // Its rows hold JSON.
    if (!/^SQLITE_(CORRUPT|NOTADB)/.test(code) && !(error instanceof SyntaxError)) throw error;
    throw new IndexCorrupt("the library index is corrupt", { cause: error });
  }
}

export const parseStored = <T>(json: string): T => checked(() => JSON.parse(json));

/** Opens the library index's file, migrating it if it is of an older format. */
export function openDatabase(file: string, migrations: string): Database.Database {
  mkdirSync(dirname(file), { recursive: true });
  const sqlite = new Database(file, { timeout: 60_000 });
  try {
    // For a new index. A row with its tags has a kilobyte, and small pages would split as each gains its fingerprints.
    sqlite.pragma("page_size = 16384");
    migrate(sqlite, {
      folder: migrations,
      label: `The library index ${file}`,
      backUp(version) {
        // Another process may be making the same backup.
        const draft = `${file}.${process.pid}.bak`;
        rmSync(draft, { force: true });
        sqlite.prepare("VACUUM INTO ?").run(draft);
        renameSync(draft, `${file}.v${version}.bak`);
      },
    });
    sqlite.pragma("journal_mode = WAL");
    sqlite.pragma("synchronous = NORMAL");
    // Each checkpoint flushes the disk, so a large scan should make few.
    sqlite.pragma("wal_autocheckpoint = 4000");
    return sqlite;
  } catch (error) {
    sqlite.close();
    throw error;
  }
}

/** Moves a corrupt index out of the way, so that the next one starts empty. */
export function setAside(file: string): void {
  renameSync(file, `${file}.corrupt`);
  for (const suffix of ["-wal", "-shm"]) rmSync(file + suffix, { force: true });
}
