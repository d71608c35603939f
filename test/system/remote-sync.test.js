import { randomBytes } from "node:crypto";
import { existsSync, readFileSync, rmSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { retag } from "../support/audio.js";
import { bytesOf } from "../support/stores.js";
import { contentsOf, filesIn, foldersIn, metaIn, snapshot, World } from "../support/world.js";
import { mountTmpfs } from "./mounts.js";
import { MAKES, SERVERS } from "./servers.js";

const CLEAN = ["config.toml", "id", "index.db"];
const noise = (world, n) => world.track(`${n}.wav`, { title: `${n}` }, { signal: "anoisesrc=d=10" });

async function expectAsFresh(world, remote, settings = {}) {
  await world.sync(settings, { to: "fresh" });
  const state = (root) => [contentsOf(root), foldersIn(root)];
  expect([state(remote.folder), metaIn(remote.folder)]).toEqual([state(world.path("fresh")), CLEAN]);
}

describe.each(Object.entries({ ...SERVERS, ...MAKES }))("%s", (name, start) => {
  async function setUp(config = "") {
    const world = new World();
    world.write("home/config.toml", config);
    const remote = await start(world);
    return { world, remote, relay: remote.relay };
  }

  test("is copied to, converted for, retagged, tidied and verified as a folder is", async () => {
    const { world, remote } = await setUp();
    const [first, second] = world.album("It's $(touch x) 🎵 #1 100%", 3);
    world.track("x.mp3");
    expect(await remote.sync({ codec: "opus" }, { dryRun: true })).toMatchObject({ counts: { converted: 3 } });
    expect(existsSync(remote.folder)).toBe(false);
    expect(await remote.sync({ codec: "opus" })).toMatchObject({ exitCode: 0, counts: { converted: 3, copied: 1 } });
    const mine = world.write("served/Music/mine.mp3", "mine");
    retag(first, { album: "B" });
    rmSync(second);
    expect(await remote.sync()).toMatchObject({ exitCode: 0, counts: { retagged: 1, deleted: 1, unchanged: 2 } });
    expect(await remote.sync({ layout: "flat" })).toMatchObject({ exitCode: 0, counts: { moved: 3 } });
    const verified = await world.using((library) => library.verify("Music", { deep: true }));
    expect(verified).toMatchObject({ missing: [], damaged: [], foreign: [{ path: "mine.mp3" }] });
    rmSync(mine);
    await expectAsFresh(world, remote, { codec: "opus", layout: "flat" });
  });

  test("a sync with nothing to do makes no request for each file", async () => {
    const { world, remote, relay } = await setUp("connections = 1");
    world.album("A", 1);
    await remote.sync({ sidecars: "all" });
    const idleCost = async () => {
      const [before, sent] = [snapshot(remote.folder, { meta: true }), relay.sent];
      expect(await remote.sync()).toMatchObject({ exitCode: 0, counts: { unchanged: 1 } });
      expect(snapshot(remote.folder, { meta: true })).toEqual(before);
      return relay.sent - sent;
    };
    const few = await idleCost();
    for (let n = 0; n < 60; n++) world.write(`music/A/note ${n}.txt`, `${n}`);
    await remote.sync();
    expect(filesIn(remote.folder)).toHaveLength(61);
    expect(await idleCost()).toBeLessThan(few + 30);
  });

  test("empty files are written at the first attempt", async () => {
    const store = await (await setUp("network-retries = 0")).remote.open();
    await store.makeFolder("");
    await Promise.all(Array.from({ length: 40 }, (_, i) => store.write(`${i}`, [])));
    expect([...(await store.list()).files.values()]).toEqual(Array(40).fill(0));
  });

  // Under TLS the relay cannot find the data connection, so there it is the control connection that fails.
  const midway = name === "ftps" ? 2500 : 1_200_000;

  test.each(["cut", "stall"])("a connection that suffers a %s in mid-transfer is made again", async (fault) => {
    const { world, remote, relay } = await setUp(fault === "stall" ? "network-timeout = 3" : "");
    for (const n of [1, 2, 3]) noise(world, n);
    const onEvent = ({ type }) =>
      type === "bytes" && relay.faults === 0 && relay.after(midway, "up", () => relay[fault]());
    expect(await remote.sync({}, { host: { onEvent } })).toMatchObject({ exitCode: 0, counts: { copied: 3 } });
    expect(relay.faults).toBe(1);
    await expectAsFresh(world, remote);
  });

  test("a server that goes away in mid-transfer loses nothing, and the next sync completes the job", async () => {
    const { world, remote, relay } = await setUp("network-retries = 1");
    noise(world, 0);
    await remote.sync();
    const before = contentsOf(remote.folder);
    for (const n of [1, 2, 3]) noise(world, n);
    const vanish = () => {
      relay.down = true;
      relay.cut();
    };
    const onEvent = ({ type }) => type === "bytes" && relay.after(midway, "up", vanish);
    expect(await remote.sync({}, { host: { onEvent } })).toMatchObject({ exitCode: 3, status: "absent" });
    await world.sync({}, { to: "fresh" });
    expect(contentsOf(remote.folder)).toMatchObject(before);
    expect(contentsOf(world.path("fresh"))).toMatchObject(contentsOf(remote.folder));

    const bare = await world.using((library) => library.sync());
    expect([bare.exitCode, bare.destinations.map(({ status }) => status).sort()]).toEqual([0, ["absent", "ok"]]);
    const { destinations } = await world.using((library) => library.status());
    expect(destinations.find((each) => each.location.endsWith("/Music"))).toMatchObject({
      connected: false,
      problem: null,
    });

    relay.down = false;
    expect(await remote.sync()).toMatchObject({ exitCode: 0, message: "" });
    await expectAsFresh(world, remote);
  });

  test("a file too large for memory survives a cut in each direction", async () => {
    const { remote, relay } = await setUp();
    const store = await remote.open();
    const bytes = randomBytes(20_000_000);
    await store.makeFolder("");
    relay.after(name === "ftps" ? 60 : 18e6, "up", () => relay.cut());
    await store.write("big", [bytes.subarray(0, 15e6), bytes.subarray(15e6)]);
    relay.after(name === "ftps" ? 60 : 18e6, "down", () => relay.cut());
    expect([(await bytesOf(store.read("big"))).equals(bytes), relay.faults]).toEqual([true, 2]);
  });

  test("a rename whose answer is lost keeps the file", async () => {
    const { world, remote, relay } = await setUp();
    const store = await remote.open();
    await store.makeFolder("");
    // Each round cuts a little later, until the rename is over before the cut.
    for (let round = 0; relay.faults === round; round++) {
      world.write("served/Music/from", `${round}`);
      // That one renames over no file, so a sync removes the old one first.
      if (name.includes("FtpServer")) world.remove("served/Music/to");
      relay.after(round * 150 + 1, "down", () => relay.cut());
      await store.rename("from", "to");
      expect([filesIn(remote.folder), readFileSync(`${remote.folder}/to`, "utf8")]).toEqual([["to"], `${round}`]);
    }
    expect(relay.faults).toBeGreaterThan(0);
  });

  test("the parent folder must exist, and a source that is served is refused", async () => {
    const { world, remote } = await setUp();
    world.album("A", 1);
    expect(await remote.sync({}, { to: `${remote.url}/a/b` })).toMatchObject({
      exitCode: 3,
      message: expect.stringContaining("Music/a is not there"),
    });
    world.track("../served/Music/only copy.mp3");
    const before = snapshot(remote.folder, { meta: true });
    expect(await remote.sync({ from: [remote.folder], layout: "mirror" })).toMatchObject({
      status: "refused",
      message: expect.stringContaining("part of the library"),
    });
    expect([snapshot(remote.folder, { meta: true }), existsSync(`${remote.folder}/.tunesync`)]).toEqual([
      before,
      false,
    ]);
  });
});

test.each(["sftp", "adb"])("%s tells its free space, and a full disk", async (name) => {
  const world = new World();
  mountTmpfs(world, "served", "1m");
  const remote = await SERVERS[name](world);
  for (const n of [1, 2]) noise(world, n);
  expect(await remote.sync()).toMatchObject({ exitCode: 3, message: expect.stringContaining("not enough space") });
  const store = await remote.open();
  await store.makeFolder("");
  await expect(store.write("big", [randomBytes(3e6)])).rejects.toMatchObject({ code: "ENOSPC" });
  expect(filesIn(remote.folder)).toEqual([]);
});

test.each([
  ["the host's setting", "connections = 2", Infinity, 2],
  ["the server's own limit", "connections = 4", 1, 1],
])("connections stay within %s", async (_, config, limit, most) => {
  const world = new World();
  world.write("home/config.toml", config);
  world.album("A", 6);
  const remote = await SERVERS.ftp(world);
  remote.relay.limit = limit;
  world.write("served/Music/mine.txt", "mine");
  expect(await remote.sync()).toMatchObject({ exitCode: 0, counts: { copied: 6 } });
  expect(remote.relay.mostAtOnce).toBe(most);
});

test("Ctrl-C during an upload that hangs stops it, and leaves no debris", async () => {
  const world = new World();
  world.write("home/config.toml", "network-timeout = 3600\nconnections = 1");
  noise(world, 1);
  const remote = await SERVERS.sftp(world);
  const controller = new AbortController();
  remote.relay.after(400_000, "up", () => {
    remote.relay.stall();
    controller.abort(new Error("interrupted"));
  });
  expect((await remote.sync({}, { host: { signal: controller.signal } })).exitCode).toBe(130);
  expect([filesIn(remote.folder), metaIn(remote.folder)]).toEqual([[], CLEAN]);
});
