import { execFileSync, spawnSync } from "node:child_process";
import {
  chmodSync,
  cpSync,
  existsSync,
  readdirSync,
  readFileSync,
  rmSync,
  statfsSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { expect, test } from "vitest";
import { packagePath } from "../../src/base/paths.js";
import { LocalStore } from "../../src/store/local.js";
import { describeStore } from "../store/conformance.js";
import { retag, sameBytes } from "../support/audio.js";
import { intercepted } from "../support/stores.js";
import { startLogging } from "../support/watching.js";
import { BIN, contentsOf, counts, metaIn, snapshot, until, World } from "../support/world.js";
import { exfatStick, mountQuirky, mountTmpfs, mountXfs } from "./mounts.js";

const CLEAN = ["config.toml", "id", "index.db"];
const noise = (world, name, seconds, tags) => world.track(name, tags, { signal: `anoisesrc=d=${seconds}` });

function fillUp(path) {
  expect(() => writeFileSync(path, Buffer.alloc(2 ** 24))).toThrow(/ENOSPC/);
  expect(statfsSync(path).bavail).toBe(0);
}

test("a disk that is too small is refused, and one that fills up meanwhile keeps only whole files", async () => {
  const world = new World();
  const sources = [1, 2, 3, 4, 5, 6].map((n) => noise(world, `${n}.wav`, 4));
  mountTmpfs(world, "small", "1m");
  expect(world.run("sync --from music --to small")).toMatchObject({
    status: 3,
    stderr: expect.stringContaining("not enough space"),
  });
  expect(readdirSync(world.path("small"))).toEqual([]);

  mountTmpfs(world, "stick", "3m");
  const onEvent = ({ type }) => type === "start" && world.write("stick/hog", Buffer.alloc(1_700_000));
  const report = await world.sync({}, { host: { onEvent } });
  expect(report).toMatchObject({
    exitCode: 1,
    status: "partial",
    counts: { copied: 3, failed: 3 },
    message: expect.stringMatching(/the disk is full: 3 files/),
  });
  const written = world.files().filter((path) => path !== "hog");
  expect(written.map((path, i) => sameBytes(sources[i], world.path("stick", path)))).toEqual([true, true, true]);
  expect(metaIn(world.path("stick"))).toEqual(CLEAN);
  rmSync(world.path("stick/hog"));
  expect((await world.sync()).counts).toEqual({ copied: 3, unchanged: 3 });
});

test("a disk with not one byte free can be synced with a smaller selection", async () => {
  const world = new World();
  for (const n of [1, 2, 3]) noise(world, `${n}.wav`, 4, { title: `${n}` });
  mountTmpfs(world, "stick", "2m");
  await world.sync();
  fillUp(world.path("stick/hog"));
  expect(await world.sync()).toMatchObject({ exitCode: 0, counts: { unchanged: 3 } });
  noise(world, "4.wav", 3, { title: "4" });
  expect(await world.sync({}, { filter: world.write("f.js", "const filter = (t) => t.title > '2'") })).toMatchObject({
    exitCode: 0,
    counts: { deleted: 2, copied: 1, unchanged: 1 },
  });
  expect(metaIn(world.path("stick"))).toEqual(["config.toml", "filter.js", "id", "index.db"]);
});

test("--max-size fill uses most of a real disk, and holds still", async () => {
  const world = new World();
  for (let i = 0; i < 40; i++) noise(world, `${i}/1.wav`, 1 + (i % 5) / 2, { artist: "A", album: `N${i}` });
  mountTmpfs(world, "stick", "5m");
  world.write("stick/mine", Buffer.alloc(1e6));
  const report = await world.sync({ maxSize: "fill", codec: "flac" });
  expect([report.exitCode, report.leftOut.length + world.files().length]).toEqual([0, 41]);
  const { bavail, bsize } = statfsSync(world.path("stick"));
  expect(bavail * bsize).toBeLessThan((5 * 2 ** 20 - 1e6) / 10);
  expect(await world.sync()).toMatchObject({ exitCode: 0, encodes: 0, bytesWritten: 0, deleted: 0 });
});

test("a disk that is unmounted from inside a source deletes nothing", async () => {
  const world = new World();
  world.album("A", 1);
  mountTmpfs(world, "music/nas", "1m");
  world.track("nas/deep/x.flac");
  await world.sync();
  execFileSync("umount", [world.path("music/nas")]);
  expect([(await world.sync()).exitCode, (await world.sync()).exitCode, world.files().length]).toEqual([1, 1, 2]);
});

test("a nearly full disk has its tracks replaced one at a time", async () => {
  const world = new World();
  for (const n of [1, 2, 3, 4, 5, 6]) noise(world, `${n}.wav`, 4);
  mountTmpfs(world, "stick", "3m");
  await world.sync();
  expect(await world.sync({ codec: "aiff" })).toMatchObject({ exitCode: 0, counts: { converted: 6 } });
});

test("a file past the file system's size limit leaves nothing partial", () => {
  const world = new World();
  noise(world, "long.wav", 30);
  noise(world, "short.wav", 1);
  const command = [
    "-c",
    'trap "" XFSZ; ulimit -f 1000; exec "$@"',
    "bash",
    process.execPath,
    BIN,
    "sync",
    "--from",
    "music",
    "--to",
    "stick",
  ];
  const { status, stderr } = spawnSync("bash", command, {
    cwd: world.root,
    env: { ...process.env, TUNESYNC_HOME: world.home },
    encoding: "utf8",
  });
  expect([status, stderr]).toEqual([1, expect.stringContaining("too large for this file system")]);
  expect([world.files(), metaIn(world.path("stick"))]).toEqual([
    ["Unknown Artist/Unknown Album/Disc 1/short.wav"],
    CLEAN,
  ]);
});

describeStore(
  "exFAT",
  (world) => {
    exfatStick(world).plug("usb");
    return { store: new LocalStore(world.path("usb/root")), folder: world.path("usb/root") };
  },
  { anyName: false, symlinks: false },
);

test("exFAT keeps awkward names, follows changes of case, and is found at a new mount point", async () => {
  const world = new World();
  const stick = exfatStick(world);
  stick.plug("usb");
  const band = world.album("Album", 2, { artist: "Band" });
  const awkward = [
    ["BAND", "Other", "Why? Part: 1"],
    ["A.B.C.", "...And More", "???"],
    ["Aux", "Con.", "語".repeat(100)],
    ["Cafe\u0301", "🎵", "x"],
    ["Caf\u00e9", "🎵", "X"],
  ];
  for (const [i, [artist, album, title]] of awkward.entries()) world.track(`odd/${i}.flac`, { artist, album, title });
  const sync = (line = "sync") => {
    const { status, json, stderr } = world.run(`${line} --json`);
    expect(status, stderr).toBe(0);
    return { ...counts(json.destinations[0]), notices: stderr.match(/cannot hardlink/g)?.length };
  };
  expect(sync("sync --from music --to usb/Music --link")).toEqual({ copied: 7, notices: 1 });
  expect(sync()).toEqual({ unchanged: 7 });

  rmSync(world.path("music/odd/0.flac"));
  for (const file of band) retag(file, { performers: ["band"] });
  retag(band[0], { title: "SONG 1" });
  expect(sync()).toMatchObject({ copied: 2, deleted: 1, unchanged: 4 });
  expect(world.files("usb/Music").filter((path) => /^band/i.test(path))).toEqual([
    "band/Album/Disc 1/01 - SONG 1.flac",
    "band/Album/Disc 1/02 - Song 2.flac",
  ]);

  expect(await stick.unplug("usb")).toContain("clean");
  expect(world.run("sync Music").status).toBe(3);
  expect(readdirSync(world.path("usb"))).toEqual([]);
  stick.plug("elsewhere");
  expect(sync()).toEqual({ unchanged: 6 });
  expect(world.run("verify Music --deep").status).toBe(0);
  await world.sync({}, { to: "fresh" });
  expect(contentsOf(world.path("elsewhere/Music"))).toEqual(contentsOf(world.path("fresh")));
});

test("watch syncs a stick when it is plugged in at a new path", async () => {
  const world = new World();
  world.album("A", 1);
  const stick = exfatStick(world);
  stick.plug("usb");
  world.run("sync --from music --to usb/Music");
  await stick.unplug("usb");
  world.album("B", 1);
  const running = startLogging(world, "watch --settle 300ms");
  await running.said("notice", /not connected/);
  stick.plug("elsewhere");
  await running.said("sync", /1 copied, 1 unchanged/);
  expect(world.files("elsewhere/Music")).toHaveLength(2);
  // Nothing may be held open, or the stick could not be ejected.
  await until(() => spawnSync("umount", [world.path("elsewhere")]).status === 0, "an unmount");
  expect([await running.stop(), readdirSync(world.path("usb"))]).toEqual([0, []]);
});

test.each([
  ["is unmounted", (world) => execFileSync("umount", ["-l", world.path("stick")])],
  ["stops answering", (_, daemon) => daemon.kill("SIGKILL")],
])("a device that %s mid-run leaves the system disk alone, and is completed later", async (_, vanish) => {
  const world = new World();
  for (const album of ["A", "B", "C"]) world.album(album, 2);
  const daemon = await mountQuirky(world, "stick", "flash");
  let renames = 0;
  const openStore = intercepted(async (method, [, to], proceed) => {
    const result = await proceed();
    if (method === "rename" && to.startsWith("Artist") && ++renames === 2) vanish(world, daemon);
    return result;
  });
  expect(await world.sync({}, { host: { openStore } })).toMatchObject({
    exitCode: 3,
    status: "absent",
    message: expect.stringContaining("disconnected"),
  });
  spawnSync("umount", ["-l", world.path("stick")]);
  expect(readdirSync(world.path("stick"))).toEqual([]);
  await mountQuirky(world, "stick", "flash");
  expect(await world.sync()).toMatchObject({ exitCode: 0, counts: { copied: 4, unchanged: 2 } });
  expect(metaIn(world.path("flash"))).toEqual(CLEAN);
});

test("a mount that refuses rename, chmod, times, links and random writes is synced all the same", async () => {
  const world = new World();
  const [first, second] = world.album("A", 3);
  world.track("x.mp3");
  await mountQuirky(world, "stick", "phone", "mtp");
  expect(await world.sync({ codec: "opus", link: true })).toMatchObject({
    exitCode: 0,
    counts: { converted: 3, copied: 1 },
  });
  retag(first, { album: "B" });
  rmSync(second);
  expect(await world.sync()).toMatchObject({ exitCode: 0, counts: { retagged: 1, deleted: 1, unchanged: 2 } });
  await world.sync({ codec: "opus" }, { to: "fresh" });
  expect([contentsOf(world.path("phone")), metaIn(world.path("phone"))]).toEqual([
    contentsOf(world.path("fresh")),
    CLEAN,
  ]);
});

test("for a user who is not root, unreadable folders delete nothing and read-only ones say so", () => {
  const world = new World();
  const NOBODY = 65534;
  for (const album of ["A", "B", "C"]) world.album(album, 2);
  // The checkout may lie in a folder that only root can enter.
  for (const part of ["bin", "dist", "filters", "migrations", "package.json"])
    cpSync(packagePath(part), world.path("app", part), { recursive: true });
  // Not `.cache`, where other tests unpack programs that have dangling links.
  const copy = 'mkdir "$2" && cp -aL "$1"/* "$2"';
  execFileSync("sh", ["-c", copy, "sh", packagePath("node_modules"), world.path("app/node_modules")]);
  execFileSync("chown", ["-R", `${NOBODY}:${NOBODY}`, world.root]);
  const run = (line) =>
    spawnSync(process.execPath, [world.path("app/bin/tunesync.js"), ...line.split(" ")], {
      cwd: world.root,
      uid: NOBODY,
      gid: NOBODY,
      env: { TUNESYNC_HOME: world.home },
      encoding: "utf8",
    });
  expect(run("sync --from music --to stick").status).toBe(0);
  const before = snapshot(world.path("stick"));

  chmodSync(world.path("music/A"), 0);
  chmodSync(world.path("music/B/1.flac"), 0);
  chmodSync(world.path("stick/Artist/C"), 0);
  const { status, stderr } = run("sync --allow-mass-delete");
  expect(status).toBe(1);
  for (const path of ["music/A", "music/B/1.flac"])
    expect(stderr).toContain(`${path}: cannot read it: permission denied`);
  expect(stderr).toContain("cannot look into Artist/C");
  expect(snapshot(world.path("stick"))).toEqual(before);

  cpSync(world.path("music/C/1.flac"), world.path("music/C/3.flac"));
  const barred = "Artist/C cannot be listed: permission denied. Check its permissions";
  expect(run("sync")).toMatchObject({ status: 1, stderr: expect.stringContaining(barred) });
  expect(run("verify stick")).toMatchObject({ status: 1, stdout: expect.stringContaining(barred) });
  expect(run("clean stick").status).toBe(0);
  world.remove("music/C/3.flac");

  execFileSync("chmod", ["-R", "u+rwX", world.music, world.path("stick")]);
  expect(run("sync")).toMatchObject({ status: 0, stdout: expect.stringContaining("up to date, 6 tracks") });
  execFileSync("chmod", ["-R", "a-w", world.path("stick")]);
  expect(run("sync")).toMatchObject({
    status: 3,
    stderr: expect.stringMatching(/cannot write to .*permission denied/),
  });
  expect(run("sync --dry-run").status).toBe(0);

  // An episode that cannot be read pushes no other out.
  world.track("../shows/1.flac");
  run("add shows --keep 1 --keep-by name");
  run("sync --from shows --to air --layout mirror");
  chmodSync(world.track("../shows/2.flac"), 0);
  for (const _ of [1, 2]) expect([run("sync air").status, world.files("air")]).toEqual([1, ["1.flac"]]);
  chmodSync(world.path("shows/2.flac"), 0o644);
  expect([run("sync air").status, world.files("air")]).toEqual([0, ["2.flac"]]);
});

test("a runaway filter stays under 400 MB", () => {
  const world = new World();
  world.album("A", 1);
  world.run("add music");
  for (const body of [
    "const all = []; for (;;) all.push('x'.repeat(1e6) + all.length)",
    "for (;;) console.log('x'.repeat(1e4))",
    "return filter()",
  ]) {
    world.write("f.js", `function filter() { ${body} }`);
    const command = ["-qf%M", "-o", "peak", process.execPath, BIN, "ls", "--filter", "f.js"];
    expect(
      spawnSync("/usr/bin/time", command, { cwd: world.root, env: { TUNESYNC_HOME: world.home }, stdio: "ignore" })
        .status,
    ).toBe(2);
    expect(Number(readFileSync(world.path("peak"), "utf8"))).toBeLessThan(400_000);
  }
});

test("a terminal gets a live bar, and is asked before a mass deletion", () => {
  const world = new World();
  for (const n of [1, 2, 3]) noise(world, `${n}.flac`, 60);
  symlinkSync(BIN, world.path("tunesync"));
  const inTerminal = (line, input) =>
    spawnSync("script", ["-qec", `stty cols 110; ./tunesync ${line}`, "/dev/null"], {
      cwd: world.root,
      input,
      env: { ...process.env, TERM: "xterm", TUNESYNC_HOME: world.home },
      encoding: "utf8",
    });
  expect(inTerminal("sync --from music --to stick --codec mp3 --max-delete 1 --jobs 1", "").stdout).toMatch(
    /stick \[#+-+\] {2}\d\/3 files {2}[\d.]+ [kM]B\/[\d.]+ MB {2}[\d.]+ [kM]B\/s {2}\d+s left/,
  );
  for (const n of [1, 2]) rmSync(world.path(`music/${n}.flac`));
  expect(inTerminal("sync", "n\n")).toMatchObject({
    status: 3,
    stdout: expect.stringContaining("delete 2 of its 3 tracks. Go ahead? [y/N]"),
  });
  expect(existsSync(world.path("stick/Unknown Artist/Unknown Album/Disc 1/1.mp3"))).toBe(true);
  expect(inTerminal("sync", "y\n").status).toBe(0);
  expect(world.files()).toHaveLength(1);
});

test("copies on a disk with reflinks take no space, and are files of their own with the usual mode", () => {
  const world = new World();
  mountXfs(world, "xfs");
  const wav = readFileSync(noise(world, "long.wav", 10));
  for (let i = 0; i < 70; i++) chmodSync(world.write(`xfs/music/${i}.wav`, wav), 0o400);
  const sources = contentsOf(world.path("xfs/music"));
  const free = () => statfsSync(world.path("xfs")).bavail * 4096;
  execFileSync("sync", ["-f", world.path("xfs")]);
  const before = free();
  const { json } = world.run("sync --from xfs/music --to xfs/mirror --layout mirror --json");
  expect(counts(json.destinations[0])).toEqual({ copied: 70 });
  expect(before - free()).toBeLessThan(7 * wav.length);
  expect(contentsOf(world.path("xfs/mirror"))).toEqual(sources);
  expect(world.run("verify mirror --deep --json").json.damaged).toEqual([]);
  expect(statSync(world.path("xfs/mirror/0.wav")).mode).toBe(statSync(world.write("xfs/plain", "")).mode);
  writeFileSync(world.path("xfs/mirror/0.wav"), "scribbled", { flag: "r+" });
  expect(contentsOf(world.path("xfs/music"))).toEqual(sources);
});
