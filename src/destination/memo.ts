import { mkdirSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import Database from "better-sqlite3";
import { digest } from "../base/digest.js";
import { codeOf } from "../base/errors.js";
import type { Dependency } from "../filter/protocol.js";
import type { Host } from "../host/host.js";
import type { Line, Totals, Weight } from "../plan/summary.js";
import type { Outline } from "./inventory.js";
import type { Edition } from "./ledger.js";

/** What the whole of a memo was made under. */
export interface Head {
  /** A digest of all that every unit depends on: the program, the settings, the script's text and the sources. */
  context: string;
  /** Of the destination's index. */
  edition: Edition;
  /** How many folders hold files of ours. */
  folders: number;
  /** What the script was seen to depend on, and on which day. */
  dependsOn: Dependency[];
  today: number;
}

/** The part of a unit's note that every sync reads. */
export interface Note {
  /** Of the unit in the library. Empty if it was left with work undone, and must be planned whatever has changed. */
  version: string;
  /** A digest of what the script said of its tracks. */
  answers: string;
  totals: Totals;
  weights?: Weight[];
}

/** The part that is read when the unit is planned again, or a playlist names its tracks. */
export interface Details {
  /** Of its files on the destination. */
  paths: string[];
  says: number[];
  /** For a playlist, the source files that it named. */
  entries?: string[];
  /** By source file. */
  lines?: [string, Line[]][];
}

export interface MemoEntry {
  note: Note;
  details: Details;
  hears: number[];
}

/** The memo turned out to be damaged, and is gone now. */
export class MemoLost extends Error {}

const SCHEMA = `
  CREATE TABLE whole (key TEXT PRIMARY KEY, value);
  CREATE TABLE notes (unit TEXT PRIMARY KEY, note TEXT, hears BLOB) WITHOUT ROWID;
  CREATE TABLE details (unit TEXT PRIMARY KEY, details TEXT)`;

const toBlob = (numbers: Iterable<number>) => Buffer.from(Int32Array.from(numbers).buffer);
const fromBlob = (blob: Buffer) => new Int32Array(new Uint8Array(blob).buffer);

const fileFor = (host: Host, id: string) => join(host.paths.cache, "memos", `${digest(id, 16)}.db`);

export function dropMemo(host: Host, id: string): void {
  for (const suffix of ["", "-journal"]) rmSync(fileFor(host, id) + suffix, { force: true });
}

/**
 * What this computer remembers of a destination's last sync, unit by unit. It only saves work: without it every unit
 * counts as changed. So it lives in the cache, has no format to keep to, and failing to write it fails nothing.
 */
export class Memo {
  /** Undefined while the memo is empty. */
  head: Head | undefined;
  notes = new Map<string, Note>();
  #db: Database.Database | undefined;
  #hearing: [string, Int32Array][] | undefined;

  /** It starts empty. */
  constructor(
    private readonly host: Host,
    private readonly id: string,
  ) {}

  /** Takes up what was stored, if that was made under this context and for this index. */
  recall(context: string, index: string): void {
    try {
      this.#db = new Database(fileFor(this.host, this.id), { fileMustExist: true });
      const head: Head = JSON.parse(this.#whole("head"));
      if (head.context !== context || head.edition.digest !== index) throw new Error("it is out of date");
      const rows = this.#db.prepare<[], [string, string]>("SELECT unit, note FROM notes").raw().all();
      this.notes = new Map(rows.map(([unit, note]) => [unit, JSON.parse(note)]));
      this.head = head;
    } catch {
      this.close();
    }
  }

  details(units: readonly string[]): Map<string, Details> {
    if (!this.head || units.length === 0) return new Map();
    return this.#reading((db) => {
      const query = "SELECT unit, details FROM details WHERE unit IN (SELECT value FROM json_each(?))";
      const rows = db.prepare<[string], [string, string]>(query).raw().all(JSON.stringify(units));
      return new Map(rows.map(([unit, details]) => [unit, JSON.parse(details)]));
    });
  }

  /** The units that hear any of these topics. */
  hearers(topics: readonly number[]): string[] {
    if (!this.head || topics.length === 0) return [];
    this.#hearing ??= this.#reading((db) =>
      db
        .prepare<[], [string, Buffer]>("SELECT unit, hears FROM notes")
        .raw()
        .all()
        .map(([unit, hears]): [string, Int32Array] => [unit, fromBlob(hears)]),
    );
    const said = new Set(topics);
    return this.#hearing.filter(([, hears]) => hears.some((topic) => said.has(topic))).map(([unit]) => unit);
  }

  /** Of the destination's folders, as they were left. */
  outline(): Outline {
    return this.#reading(() => ({
      folders: this.#whole("folders").toString(),
      digests: fromBlob(this.#whole<Buffer>("digests")),
    }));
  }

  /** `entries` replace those of their units; undefined drops one. */
  save(head: Head, outline: Outline, entries: Iterable<[string, MemoEntry | undefined]>): void {
    try {
      const db = this.#db ?? this.#create();
      db.pragma("synchronous = NORMAL");
      const [whole, notes, details] = ["whole VALUES (?, ?)", "notes VALUES (?, ?, ?)", "details VALUES (?, ?)"].map(
        (table) => db.prepare(`INSERT OR REPLACE INTO ${table}`),
      );
      const drops = ["notes", "details"].map((table) => db.prepare(`DELETE FROM ${table} WHERE unit = ?`));
      db.transaction(() => {
        whole?.run("head", JSON.stringify(head));
        whole?.run("folders", outline.folders);
        whole?.run("digests", toBlob(outline.digests));
        for (const [unit, entry] of entries) {
          if (entry) {
            notes?.run(unit, JSON.stringify(entry.note), toBlob(entry.hears));
            details?.run(unit, JSON.stringify(entry.details));
          } else for (const drop of drops) drop.run(unit);
        }
      })();
    } catch (error) {
      // What is stored is still true of the index that it names.
      if (!codeOf(error)) throw error;
    }
  }

  close(): void {
    this.#db?.close();
    this.#db = undefined;
  }

  #create(): Database.Database {
    const file = fileFor(this.host, this.id);
    dropMemo(this.host, this.id);
    mkdirSync(dirname(file), { recursive: true });
    this.#db = new Database(file);
    return this.#db.exec(`BEGIN; ${SCHEMA}; COMMIT`);
  }

  #whole<T extends string | Buffer = string>(key: string): T {
    return this.#db?.prepare("SELECT value FROM whole WHERE key = ?").pluck().get(key) as T;
  }

  #reading<T>(read: (db: Database.Database) => T): T {
    try {
      return read(this.#db as Database.Database);
    } catch (cause) {
      this.close();
      dropMemo(this.host, this.id);
      throw new MemoLost("what was remembered of the last sync is damaged", { cause });
    }
  }
}
