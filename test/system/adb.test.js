import { chmodSync, existsSync, readFileSync } from "node:fs";
import { expect, test, vi } from "vitest";
import { scanMedia } from "../../src/store/remote/adb-shell.js";
import { addressOf } from "../../src/store/schemes.js";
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

test("Android 10 is told of each file, and a scan that fails is a warning", async () => {
  const { world, remote, phones } = await setUp();
  phones.program("getprop", "echo 29");
  await remote.sync();
  const scanned = phones.calls().flatMap((call) => /SCAN_FILE -d file:\/\/(.*)/.exec(call)?.[1] ?? []);
  expect(scanned.map(decodeURIComponent)).toEqual(
    world.files("served/Music").map((path) => `${remote.folder}/${path}`),
  );
  phones.program("am", "echo 'Error: no activity manager' >&2");
  expect((await remote.sync({ layout: "flat" })).exitCode).toBe(0);
  expect(world.messages("warning")).toEqual([expect.stringMatching(/media scan .* failed.*no activity manager/)]);
});

test.each([26, 28])(
  "with SDK %i the scanner is started, which reaches cards too, or else told of each file",
  async (sdk) => {
    const { world, remote, phones } = await setUp();
    phones.program("getprop", `echo ${sdk}`);
    await remote.sync();
    expect(phones.calls().filter((call) => call !== "sync")).toEqual([
      "am startservice -n com.android.providers.media/.MediaScannerService --es volume external",
    ]);
    const refusal = "Error: Not found; no service started.";
    phones.program("am", `if [ "$1" = startservice ]; then echo '${refusal}'; else echo am "$@" >> calls; fi`);
    await remote.sync({ layout: "flat" });
    expect([phones.calls().at(-1), world.messages("warning")]).toEqual([expect.stringContaining("SCAN_FILE"), []]);
    // A broadcast for a card would pass for a scan.
    const shell = async (command) => (/getprop/.test(command) ? `${sdk}` : /startservice/.test(command) ? refusal : "");
    await expect(scanMedia(shell, ["/storage/1A2B-3C4D/Music/1.mp3"])).rejects.toThrow("no service started");
  },
);

test.each([
  ["a b", "adb://a%20b/x", "adb://a b/x"],
  ["localfilesystem:/a@b%41", "adb://localfilesystem:%2fa%40b%2541/x", "adb://localfilesystem:%2Fa%40b%2541/x"],
  ["[fe80::1%23]:5555", "adb://[fe80::1%23]:5555/x", "adb://[fe80::1%23]:5555/x"],
])("the serial %s survives being remembered", (host, typed, location) => {
  expect([addressOf(typed), addressOf(location)]).toMatchObject([
    { host, location },
    { host, location },
  ]);
});

test("ANDROID_SERIAL may leave out a port, as it may for adb", async () => {
  const { remote, phones } = await setUp();
  phones.devices = [
    { serial: "P0", state: "offline" },
    { serial: "phone:5555", state: "device" },
  ];
  vi.stubEnv("ANDROID_SERIAL", "phone");
  expect((await remote.sync()).status).toBe("ok");
});

test.each(["5037", "tcp:0", "tcp:localhost", "localfilesystem:", "localabstract:adb"])(
  "ADB_SERVER_SOCKET=%s is refused",
  async (socket) => {
    const { remote } = await setUp();
    vi.stubEnv("ADB_SERVER_SOCKET", socket);
    expect(await remote.sync()).toMatchObject({ status: "refused", message: expect.stringContaining("tcp:HOST:PORT") });
  },
);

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
  expect(readFileSync(world.path("asked"), "utf8")).toBe(`-L tcp:${env.ANDROID_ADB_SERVER_PORT} start-server\n`);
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
