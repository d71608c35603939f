// Histories in which a sync once deleted, merged or left out what it should not have.

import { chmodSync, cpSync, existsSync, readFileSync, renameSync, rmSync, truncateSync } from "node:fs";
import sharp from "sharp";
import { expect, test } from "vitest";
import { FFMPEG, makeTrack } from "../support/audio.js";
import { intercepted } from "../support/stores.js";
import { contentsOf, snapshot, World } from "../support/world.js";

const noise = (seed, seconds = 2) => ({ signal: `anoisesrc=d=${seconds}:r=44100:seed=${seed}` });
const cut = (file, share = 0.5) => truncateSync(file, Math.floor(readFileSync(file).length * share));

test.each([
  ["in its place", {}, 0.5, 1],
  ["under another title", { title: "Remastered" }, 0.5, 1],
  ["that cannot be read at all", {}, 0, 0],
])("a copy stays until a better rip %s is whole", async (_, tags, share, exitCode) => {
  const world = new World();
  const old = world.album("A", 3, { extension: "mp3" });
  world.album("Other", 1, { extension: "mp3" });
  await world.sync({ codec: "mp3", maxDelete: 0 });
  const before = snapshot(world.path("stick"));
  for (const file of old) rmSync(file);
  for (const file of world.album("A", 3, { tags, ...noise(1) })) cut(file, share);
  for (const _run of [1, 2]) {
    expect(await world.sync()).toMatchObject({ exitCode, deleted: 0, failed: 3 * exitCode });
    expect(snapshot(world.path("stick"))).toEqual(before);
  }
  world.album("A", 3);
  expect(await world.sync()).toMatchObject({ exitCode: 0, converted: 3, deleted: 0 });
  expect(world.files()).toHaveLength(4);
});

test.each([
  ["is unplugged", 3, (world) => renameSync(world.path("disk"), world.path("away"))],
  ["is damaged", 1, (world) => [1, 2].map((n) => cut(world.path(`disk/${n}.flac`)))],
])("under --dedupe, lesser copies stay, and are written, while the better one %s", async (_, exitCode, spoil) => {
  const world = new World();
  world.album("A", 2, { extension: "mp3", seconds: 2 });
  const rip = () => {
    for (const track of [1, 2])
      makeTrack(
        world.path(`disk/${track}.flac`),
        { artist: "Artist", album: "A [FLAC]", title: `Song ${track}`, track },
        noise(track),
      );
  };
  const sync = (to) => world.sync({ from: undefined, codec: "mp3", dedupe: true }, { to });
  await world.tracks();
  await sync("stick");
  const before = snapshot(world.path("stick"));
  rip();
  await world.using((library) => library.add([world.path("disk")]));
  spoil(world);
  expect(await sync("stick")).toMatchObject({ exitCode, deleted: 0 });
  expect(snapshot(world.path("stick"))).toEqual(before);
  await sync("fresh");
  expect(contentsOf(world.path("fresh"))).toEqual(contentsOf(world.path("stick")));
  rip();
  expect(await sync("stick")).toMatchObject({ exitCode: 0, converted: 2, deleted: 0 });
  expect(world.files()).toEqual([1, 2].map((n) => `Artist/A [FLAC]/Disc 1/0${n} - Song ${n}.mp3`));
});

/** Two old albums of tones that all but fill a budget, and a new one of noise that only seems to fit beside them. */
async function underestimated() {
  const world = new World();
  for (const album of ["Old", "Older"]) world.album(album, 2, { extension: "mp3", seconds: 8 });
  const filter = world.write("p.js", "const priority = (t) => (t.album === 'New' ? 1 : 0)");
  await world.sync({ codec: "flac", maxSize: "1250k", maxDelete: 0 }, { filter });
  for (const track of [1, 2])
    world.track(`New/${track}.wav`, { artist: "Artist", album: "New", title: "x", track }, noise(track, 4.5));
  return { world, before: snapshot(world.path("stick")) };
}

test("the guard holds in later rounds, and what did not fit is taken off again", async () => {
  const { world, before } = await underestimated();
  expect((await world.sync({}, { dryRun: true })).counts).toEqual({ converted: 2, unchanged: 4 });
  expect(await world.sync()).toMatchObject({
    exitCode: 3,
    status: "partial",
    message: expect.stringMatching(/would delete 2 of its 4 tracks\. They stay/),
    leftOut: [{ album: "New" }],
  });
  expect(snapshot(world.path("stick"))).toEqual(before);
  expect(await world.sync()).toMatchObject({ exitCode: 3, status: "refused" });
});

test("a later round asks, and names the files", async () => {
  const { world, before } = await underestimated();
  const named = [];
  const report = await world.sync({}, { confirm: async ({ paths }) => named.push(...paths) > 0 });
  expect([report.exitCode, named.length]).toEqual([0, 2]);
  expect(Object.keys(before).filter((path) => !world.files().includes(path))).toEqual(named.sort());
});

test("a yes covers what was asked", async () => {
  const world = new World();
  makeTrack(world.path("theirs/1.flac"), { album: "Theirs" });
  await world.sync({ from: [world.path("theirs")] }, { host: { home: world.path("their home") } });
  world.album("Keep", 1);
  const ours = world.album("Ours", 7);
  await world.sync({ maxDelete: 2 });
  for (const file of ours) rmSync(file);
  const before = snapshot(world.path("stick"));
  const asked = [];
  const confirm = async ({ message, paths }) => asked.push(paths.length) && message.includes("another library");
  expect(await world.sync({}, { confirm })).toMatchObject({ exitCode: 3, deleted: 0 });
  expect([asked, snapshot(world.path("stick"))]).toEqual([[1, 7], before]);
  expect((await world.sync({}, { confirm: async () => true })).counts).toEqual({ deleted: 8, unchanged: 1 });
});

test("a filter that counts its calls gives what it gives a fresh destination", async () => {
  const world = new World();
  world.album("B", 3);
  const filter = world.write("first.js", "let calls = 0; const filter = () => calls++ < 3");
  await world.sync({}, { filter });
  world.album("A", 2);
  await world.sync();
  await world.sync({}, { filter, to: "fresh" });
  expect(world.files()).toHaveLength(3);
  expect(contentsOf(world.path("stick"))).toEqual(contentsOf(world.path("fresh")));
});

test.each([
  ["warning", new SyntaxError("mine")],
  ["action", new SyntaxError("mine")],
  ["warning", Object.assign(new Error("mine"), { code: "SQLITE_CORRUPT" })],
])("a listener that throws on a %s stops the sync with its error, and harms nothing", async (type, error) => {
  const world = new World();
  world.album("A", 2);
  await world.sync();
  world.album("B", 2);
  world.write("music/B/broken.mp3", "no audio");
  const onEvent = (event) => {
    if (event.type === type) throw error;
  };
  await expect(world.sync({}, { host: { onEvent } })).rejects.toBe(error);
  expect(existsSync(world.path("home/library.db.corrupt"))).toBe(false);
  rmSync(world.path("music/A"), { recursive: true });
  expect(await world.sync()).toMatchObject({ exitCode: 0, deleted: 2, library: { tracks: 2 } });
});

test("a new destination inside or around another is refused, and an existing pair works", () => {
  const world = new World();
  world.album("A", 1);
  world.write("outer/mine.txt", "mine");
  const elsewhere = { env: { TUNESYNC_HOME: world.path("other home") } };
  expect(world.run("sync --from music --to outer/inner").status).toBe(0);
  world.write("outer/inner/sub/mine.txt", "mine");
  const before = snapshot(world.path("outer"), { meta: true });
  for (const options of [{}, elsewhere]) {
    for (const line of [
      "sync --from music --to outer/inner/sub/new",
      "sync --from music --to outer",
      "init outer",
      "init outer/inner/sub",
    ])
      expect(world.run(line, options), line).toMatchObject({
        status: 3,
        stderr: expect.stringContaining("lies inside"),
      });
  }
  expect(snapshot(world.path("outer"), { meta: true })).toEqual(before);
  world.write("pair/mine.txt", "mine");
  expect(world.run("sync --to pair --to pair/in --json").json.destinations.map(({ status }) => status)).toEqual([
    "ok",
    "refused",
  ]);

  renameSync(world.path("outer/inner"), world.path("pair/inner"));
  expect(world.run("sync ./pair pair/inner --json")).toMatchObject({
    status: 0,
    json: { destinations: [{ unchanged: 1 }, { unchanged: 1 }] },
  });
});

test("a sync that changes no track says what it did", () => {
  const world = new World();
  world.album("A", 1);
  const lyrics = world.write("music/A/1.lrc", "[00:01.00]la");
  world.run("sync --from music --to stick --sidecars lrc");
  rmSync(lyrics);
  expect(world.run("sync --dry-run").stdout).toContain("stick: 1 other file to delete, 1 unchanged");
  expect(world.run("sync").stdout).toContain("stick: 1 other file deleted, 1 unchanged");
  expect(world.run("sync").stdout).toContain("stick: up to date, 1 track");
});

test("progress counts a file when its bytes are counted, and ends at the totals", async () => {
  const world = new World();
  const [gone] = world.album("Gone", 1);
  await world.sync({ codec: "mp3" });
  rmSync(gone);
  cut(world.album("A", 4, noise(1))[1]);
  const report = await world.sync();
  const { files, bytes } = world.events.find(({ type }) => type === "start");
  const done = { files: 0, bytes: 0 };
  for (const event of world.events.filter(({ type }) => type === "bytes")) {
    done.files += event.files;
    done.bytes += event.bytes;
    // One of the files is a deletion, and up to three are being written at once.
    if (event.files > 0) expect(done.bytes).toBeGreaterThanOrEqual((done.files - 1) * (bytes / 4) * 0.45);
  }
  expect([report.failed, done]).toEqual([1, { files, bytes }]);
  expect(files).toBe(5);
});

test("progress moves during an encode, and corrects its estimates to the real sizes", async () => {
  const world = new World();
  world.album("A", 1, { seconds: 2 });
  // In real time, as on a small computer.
  const slow = world.write(
    "ffmpeg",
    `#!/bin/sh\n[ "$2" = -encoders ] && exec '${FFMPEG}' "$@"\nexec '${FFMPEG}' -re "$@"\n`,
  );
  chmodSync(slow, 0o755);
  world.write("home/config.toml", `ffmpeg = ${JSON.stringify(slow)}`);
  const { bytesWritten } = await world.sync({ codec: "mp3", quality: 5 });
  const { bytes } = world.events.find(({ type }) => type === "start");
  const steps = world.events.filter(({ type }) => type === "bytes");
  expect(Math.max(...steps.map((step) => step.bytes))).toBeLessThan(bytes * 0.85);
  expect(steps.reduce((total, step) => total + step.bytes + (step.surplus ?? 0), 0)).toBe(bytesWritten);
});

test("an album that a budget leaves out takes over neither another album's file nor the user's", async () => {
  const world = new World();
  const hit = (album, tags) =>
    world.track(`${album}/1.flac`, { artist: "X", album, title: "Hit", ...tags }, { signal: "sine=d=1" });
  hit("A");
  await world.sync({ codec: "mp3", template: "{title}", maxSize: "200k" });
  hit("B");
  const mine = world.track("B/2.mp3", { artist: "X", album: "B", title: "Long" }, { seconds: 30 });
  world.write("stick/Long.mp3", readFileSync(mine));
  const before = snapshot(world.path("stick"));
  expect(await world.sync()).toMatchObject({ exitCode: 0, leftOut: [{ album: "B" }] });
  expect(snapshot(world.path("stick"))).toEqual(before);
});

test("a moved album is recognised, and a cover too, while a budget brings more albums into the plan", async () => {
  const world = new World();
  const filter = world.write("p.js", "const priority = (t) => (t.album === 'Old' ? 0 : 1)");
  world.album("Keep", 1, { extension: "mp3" });
  world.album("Old", 1, { extension: "mp3", seconds: 6 });
  await world.sync({ layout: "mirror", maxSize: "220k", art: "embed" }, { filter });
  cpSync(world.path("music/Keep"), world.path("music/Kept"), { recursive: true });
  world.remove("music/Keep");
  world.album("New", 1, { extension: "mp3", seconds: 6 });
  await sharp({ create: { width: 8, height: 8, channels: 3, background: "red" } }).toFile(
    world.path("music/New/cover.jpg"),
  );
  expect((await world.sync()).counts).toEqual({ copied: 1, moved: 1, deleted: 1 });
  expect((await world.using((library) => library.verify("stick"))).stale).toEqual([]);
});

test("no folder that holds other albums is asked to be removed", async () => {
  const world = new World();
  for (const album of ["A", "B"]) world.album(album, 1);
  await world.sync();
  world.remove("music/A");
  const removed = [];
  const openStore = intercepted((method, [path], proceed) => {
    if (method === "removeFolder") removed.push(path);
    return proceed();
  });
  await world.sync({}, { host: { openStore } });
  expect(removed).toEqual(["Artist/A/Disc 1", "Artist/A"]);
});

test("a copy keeps its name when a replacement that would have respelt its folder fails", async () => {
  const world = new World();
  const [old] = world.album("A", 1, { extension: "mp3" });
  await world.sync({ codec: "opus" });
  const before = snapshot(world.path("stick"));
  rmSync(old);
  cut(world.album("A", 1, { artist: "ARTIST", ...noise(1) })[0]);
  expect((await world.sync()).counts).toEqual({ failed: 1 });
  expect(snapshot(world.path("stick"))).toEqual(before);
});

test("a copy is ours when the store names it and still reports a failure", async () => {
  const world = new World();
  for (const album of ["A", "B"]) world.album(album, 1, { extension: "mp3" });
  const openStore = intercepted(async (method, [, to], proceed) => {
    const result = await proceed();
    if (method === "rename" && to.startsWith("Artist/A/")) throw Object.assign(new Error("EIO"), { code: "EIO" });
    return result;
  });
  expect(await world.sync({}, { host: { openStore } })).toMatchObject({ exitCode: 1 });
  world.remove("music/A");
  expect(await world.sync()).toMatchObject({ exitCode: 0, deleted: 1 });
  expect(existsSync(world.path("stick/Artist/A"))).toBe(false);
});

test("a copy stays until its new rip is whole, though that has the audio of another track that has gone", async () => {
  const world = new World();
  const tags = (album) => ({ artist: "Artist", album, title: "Song" });
  world.track("A/1.mp3", tags("A"), noise(1));
  world.track("B/1.flac", tags("B"), noise(2));
  await world.sync();
  const before = snapshot(world.path("stick"));
  for (const album of ["A", "B"]) world.remove(`music/${album}`);
  world.track("A/1.flac", tags("A"), noise(2));
  const openStore = intercepted((method, [, to], proceed) =>
    method === "rename" && to.endsWith(".flac")
      ? Promise.reject(Object.assign(new Error(), { code: "EIO" }))
      : proceed(),
  );
  expect((await world.sync({}, { host: { openStore } })).counts).toEqual({ failed: 1 });
  expect(snapshot(world.path("stick"))).toEqual(before);
  await world.sync();
  expect(world.files()).toEqual(["Artist/A/Disc 1/Song.flac"]);
});

test("a folder is respelt once the tracks that were kept in it have gone", async () => {
  const world = new World();
  world.album("A", 1, { artist: "Band" });
  await world.sync();
  world.album("B", 1, { artist: "BAND" });
  await world.sync();
  world.remove("music/A");
  await world.sync({}, { delete: false });
  await world.sync();
  expect(world.files()).toEqual(["BAND/B/Disc 1/01 - Song 1.flac"]);
});

test("a playlist that goes while the library index is lost is asked about", async () => {
  const world = new World();
  world.album("A", 1);
  world.write("music/Mix.m3u", "A/1.flac\n");
  await world.sync({ playlists: true });
  for (const path of ["music/Mix.m3u", "home/library.db"]) world.remove(path);
  expect(await world.sync()).toMatchObject({
    exitCode: 3,
    message: expect.stringContaining("1 cover, playlist or sidecar came from another library"),
  });
  expect(world.files()).toContain("Mix.m3u8");
  expect(await world.sync({}, { confirm: async () => true })).toMatchObject({ exitCode: 0 });
  expect(world.files()).not.toContain("Mix.m3u8");
});

test.each(["A", "B"])(
  "after a lost index, identical twins are taken for what they were: %s came first",
  async (first) => {
    const world = new World();
    world.album(first, 1, { tags: { album: "Same" } });
    world.write("music/Mix.m3u", `${first}/1.flac\n`);
    await world.sync({ playlists: true });
    cpSync(world.path("music", first), world.path("music", first === "A" ? "B" : "A"), { recursive: true });
    await world.sync();
    const before = snapshot(world.path("stick"));
    world.remove("stick/.tunesync/index.db");
    await world.sync();
    expect(snapshot(world.path("stick"))).toEqual(before);
  },
);
