import { execFileSync, spawnSync } from "node:child_process";
import { cpSync, statSync } from "node:fs";
import { expect, test } from "vitest";
import { retag } from "../support/audio.js";
import { BIN, contentsOf, counts, World } from "../support/world.js";

function library() {
  const world = new World();
  world.album("What? Now", 3, { artist: "AC/DC", tags: { date: 1980, genre: "Rock" } });
  world.album("Ágætis byrjun", 2, { artist: "Sigur Rós", seconds: 1 });
  world.album("Bought", 2, { extension: "mp3" });
  return world;
}

const MIRRORS = {
  "beet convert"(world) {
    const config = `directory: ${world.music}\nplugins: convert\nimport: {copy: no, write: no}\nconvert: {dest: ${world.path("stick")}, format: mp3}\n`;
    world.write("beets/config.yaml", config);
    const env = { ...process.env, BEETSDIR: world.path("beets") };
    for (const words of [
      ["import", "-A", "-q", world.music],
      ["convert", "--yes"],
    ])
      execFileSync("beet", words, { env, stdio: "pipe" });
  },
  "an ffmpeg script"(world) {
    const each =
      'mkdir -p "../stick/$(dirname "$0")" && ffmpeg -v error -nostdin -i "$0" -q:a 2 "../stick/$(echo "$0" | sed s/[^.]*$/mp3/)"';
    execFileSync("find", [".", "-type", "f", "-exec", "sh", "-c", each, "{}", ";"], { cwd: world.music });
  },
  rsync: (world) => execFileSync("rsync", ["-a", `${world.music}/`, world.path("stick")]),
};

test.each(Object.keys(MIRRORS))("a mirror made by %s is taken over whole, and nothing is encoded", (tool) => {
  const world = library();
  MIRRORS[tool](world);
  const [sources, mirror] = [world.music, world.path("stick")].map(contentsOf);
  const sync = `sync --from music --json${tool === "rsync" ? "" : " --codec mp3"} --to`;
  expect(world.run(`${sync} stick`).status).toBe(3);
  expect(contentsOf(world.path("stick"))).toEqual(mirror);

  const { json } = world.run(`${sync} stick --adopt`);
  expect(json).toMatchObject({ exitCode: 0, encodes: 0, destinations: [{ adopted: 7, copied: 0 }] });
  expect(counts(world.run("sync --json").json.destinations[0])).toEqual({ unchanged: 7 });
  world.run(`${sync} fresh`);
  expect(world.files()).toEqual(world.files("fresh"));
  expect(contentsOf(world.music)).toEqual(sources);
  expect(world.run("verify stick --deep").status).toBe(0);

  retag(`${world.music}/What? Now/1.flac`, { title: "New" });
  expect(world.run("sync stick --json").json).toMatchObject({ exitCode: 0, encodes: 0 });
});

test("taking over reads a small part of each file", () => {
  const world = new World();
  const sources = world.album("Long", 3, { signal: "anoisesrc=d=120" });
  MIRRORS["an ffmpeg script"](world);
  const size = statSync(sources[0]).size + statSync(world.path("stick/Long/1.mp3")).size;
  world.run("add music");
  const trace = ["-ff", "-y", "-qq", "-s0", "-e", "trace=read,pread64,readv,preadv", "-o", "trace"];
  const sync = [process.execPath, BIN, "sync", "-q", "--to", "stick", "--codec", "mp3", "--adopt"];
  execFileSync("strace", [...trace, ...sync], { cwd: world.root, env: { ...process.env, TUNESYNC_HOME: world.home } });
  const reads = execFileSync("sh", ["-c", "cat trace.*"], { cwd: world.root, encoding: "utf8" });
  const bytes = [...reads.matchAll(/\.(?:mp3|flac)>.* = (\d+)$/gm)].reduce((total, [, n]) => total + Number(n), 0);
  expect(world.files()).toHaveLength(3);
  expect(bytes).toBeGreaterThan(0);
  expect(bytes / 3).toBeLessThan(size / 20);
});

function inTerminal(world, line, input) {
  const env = { ...process.env, TERM: "xterm", TUNESYNC_HOME: world.home, NODE: process.execPath, BIN };
  const command = `stty cols 200; "$NODE" "$BIN" ${line}`;
  return spawnSync("script", ["-qec", command, "/dev/null"], { cwd: world.root, input, env, encoding: "utf8" });
}

test("a terminal is asked before a mirror is taken over", () => {
  const world = library();
  cpSync(world.music, world.path("stick"), { recursive: true });
  const before = world.files();
  const sync = (answer) => inTerminal(world, "sync --from music --to stick", answer);
  expect(sync("n\n")).toMatchObject({ status: 3, stdout: expect.stringMatching(/Take them over.*\[y\/N\]/) });
  expect(world.files()).toEqual(before);
  expect(sync("y\n")).toMatchObject({ status: 0, stdout: expect.stringContaining("7 adopted") });
  expect(world.files()).toHaveLength(7);
});

test("a terminal is asked before a small destination is emptied, and a script is not", () => {
  const world = library();
  world.run("sync --from music --to stick");
  world.write("none.js", "const filter = () => false");
  expect(inTerminal(world, "sync --filter none.js", "n\n")).toMatchObject({
    status: 3,
    stdout: expect.stringContaining("delete all of its 7 tracks"),
  });
  expect(world.files()).toHaveLength(7);
  expect(world.run("sync --filter none.js").status).toBe(0);
  expect(world.files()).toEqual([]);
});
