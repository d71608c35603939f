import { chmodSync, existsSync, readFileSync, rmSync, statSync } from "node:fs";
import { expect, test } from "vitest";
import { isMassDelete } from "../../src/engine/guard.js";
import { bareMp3, FFMPEG, id3v23, makeTrack } from "../support/audio.js";
import { metaIn, snapshot, until, World } from "../support/world.js";

function manyTracks(world, count, folder = "music") {
  const audio = bareMp3();
  return Array.from({ length: count }, (_, i) =>
    world.write(`${folder}/${i}.mp3`, Buffer.concat([id3v23([["TIT2", `${folder} ${i}`]]), audio])),
  );
}

test("deleting most of a destination is refused, saving nothing, until it is allowed", async () => {
  const world = new World();
  manyTracks(world, 30);
  await world.sync();
  const filter = world.write("few.js", "const filter = (t) => t.title.length === 7");
  const fewer = world.write("fewer.js", "const filter = (t) => /[12]$/.test(t.title)");
  const before = snapshot(world.path("stick"), { meta: true });
  expect(world.run("sync --filter fewer.js")).toMatchObject({
    status: 3,
    stderr: expect.stringMatching(/delete 24 of its 30 tracks.*--allow-mass-delete/s),
  });
  expect(world.run("sync --filter fewer.js --dry-run")).toMatchObject({
    status: 3,
    stdout: expect.stringContaining("24 to delete"),
  });
  expect((await world.sync({ maxDelete: 19 }, { filter })).exitCode).toBe(3);
  const questions = [];
  const answering = (answer) => async (question) => questions.push(question) && answer;
  expect((await world.sync({}, { filter: fewer, confirm: answering(false) })).exitCode).toBe(3);
  expect(snapshot(world.path("stick"), { meta: true })).toEqual(before);

  expect((await world.sync({}, { filter: fewer, confirm: answering(true) })).counts).toEqual({
    deleted: 24,
    unchanged: 6,
  });
  expect(questions).toHaveLength(2);
  await world.sync({}, { unset: ["filter"] });
  expect(world.run("sync --filter fewer.js --allow-mass-delete").status).toBe(0);
  expect(world.files()).toHaveLength(6);
});

test("replacing every track is not deleting", async () => {
  const world = new World();
  manyTracks(world, 25);
  await world.sync();
  expect(await world.sync({ codec: "opus", convert: "always" })).toMatchObject({
    exitCode: 0,
    counts: { converted: 25 },
  });
  expect(world.files()).toHaveLength(25);
});

test("a destination from another library gets additions, and loses nothing unasked", async () => {
  const world = new World();
  const [shared] = world.album("A", 2);
  await world.sync();
  world.write("theirs/shared.flac", readFileSync(shared));
  makeTrack(world.path("theirs/own.flac"));
  const asThem = (options) =>
    world.sync({ from: [world.path("theirs")] }, { host: { home: world.path("their home") }, ...options });
  expect(await asThem()).toMatchObject({
    exitCode: 3,
    counts: { copied: 1, unchanged: 1 },
    message: expect.stringContaining("another library"),
  });
  expect(await asThem()).toMatchObject({ exitCode: 3, counts: { unchanged: 2 } });
  expect((await asThem({ delete: false })).exitCode).toBe(0);
  expect(world.files()).toHaveLength(3);
  expect(await asThem({ confirm: async () => true })).toMatchObject({
    exitCode: 0,
    counts: { deleted: 1, unchanged: 2 },
  });
});

/** An ffmpeg that hangs on files called `stuck`, noting its pid. */
function stickyFfmpeg(world) {
  const script = `#!/bin/sh\ncase "$*" in *stuck*) echo $$ > "${world.path("pid")}"; exec sleep 600;; esac\nexec "${FFMPEG}" "$@"\n`;
  chmodSync(world.write("ffmpeg", script), 0o755);
  return { env: { FFMPEG_PATH: world.path("ffmpeg") } };
}

const isRunning = (pid) => {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
};

async function startStuck(world) {
  world.album("A", 2);
  world.track("stuck.flac", { artist: "Z" });
  const running = world.start("sync --from music --to stick --codec mp3", stickyFfmpeg(world));
  await until(
    () => world.files().length === 2 && existsSync(world.path("pid")) && statSync(world.path("pid")).size > 0,
  );
  return { ...running, running, ffmpeg: Number(readFileSync(world.path("pid"), "utf8")) };
}

test("Ctrl-C exits 130, leaves no ffmpeg and no debris, and the next run resumes", async () => {
  const world = new World();
  const { child, ended, running, ffmpeg } = await startStuck(world);
  child.kill("SIGINT");
  expect(await ended).toBe(130);
  expect(running.stdout).not.toContain("Done");
  expect([isRunning(ffmpeg), metaIn(world.path("stick")), world.files("home/cache/work")]).toEqual([
    false,
    ["config.toml", "id", "index.db"],
    [],
  ]);
  expect(await world.sync()).toMatchObject({ encodes: 1, counts: { converted: 1, unchanged: 2 } });
});

test("a live run's lock keeps others out, and a dead one's does not", async () => {
  const world = new World();
  const { child, ended, ffmpeg } = await startStuck(world);
  for (const line of ["sync stick", "config stick --link", "clean stick"]) {
    expect(world.run(line)).toMatchObject({ status: 3, stderr: expect.stringContaining(`process ${child.pid}`) });
  }
  expect(world.run("status").status).toBe(0);
  child.kill("SIGKILL");
  process.kill(ffmpeg);
  await ended;
  expect(metaIn(world.path("stick")).join()).toMatch(/lock\./);
  expect(await world.sync()).toMatchObject({ exitCode: 0, counts: { converted: 1, unchanged: 2 } });
  expect([metaIn(world.path("stick")), world.files("home/cache/work")]).toEqual([
    ["config.toml", "id", "index.db"],
    [],
  ]);
});

test("another computer's lock holds until it lapses", async () => {
  const world = new World();
  world.album("A", 1);
  await world.sync();
  const lockFrom = (minutesAgo) =>
    world.write(`stick/.tunesync/lock.0badf00d-1-1.${Date.now() - minutesAgo * 60_000}.1`, "");
  const fresh = lockFrom(1);
  expect(await world.sync()).toMatchObject({ exitCode: 3, message: expect.stringContaining("lapses") });
  rmSync(fresh);
  lockFrom(6);
  expect((await world.sync()).exitCode).toBe(0);
});

test("runs that start together leave one whole destination", async () => {
  const world = new World();
  manyTracks(world, 40);
  const codes = await Promise.all([1, 2, 3].map(() => world.start("sync --from music --to stick").ended));
  expect(codes).toContain(0);
  expect(codes.filter((code) => code !== 0 && code !== 3)).toEqual([]);
  expect(await world.sync()).toMatchObject({ exitCode: 0, counts: { unchanged: 40 } });
  expect(world.files()).toHaveLength(40);
});

test("a stuck ffmpeg is timed out, and costs one track", () => {
  const world = new World();
  world.album("A", 1);
  world.track("stuck.flac");
  world.write("home/config.toml", "ffmpeg-timeout = 3");
  const { status, json } = world.run("sync --from music --to stick --codec mp3 --json", stickyFfmpeg(world));
  expect([status, json.destinations[0]]).toMatchObject([
    1,
    { converted: 1, failed: 1, problems: [{ message: expect.stringContaining("no progress for 3 s") }] },
  ]);
  expect(isRunning(Number(readFileSync(world.path("pid"), "utf8")))).toBe(false);
});

test("what is past a limit is refused by name", async () => {
  const world = new World();
  world.album("A", 1);
  const huge = `//${"x".repeat(2 ** 20)}\n`;
  await expect(world.sync({}, { filter: world.write("big.js", huge) })).rejects.toThrow(
    /big\.js: it is larger than the limit of 1 MiB/,
  );
  await world.sync();
  for (const name of ["filter.js", "config.toml"]) {
    const file = world.write(`stick/.tunesync/${name}`, huge);
    expect(await world.sync()).toMatchObject({
      exitCode: 2,
      message: expect.stringContaining(`${name}: it is larger than the limit`),
    });
    rmSync(file);
  }
  const size = 70 * 2 ** 20;
  const header = Buffer.concat([
    Buffer.from("ID3\x03\0\0"),
    Buffer.from([21, 14, 7, 0].map((shift) => (size >> shift) & 127)),
  ]);
  world.write("music/huge tag.mp3", Buffer.concat([header, Buffer.alloc(size), bareMp3()]));
  world.write("music/huge.cue", Buffer.alloc(33 * 2 ** 20, " "));
  expect(await world.sync({}, { dryRun: true })).toMatchObject({ exitCode: 0, counts: { copied: 1, unchanged: 1 } });
  expect(world.messages("warning").sort()).toEqual([
    expect.stringMatching(/huge tag\.mp3: some of its tags are broken/),
    expect.stringMatching(/huge\.cue: it is larger than the limit of 32 MiB/),
  ]);
});

test.each([
  [20, 20, undefined, false],
  [21, 42, undefined, false],
  [21, 41, undefined, true],
  [3, 100, 2, true],
  [90, 100, 90, false],
  [11, 100, "10%", true],
  [100, 100, "100%", false],
])("deleting %i of %i with --max-delete %s trips the guard: %s", (deleted, present, limit, trips) => {
  expect(isMassDelete(deleted, present, limit)).toBe(trips);
});
