import { readdirSync, readFileSync, statSync, utimesSync } from "node:fs";
import { expect, test } from "vitest";
import { processTag } from "../../src/host/process-tag.js";
import { EncodeCache } from "../../src/media/cache.js";
import { retag } from "../support/audio.js";
import { intercepted } from "../support/stores.js";
import { contentsOf, filesIn, until, World } from "../support/world.js";

const cacheBytes = (world) =>
  world
    .files("home/cache/encodes")
    .reduce(
      (sum, name) => sum + (statSync(world.path("home/cache/encodes", name), { throwIfNoEntry: false })?.size ?? 0),
      0,
    );

test("destinations with one recipe share each encode, together or later, whatever their tags", async () => {
  const world = new World();
  const [first] = world.album("A", 3);
  expect(world.run("sync --from music --to a --to b --codec mp3 --json").json.encodes).toBe(3);
  retag(first, { title: "New" });
  expect(world.run("sync --to c --codec mp3 --id3 2.4 --json").json).toMatchObject({
    encodes: 0,
    destinations: [{ converted: 3 }],
  });
  expect(world.run("sync --to d --codec mp3 --bitrate 96 --json").json.encodes).toBe(3);
  expect(world.run("sync a b --force --json").json).toMatchObject({
    encodes: 3,
    destinations: [{ converted: 3 }, { converted: 3 }],
  });

  expect(world.run("cache --json").json).toMatchObject({ entries: 6, bytes: cacheBytes(world), limit: 5e9 });
  expect(world.run("cache clear").stdout).toMatch(/freeing \d+/);
  expect(world.run("cache").stdout).toMatch(/^0 encodes, 0 B of 5 GB/);
  expect(world.run("sync --json").json.encodes).toBe(0);
});

test("the limit holds during a run, and so does the temporary space behind a stalled device", async () => {
  const world = new World();
  world.album("A", 30);
  world.write("home/config.toml", 'cache-size = "60k"');
  let [largest, mostWaiting, stalled] = [0, 0, false];
  const openStore = intercepted(async (method, [path], proceed) => {
    if (method === "write" && /tmp\/.{36}/.test(path)) {
      await until(() => stalled || filesIn(world.path("home/cache/work")).length >= 8);
      if (!stalled) await new Promise((resolve) => setTimeout(resolve, 2000));
      stalled = true;
      largest = Math.max(largest, cacheBytes(world));
      mostWaiting = Math.max(mostWaiting, filesIn(world.path("home/cache/work")).length);
    }
    return proceed();
  });
  expect((await world.sync({ codec: "mp3" }, { host: { openStore }, jobs: 2 })).counts).toEqual({ converted: 30 });
  expect(largest).toBeGreaterThan(30_000);
  expect(largest).toBeLessThanOrEqual(60_000);
  expect(mostWaiting).toBeLessThanOrEqual(16);
});

test("the least recently used entry goes first, and a damaged one is not used", async () => {
  const world = new World();
  const cache = new EncodeCache(world.path("cache"), 350);
  for (const [age, key] of ["a", "b", "c"].entries()) {
    await cache.keep(key, world.write("new", key.repeat(100)));
    utimesSync(world.path("cache", key), 1e9 + age, 1e9 + age);
  }
  expect(await cache.fetch("a", world.path("out"))).toBe(true);
  expect(readFileSync(world.path("out"), "utf8")).toBe("a".repeat(100));
  await cache.keep("d", world.write("new", "d".repeat(100)));
  await cache.keep("too large", world.write("new", "e".repeat(400)));
  expect(readdirSync(world.path("cache")).sort()).toEqual(["a", "c", "d"]);
  world.write("cache/c", readFileSync(world.path("cache/c")).subarray(0, 50));
  expect([await cache.fetch("c", world.path("out2")), readdirSync(world.path("cache")).sort()]).toEqual([
    false,
    ["a", "d"],
  ]);
});

test("two runs at once share a small cache safely", async () => {
  const world = new World();
  world.album("A", 12);
  world.write("home/config.toml", 'cache-size = "50k"');
  const runs = ["a", "b"].map((name) => world.start(`sync --from music --to ${name} --codec mp3`));
  expect(await Promise.all(runs.map(({ ended }) => ended))).toEqual([0, 0]);
  expect(world.files("a")).toHaveLength(12);
  expect(contentsOf(world.path("a"))).toEqual(contentsOf(world.path("b")));
});

test("a sync with nothing to do still removes the temporary files of one that was killed at its very end", async () => {
  const world = new World();
  world.album("A", 1);
  await world.sync();
  await world.sync();
  // This process's number, with another's start.
  world.write(`home/cache/work/${processTag().replace(/\d+$/, "1")}.abcdef/1`, "draft");
  await world.sync();
  expect(world.files("home/cache/work")).toEqual([]);
});
