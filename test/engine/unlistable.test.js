import { renameSync } from "node:fs";
import { expect, test } from "vitest";
import { closing, fault, intercepted } from "../support/stores.js";
import { contentsOf, metaIn, snapshot, World } from "../support/world.js";

const MP3 = { extension: "mp3" };
const CLOSED = { host: { openStore: intercepted(closing("B")) } };
const MIRROR = { layout: "mirror" };

test("a track that cannot move into a closed folder stays where it is", async () => {
  const world = new World();
  world.album("A", 2, MP3);
  world.album("B", 1, MP3);
  await world.sync(MIRROR);
  const before = snapshot(world.path("stick"));
  renameSync(world.path("music/A/2.mp3"), world.path("music/B/2.mp3"));
  const problems = [{ message: expect.stringMatching(/B cannot be listed: permission denied. Check its permissions/) }];
  expect(await world.sync({}, CLOSED)).toMatchObject({ exitCode: 1, failed: 1, problems });
  expect(snapshot(world.path("stick"))).toEqual(before);
  expect(await world.sync()).toMatchObject({ exitCode: 0, moved: 1 });
});

test("what a killed sync did in a folder that is closed since is settled once it opens", async () => {
  const world = new World();
  world.album("A", 1, MP3);
  await world.sync(MIRROR);
  world.album("B", 2, MP3);
  let isDead = false;
  const openStore = intercepted((method, [, to], proceed) => {
    isDead ||= method === "rename" && to === "B/2.mp3";
    return isDead ? Promise.reject(fault("EIO")) : proceed();
  });
  await world.sync({}, { host: { openStore } });
  world.write("stick/B/2.mp3", "mine");
  world.album("C", 1, MP3);
  expect(await world.sync({}, CLOSED)).toMatchObject({ exitCode: 1, copied: 1, failed: 2 });
  expect(metaIn(world.path("stick"))).toEqual(["config.toml", "id", "index.db"]);
  const before = snapshot(world.path("stick"), { meta: true });
  await world.sync({}, CLOSED);
  expect(snapshot(world.path("stick"), { meta: true })).toEqual(before);

  world.remove("music/B");
  expect(await world.sync()).toMatchObject({ exitCode: 0, deleted: 1 });
  expect(Object.keys(contentsOf(world.path("stick")))).toEqual(["A/1.mp3", "B/2.mp3", "C/1.mp3"]);
});
