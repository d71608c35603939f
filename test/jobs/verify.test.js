import { readFileSync, rmSync, truncateSync } from "node:fs";
import { expect, test } from "vitest";
import { retag } from "../support/audio.js";
import { contentsOf, metaIn, snapshot, World } from "../support/world.js";

const song = (n) => `Artist/A/Disc 1/0${n} - Song ${n}.mp3`;

test("verify finds each kind of trouble without changing anything, and --repair mends it", async () => {
  const world = new World();
  const sources = world.album("A", 6);
  await world.sync({ codec: "mp3" });
  expect(world.run("verify stick --deep")).toMatchObject({
    status: 0,
    stdout: "stick: 6 files checked; 0 missing, 0 damaged, 0 stale, 0 foreign\n",
  });

  rmSync(world.path("stick", song(1)));
  truncateSync(world.path("stick", song(2)), 500);
  const rotten = readFileSync(world.path("stick", song(3)));
  rotten[5000] ^= 1;
  world.write(`stick/${song(3)}`, rotten);
  retag(sources[3], { comment: "new" });
  rmSync(sources[4]);
  world.write("stick/mine.txt", "mine");
  const before = snapshot(world.path("stick"), { meta: true });
  const found = (line) => {
    const { status, json } = world.run(`${line} --json`);
    return [status, ...["missing", "damaged", "stale", "foreign"].map((kind) => json[kind].map(({ path }) => path))];
  };
  expect(found("verify stick")).toEqual([1, [song(1)], [song(2)], [song(4), song(5)], ["mine.txt"]]);
  expect(found("verify stick --deep")[2]).toEqual([song(2), song(3)]);
  expect(snapshot(world.path("stick"), { meta: true })).toEqual(before);

  expect(world.run("verify stick --deep --repair").status).toBe(0);
  expect(found("verify stick --deep")).toEqual([0, [], [], [], ["mine.txt"]]);
  await world.sync({ codec: "mp3" }, { to: "fresh" });
  expect(contentsOf(world.path("stick"))).toEqual({
    ...contentsOf(world.path("fresh")),
    "mine.txt": expect.any(String),
  });
});

test("a retag does not build on a copy that has rotted", async () => {
  const world = new World();
  const [source] = world.album("A", 1);
  world.write("home/config.toml", "cache-size = 0");
  await world.sync({ codec: "mp3" });
  world.write(`stick/${song(1)}`, readFileSync(world.path("stick", song(1))).fill(0, 4000, 4100));
  retag(source, { comment: "new" });
  expect((await world.sync()).encodes).toBe(1);
});

test("clean removes our debris, and nothing else", async () => {
  const world = new World();
  world.album("A", 1);
  await world.sync();
  for (const path of ["mine.tmp", "Artist/.tunesync-mine.part", ".tunesync/notes.txt"])
    world.write(`stick/${path}`, "mine");
  const before = snapshot(world.path("stick"));
  const debris = [".tunesync/index.db.new", ".tunesync/journal-7.json", ".tunesync/tmp/half"];
  for (const path of debris) world.write(`stick/${path}`, "half");
  expect(world.run("clean stick --dry-run --json").json).toMatchObject({ removed: debris, bytes: 12 });
  expect(metaIn(world.path("stick"))).toHaveLength(7);
  expect(world.run("clean stick")).toMatchObject({ status: 0, stdout: "stick: removed 3 leftover files (12 B)\n" });
  expect([snapshot(world.path("stick")), metaIn(world.path("stick"))]).toEqual([
    before,
    ["config.toml", "id", "index.db", "notes.txt"],
  ]);
  expect((await world.sync()).counts).toEqual({ unchanged: 1 });
});
