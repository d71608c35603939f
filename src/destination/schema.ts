import { integer, real, sqliteTable, text } from "drizzle-orm/sqlite-core";
import { FILE_KINDS } from "../model/owned-file.js";

export const meta = sqliteTable("meta", {
  key: text().primaryKey(),
  value: text().notNull(),
});

/** One row for each `OwnedFile`. */
export const files = sqliteTable("files", {
  path: text().primaryKey(),
  kind: text({ enum: FILE_KINDS }).notNull(),
  size: integer().notNull(),
  checksum: integer(),
  audio: text(),
  tags: text(),
  recipe: text().notNull(),
  tagging: text().notNull(),
  source: text().notNull(),
  part: integer().notNull(),
  stamp: text().notNull(),
  duration: real(),
  library: text().notNull(),
});
