import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { contentsOf, filesIn, metaIn, World } from "../support/world.js";
import { apache } from "./apache.js";
import { pureFtpd } from "./pure-ftpd.js";

const CLEAN = ["config.toml", "id", "index.db"];
const MP3 = { extension: "mp3" };
const limited = (world) => pureFtpd(world, ["--limitrecursion", "10:5"]);
const notes = Array.from({ length: 20 }, (_, n) => `${n}.nfo`);

test.each([
  ["Apache", apache, ["index.html"], /B cannot be listed.*DirectoryIndex disabled/],
  ["pure-ftpd", limited, notes, /B cannot be listed.*LimitRecursion/],
])("only the tracks fail that are for a folder which %s does not list", async (_, start, obstacles, reason) => {
  const world = new World();
  const remote = await start(world);
  const added = ["A", "B", "C"].map((album) => world.album(album, 2, MP3)[1]).map((path) => [path, readFileSync(path)]);
  for (const [path] of added) world.remove(path);
  await remote.sync({ layout: "mirror" });
  for (const name of obstacles) world.write(`served/Music/B/${name}`, "mine");
  for (const [path, content] of added) world.write(path, content);
  const before = contentsOf(world.path("served/Music/B"));

  const problems = [{ path: added[1][0], message: expect.stringMatching(reason) }];
  expect(await remote.sync()).toMatchObject({ exitCode: 1, copied: 2, failed: 1, problems });
  expect(await remote.sync()).toMatchObject({ exitCode: 1, copied: 0, failed: 1, problems });
  expect([contentsOf(world.path("served/Music/B")), metaIn(remote.folder)]).toEqual([before, CLEAN]);

  for (const name of obstacles) world.remove(`served/Music/B/${name}`);
  expect(await remote.sync()).toMatchObject({ exitCode: 0, copied: 1, unchanged: 5 });
});

test("an album that outgrows pure-ftpd's listings stops no other, and each track is counted", async () => {
  const world = new World();
  const remote = await limited(world);
  world.album("A", 12, MP3);
  world.album("B", 2, MP3);
  const { copied, failed, exitCode } = await remote.sync({ layout: "mirror" });
  expect([copied + failed, exitCode, filesIn(remote.folder).length]).toEqual([14, 1, copied]);
  expect([filesIn(world.path("served/Music/B")).length, metaIn(remote.folder)]).toEqual([2, CLEAN]);
  expect(await remote.sync()).toMatchObject({ exitCode: 1, copied: 0, failed });
});

test("pure-ftpd's limit holds up neither a batch of staged files nor the sweeping of one", async () => {
  const world = new World();
  const remote = await limited(world);
  for (const album of "ABCD") world.album(album, 4, MP3);
  expect(await remote.sync({ layout: "mirror" })).toMatchObject({ exitCode: 0, copied: 16 });
  for (const name of notes) world.write(`served/Music/.tunesync/tmp/${name}`, "");
  expect(await remote.sync()).toMatchObject({ exitCode: 0, unchanged: 16 });
  expect(readdirSync(world.path("served/Music/.tunesync/tmp"))).toEqual([]);
});
