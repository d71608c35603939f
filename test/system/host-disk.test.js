import { execFileSync } from "node:child_process";
import { rmSync, statfsSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { filesIn, World } from "../support/world.js";
import { mountTmpfs } from "./mounts.js";

const SYNC = "sync --from music --to stick --codec mp3 --bitrate 320k";

function fillUp(path) {
  expect(() => writeFileSync(path, Buffer.alloc(2 ** 25))).toThrow(/ENOSPC/);
  expect(statfsSync(path).bavail).toBe(0);
}

/** Each conversion takes 800 kB. */
function withLongTracks(count) {
  const world = new World();
  world.album("A", count, { seconds: 20 });
  return world;
}

test("a cache on a small disk makes room", () => {
  const world = withLongTracks(8);
  mountTmpfs(world, "home/cache", "3m");
  expect(world.run(SYNC).status).toBe(0);
  expect(world.files()).toHaveLength(8);
  expect(filesIn(world.path("home/cache/encodes")).length).toBeGreaterThan(0);
  expect(statfsSync(world.path("home/cache")).bavail).toBeGreaterThan(0);
});

test("a cache on a disk that others have filled is bypassed", () => {
  const world = withLongTracks(3);
  mountTmpfs(world, "home/cache", "1m");
  fillUp(world.path("home/cache/hog"));
  expect(world.run(SYNC).status).toBe(0);
  expect(world.files()).toHaveLength(3);
  expect(world.run("sync").status).toBe(0);
});

test("with no room anywhere on the computer, the message names its disk and not the destination", () => {
  const world = withLongTracks(2);
  mountTmpfs(world, "home/cache", "512k");
  mountTmpfs(world, "tmp", "256k");
  const { status, stderr } = world.run(SYNC, { env: { TMPDIR: world.path("tmp") } });
  expect(status).toBe(1);
  expect(stderr).toContain(`this computer's disk that holds ${world.path("home/cache")}`);
  expect(stderr).not.toMatch(/stick: the disk is full|cannot convert/);
  expect(world.run("sync").status).toBe(0);
  expect(world.files()).toHaveLength(2);
});

test("a full disk under the library index is named, and the index survives", () => {
  const world = new World();
  world.album("A", 2);
  mountTmpfs(world, "home", "4m");
  world.run("sync --from music --to stick");
  world.album("B", 2);
  fillUp(world.path("home/hog"));
  for (const command of ["sync", "update"]) {
    const { status, stderr } = world.run(command);
    expect(status).toBeGreaterThan(0);
    expect(stderr).toContain(`this computer's disk that holds ${world.home}`);
    expect(stderr).not.toMatch(/I\/O error|\n +at /);
  }
  expect(world.run("ls --json").json).toHaveLength(2);
  rmSync(world.path("home/hog"));
  expect(world.run("sync --json").json).toMatchObject({ library: { read: 2 }, destinations: [{ copied: 2 }] });
});

test("`status`, `ls` and `verify` work with a read-only home", () => {
  const world = new World();
  world.album("A", 2);
  mountTmpfs(world, "home", "4m");
  world.run("sync --from music --to stick");
  const commands = ["status", "status stick", "ls", "ls --filter no-live", "verify stick", "verify stick --deep"];
  const results = () =>
    commands.map((command) => {
      const { status, stdout, stderr } = world.run(command);
      return { command, status, stderr, stdout: stdout.replace(/[\d.]+ \w+ free/, "") };
    });
  const before = results();
  execFileSync("mount", ["-o", "remount,ro", world.home]);
  expect(results()).toEqual(before);
});
