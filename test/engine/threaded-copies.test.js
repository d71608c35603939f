import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { appendFileSync, renameSync, rmSync } from "node:fs";
import { expect, test } from "vitest";
import { intercepted } from "../support/stores.js";
import { mp3 } from "../support/watching.js";
import { contentsOf, metaIn, World } from "../support/world.js";

function crowded() {
  const world = new World();
  for (let i = 0; i < 100; i++) world.write(`music/${i}.mp3`, Buffer.concat([mp3(`T${i}`), randomBytes(i * 6000)]));
  return world;
}

test("copies made on threads have the same bytes, checksums and fingerprints as others", async () => {
  const world = crowded();
  const used = new Set();
  const openStore = intercepted(async (method, _, proceed) => {
    const result = await proceed();
    if (method === "writeWith") used.add(typeof result);
    return result;
  });
  expect((await world.sync({ layout: "mirror" }, { host: { openStore } })).counts).toEqual({ copied: 100 });
  expect([...used]).toEqual(["number"]);
  expect(contentsOf(world.path("stick"))).toEqual(contentsOf(world.music));
  expect(world.run("verify stick --deep --json").json.damaged).toEqual([]);
  // With new inodes and no index, only a fingerprint that is worked out afresh can recognise them.
  execFileSync("cp", ["-r", world.music, world.path("again")]);
  rmSync(world.music, { recursive: true });
  renameSync(world.path("again"), world.music);
  rmSync(world.path("home/library.db"));
  expect((await world.sync()).counts).toEqual({ unchanged: 100 });
});

test("a source that changes or goes before its thread gets to it fails alone, and leaves nothing", async () => {
  const world = crowded();
  let isFirst = true;
  const openStore = intercepted((method, _, proceed) => {
    if (method === "writeWith" && isFirst) {
      isFirst = false;
      appendFileSync(world.path("music/50.mp3"), "more");
      rmSync(world.path("music/60.mp3"));
    }
    return proceed();
  });
  const report = await world.sync({}, { host: { openStore } });
  expect(report).toMatchObject({ counts: { copied: 98, failed: 2 }, message: expect.stringContaining("it changed") });
  expect(metaIn(world.path("stick"))).toEqual(["config.toml", "id", "index.db"]);
});
