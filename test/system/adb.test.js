import { chmodSync, existsSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { freePort } from "../support/relay.js";
import { World } from "../support/world.js";
import { SERVERS } from "./servers.js";

async function setUp() {
  const world = new World();
  world.album("It's $(touch x) 🎵", 2);
  const remote = await SERVERS.adb(world);
  return { world, remote, phones: remote.phones };
}

async function run(world, words, env) {
  const running = world.start(words, { env });
  return { code: await running.ended, stdout: running.stdout, stderr: running.stderr };
}

test.each([
  [[], "absent", /sees no phone.*USB debugging/s],
  [["unauthorized"], "absent", /allow USB debugging from this computer/],
  [["offline"], "absent", /"offline".*plug it in again/s],
  [["no permissions (missing udev rules?)"], "absent", /udev rule/],
  [["device", "device"], "refused", /several phones.*adb:\/\/P0\/.* or adb:\/\/P1\//s],
])("with the phones %j a sync says what to do", async (states, status, message) => {
  const { remote, phones } = await setUp();
  phones.devices = states.map((state, i) => ({ serial: `P${i}`, state }));
  expect(await remote.sync()).toMatchObject({ exitCode: 3, status, message: expect.stringMatching(message) });
  expect(existsSync(remote.folder)).toBe(false);
});

test("a serial picks one phone of several, which is the destination that it was without", async () => {
  const { world, remote, phones } = await setUp();
  await remote.sync();
  const id = readFileSync(`${remote.folder}/.tunesync/id`, "utf8");
  const to = remote.url.replace("adb://", "adb://PHONE1");
  expect(await remote.sync({}, { to })).toMatchObject({ name: "Pixel-7", counts: { unchanged: 2 } });
  phones.devices.unshift({ serial: "192.0.2.1:5555", state: "device" });
  expect((await world.using((library) => library.sync())).destinations).toMatchObject([{ status: "ok", location: to }]);
  expect(readFileSync(`${remote.folder}/.tunesync/id`, "utf8")).toBe(id);
  expect((await remote.sync({}, { to: to.replace("PHONE1", "OTHER") })).message).toMatch(/not see the phone OTHER/);
});

test("a sync ends with one media scan, and one with nothing to do lists the tree once and scans nothing", async () => {
  const { world, remote, phones } = await setUp();
  await remote.sync();
  const scan = "content call --uri content://media --method scan_volume --arg external_primary";
  expect([phones.calls().filter((call) => call !== "sync"), phones.calls().at(-1)]).toEqual([[scan], scan]);
  expect(existsSync(world.path("android/x"))).toBe(false);
  phones.commands = [];
  await remote.sync();
  expect(phones.commands.filter((command) => /find|content/.test(command) && !/\.tunesync/.test(command))).toHaveLength(
    1,
  );
});

test("an older phone is told of each file, and a scan that fails is a warning", async () => {
  const { world, remote, phones } = await setUp();
  phones.program("getprop", "echo 28");
  await remote.sync();
  const scanned = phones.calls().flatMap((call) => /SCAN_FILE -d file:\/\/(.*)/.exec(call)?.[1] ?? []);
  expect(scanned.map(decodeURIComponent)).toEqual(
    world.files("served/Music").map((path) => `${remote.folder}/${path}`),
  );
  phones.program("am", "echo 'Error: no activity manager' >&2");
  expect((await remote.sync({ layout: "flat" })).exitCode).toBe(0);
  expect(world.messages("warning")).toEqual([expect.stringMatching(/media scan .* failed.*no activity manager/)]);
});

test("a phone older than Android 8 is refused", async () => {
  const { remote, phones } = await setUp();
  phones.features = "shell_v2,cmd";
  expect((await remote.sync()).message).toMatch(/older than Android 8/);
});

test("a name with a line break is listed, and a folder that cannot be is in doubt", async () => {
  const { world, remote, phones } = await setUp();
  world.write("served/Music/two\nlines", "x");
  world.write("served/Music/shut/file", "x");
  const store = await remote.open();
  expect([...(await store.list()).files.keys()].sort()).toEqual(["shut/file", "two\nlines"]);
  // Root may read any folder, so the refusal is staged.
  const refuse = '{ echo "find: ./shut: Permission denied" >&2; exit 1; }';
  const toybox = phones.toybox;
  phones.program(
    "find",
    `case "$PWD $*" in *shut*) ${refuse};; *maxdepth*) exec ${toybox} find "$@";; *) ${refuse};; esac`,
  );
  expect(await store.list()).toMatchObject({ files: new Map([["two\nlines", 1]]), unreadable: ["shut"] });
});

test("without a server adb is started, and without adb the message says what to install", async () => {
  const { world, remote } = await setUp();
  const env = { ANDROID_ADB_SERVER_PORT: String(await freePort()), PATH: world.path("tools") };
  expect(await run(world, ["init", remote.url], env)).toMatchObject({
    code: 3,
    stderr: expect.stringMatching(/adb is not installed.*platform tools/s),
  });
  expect(await run(world, "devices", env)).toMatchObject({ code: 0, stderr: expect.stringContaining("not installed") });
  chmodSync(world.write("tools/adb", '#!/bin/sh\necho "$@" > asked; exit 1'), 0o755);
  expect((await run(world, ["init", remote.url], env)).stderr).toContain("did not start");
  expect(readFileSync(world.path("asked"), "utf8")).toBe(`-P ${env.ANDROID_ADB_SERVER_PORT} start-server\n`);
});

test("devices gives each phone its command, or what is in the way", async () => {
  const { world, phones } = await setUp();
  phones.devices.push({ serial: "P2", state: "unauthorized" });
  const { devices } = JSON.parse((await run(world, "devices --json")).stdout);
  expect(devices.filter(({ kind }) => kind === "adb")).toMatchObject([
    { name: "Pixel 7", command: "tunesync init adb://PHONE1/sdcard/Music --preset android", problem: null },
    { command: null, problem: expect.stringContaining("allow USB debugging") },
  ]);
  expect((await run(world, "devices")).stdout).toMatch(/adb +Pixel 7 +tunesync init adb:/);
});
