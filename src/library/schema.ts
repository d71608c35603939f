import { sql } from "drizzle-orm";
import { index, integer, real, sqliteTable, text } from "drizzle-orm/sqlite-core";
import { DOUBT_KINDS, SOURCE_KINDS } from "../model/source-file.js";

export const meta = sqliteTable("meta", {
  key: text().primaryKey(),
  value: text().notNull(),
});

/** Every file under a source folder. A source is only a path prefix, so sources may nest. */
export const files = sqliteTable(
  "files",
  {
    path: text().primaryKey(),
    realPath: text("real_path"),
    kind: text({ enum: SOURCE_KINDS }).notNull(),
    size: integer().notNull(),
    modifiedAt: real("modified_at").notNull(),
    changedAt: real("changed_at").notNull(),
    inode: real().notNull(),
    addedAt: integer("added_at").notNull(),
    firstSeen: integer("first_seen").notNull(),
    problem: text(),
    /** JSON, by kind: a track's format and main fields, a cue sheet, or a playlist's entries. */
    content: text(),
    /** JSON: all of a track's tags. Apart from `content`, because most runs never need them. */
    tags: text(),
    audioFingerprint: text("audio_fingerprint"),
    tagsFingerprint: text("tags_fingerprint"),
  },
  (table) => [
    index("playlists").on(table.path).where(sql`kind = 'playlist'`),
    index("linked_files").on(table.realPath).where(sql`real_path IS NOT NULL`),
  ],
);

/** Every folder that holds a file. */
export const folders = sqliteTable("folders", {
  path: text().primaryKey(),
  /** Of its files' names and stamps. Empty while its rows may be behind. */
  digest: text().notNull(),
  /** The index's revision when its rows last changed, or those of other paths to the same files. */
  since: integer().notNull(),
  /** What it adds to the library's totals. Null until it has been counted. */
  tracks: integer(),
  unparsed: integer(),
});

/** Files and folders that the last scan could not see into. Nothing below one counts as removed. */
export const doubts = sqliteTable("doubts", {
  path: text().primaryKey(),
  kind: text({ enum: DOUBT_KINDS }).notNull().default("unreadable"),
  reason: text().notNull(),
});

/**
 * What making a file came to, where that must not be tried twice: a conversion under a size budget, which may turn
 * out too large, and a broken cover, which comes to 0.
 */
export const sizes = sqliteTable(
  "sizes",
  {
    key: text().primaryKey(),
    bytes: integer().notNull(),
  },
  (table) => [index("broken").on(table.key).where(sql`bytes = 0`)],
);

/** LRCLIB's answers. */
export const lyrics = sqliteTable(
  "lyrics",
  {
    key: text().primaryKey(),
    /** Null for a miss. */
    text: text(),
    askedAt: integer("asked_at").notNull(),
  },
  (table) => [index("misses").on(table.askedAt).where(sql`text IS NULL`)],
);
