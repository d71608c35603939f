import { cpSync, existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import Database from "better-sqlite3";
import { expect, test } from "vitest";
import { packagePath } from "../../src/base/paths.js";
import { formatVersion } from "../../src/base/sqlite.js";
import { Ledger } from "../../src/destination/ledger.js";
import { LibraryIndex } from "../../src/library/library-index.js";
import { LocalStore } from "../../src/store/local.js";
import { bareMp3 } from "../support/audio.js";
import { hashOf, snapshot, World } from "../support/world.js";

function withDatabase(file, use) {
  const db = new Database(file);
  try {
    return use(db);
  } finally {
    db.close();
  }
}

/** Today's migrations, and one more. */
function futureMigrations(world, kind) {
  const folder = world.path("migrations");
  cpSync(packagePath("migrations", kind), folder, { recursive: true });
  const journal = JSON.parse(readFileSync(join(folder, "meta/_journal.json"), "utf8"));
  journal.entries.push({ tag: "future", when: Date.now(), breakpoints: true });
  writeFileSync(join(folder, "meta/_journal.json"), JSON.stringify(journal));
  writeFileSync(join(folder, "future.sql"), "ALTER TABLE files ADD COLUMN future text;");
  return folder;
}

test("an older library index is backed up, then migrated", async () => {
  const world = new World();
  world.album("A", 2);
  await world.sync();
  const file = world.path("home/library.db");
  const version = withDatabase(file, formatVersion);
  new LibraryIndex(file, futureMigrations(world, "library")).close();
  const state = (db) => [
    formatVersion(db),
    db
      .prepare("SELECT * FROM files")
      .all()
      .map((row) => "future" in row),
  ];
  expect(withDatabase(file, state)).toEqual([version + 1, [true, true]]);
  expect(withDatabase(`${file}.v${version}.bak`, state)).toEqual([version, [false, false]]);
});

test("an older destination index is migrated in memory, and backed up before it is replaced", async () => {
  const world = new World();
  world.album("A", 2);
  await world.sync();
  const file = world.path("stick/.tunesync/index.db");
  const [original, backup] = [hashOf(file), `${file}.v${withDatabase(file, formatVersion)}.bak`];
  const store = new LocalStore(world.path("stick"));
  const ledger = await Ledger.load(store, { migrations: futureMigrations(world, "destination") });
  expect([ledger.files.size, hashOf(file), existsSync(backup)]).toEqual([2, original, false]);
  await ledger.publish(store, world.path("draft"));
  expect(hashOf(backup)).toBe(original);
});

test.each(["home/library.db", "stick/.tunesync/index.db"])("a newer %s is refused untouched", async (path) => {
  const world = new World();
  world.album("A", 1);
  await world.sync();
  world.track("new.flac");
  withDatabase(world.path(path), (db) => db.pragma("user_version = 99"));
  const state = () => [hashOf(world.path(path)), snapshot(world.path("stick"), { meta: true })];
  const before = state();
  for (const line of ["sync", "verify stick --repair", "filter stick --file top-rated"]) {
    expect(world.run(line), line).toMatchObject({
      status: 3,
      stderr: expect.stringMatching(/newer tunesync \(format 99.*Upgrade/s),
    });
  }
  expect(state()).toEqual(before);
});

test("a source's stored settings, and where a remote one's files lie, stay readable", () => {
  const world = new World();
  const record = {
    path: "sftp://me@127.0.0.1:1/shows",
    ...{ depth: 2, extensions: ["mp3"], keep: 1, keepBy: "date", connections: 2, parse: "{artist} {_}" },
    ...{
      match: "(?<on>\\d+)",
      partialMatch: true,
      onMismatch: "ignore",
      dates: ["on=yyMMdd"],
      tags: ["title={dates.on}"],
    },
  };
  world.write("home/sources/0.json", JSON.stringify(record));
  for (const name of ["A 260307", "A 251231", "jingle"])
    world.write(`home/cache/.tunesync-fetched/sftp%3A%2F%2Fme%40127.0.0.1%3A1/shows/${name}.mp3`, bareMp3());
  expect(world.run("ls --json").json).toMatchObject([
    { path: `${record.path}/A 260307.mp3`, artist: "A", title: "2026-03-07" },
  ]);
});
