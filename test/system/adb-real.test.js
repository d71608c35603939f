// Debian's adb and adbd, as `install-adb` unpacks them. Each adbd is alone in a network namespace, and is reached
// through a socket file, whose name becomes its serial. Android's own programs are those of the simulated phone.
import { execFile } from "node:child_process";
import { existsSync, mkdirSync, readdirSync } from "node:fs";
import { join, resolve } from "node:path";
import { promisify } from "node:util";
import { beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { Host } from "../../src/host/host.js";
import { describeStore } from "../store/conformance.js";
import { freePort } from "../support/relay.js";
import { until, World } from "../support/world.js";
import { PYTHON } from "./mounts.js";
import { Phones } from "./phone.js";
import { background } from "./sshd.js";

const TOOLS = resolve(import.meta.dirname, "../../node_modules/.cache/adb/usr");
const WIRELESS = "adb-28161FDH2000GT-vWgJpq (2)._adb-tls-connect._tcp";
const BRIDGE = `net.createServer({ noDelay: true }, (near) => {
  const far = net.connect({ port: 5555, host: "127.0.0.1", noDelay: true });
  stream.pipeline(near, far, near, () => {});
}).listen(process.argv[1])`;

beforeAll(() => expect(existsSync(TOOLS), "run `bash test/system/install-adb` first").toBe(true));

const adb = (world, ...words) => promisify(execFile)("adb", words, { cwd: world.root });

/** Has adb keep to the World, and look for no phones by itself. The server is not yet running. */
function useAdb(world, socket = `localfilesystem:${world.path("adb")}`) {
  const libraries = readdirSync(join(TOOLS, "lib")).map((folder) => join(TOOLS, "lib", folder));
  const env = {
    ...{ ADB_USB: "0", ADB_EMU: "0", ADB_MDNS: "0", ANDROID_SERIAL: undefined, ADB_SERVER_SOCKET: socket },
    ...{ HOME: world.root, TMPDIR: world.root, PATH: `${TOOLS}/bin:${process.env.PATH}` },
    LD_LIBRARY_PATH: libraries.flatMap((folder) => [folder, join(folder, "android")]).join(":"),
  };
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
  const kept = { ...process.env };
  onTestFinished(async () => {
    await promisify(execFile)("adb", ["kill-server"], { env: kept });
    vi.unstubAllEnvs();
  });
}

/** Gives the serial. The folder `/mnt` is `storage` for this phone alone. */
async function plugIn(world, name, storage = "served") {
  if (!existsSync(world.path("android"))) new Phones(world);
  mkdirSync(world.path(storage), { recursive: true });
  const script = `ip link set lo up && mount --bind "$1" /mnt && PATH="$PWD/bin" exec "$2" "$3" "$4"`;
  const words = [world.path(storage), PYTHON, `${import.meta.dirname}/adbd.py`, `${TOOLS}/sbin/adbd`];
  const { pid } = background("unshare", ["--net", "--mount", "sh", "-c", script, "sh", ...words], {
    cwd: world.path("android"),
    env: { ...process.env, ADBD_PORT: "5555" },
  });
  const inside = (...command) => ["--net", "--target", String(pid), ...command];
  const listeners = () => promisify(execFile)("nsenter", inside("ss", "-ltnp"));
  await until(async () => (await listeners()).stdout.includes(`"adbd",pid=${pid},`), "adbd");
  background("nsenter", inside(process.execPath, "-e", BRIDGE, name), { cwd: world.root });
  await until(() => existsSync(world.path(name)), "the bridge");
  const serial = `localfilesystem:${name}`;
  expect((await adb(world, "connect", serial)).stdout).toContain("connected to");
  await adb(world, "-s", serial, "wait-for-device");
  return serial;
}

function setUp(socket) {
  const world = new World();
  world.album("It's $(touch x) 🎵", 2);
  useAdb(world, socket?.(world));
  const sync = (to, env) => world.run(["sync", "--from", "music", "--to", to, "--json"], { env });
  return { world, sync };
}

describeStore(
  "real adb",
  async (world) => {
    useAdb(world);
    await plugIn(world, "phone");
    const store = await new Host({ home: world.home }).openStore(`adb://${world.path("served/Music")}`);
    onTestFinished(() => store.close());
    return { store, folder: world.path("served/Music") };
  },
  { symlinks: true, times: true },
);

test("a serial with a space is listed, and can be given plainly, escaped or not at all", async () => {
  const { world, sync } = setUp();
  const serial = await plugIn(world, WIRELESS);
  const location = `adb://${serial}/sdcard/Music`;
  expect(world.run("devices --json").json.devices.filter(({ kind }) => kind === "adb")).toMatchObject([
    { location, command: `tunesync init '${location}' --preset android`, problem: null },
  ]);
  for (const given of ["", serial, serial.replace(" ", "%20")]) {
    const { destinations } = sync(`adb://${given}/mnt/Music`).json;
    expect(destinations).toMatchObject([{ status: "ok", location: `adb://${given && serial}/mnt/Music` }]);
  }
  expect(world.files("served/Music")).toHaveLength(2);
});

test("ANDROID_SERIAL picks a phone where the address names none", async () => {
  const { world, sync } = setUp();
  const [first, second] = [await plugIn(world, "first", "one"), await plugIn(world, WIRELESS, "two")];
  expect(sync("adb:///mnt/Music").stderr).toContain(`'adb://${second}/mnt/Music'`);
  expect(sync("adb:///mnt/Music", { ANDROID_SERIAL: "gone" }).stderr).toContain("gone, which ANDROID_SERIAL names");
  expect(sync("adb:///mnt/Music", { ANDROID_SERIAL: second }).status).toBe(0);
  expect(sync(`adb://${first}/mnt/Songs`, { ANDROID_SERIAL: second }).status).toBe(0);
  expect(["one", "two"].map((storage) => readdirSync(world.path(storage)))).toEqual([["Songs"], ["Music"]]);
});

test.each(["tcp:PORT", "tcp:localhost:PORT", "localfilesystem:ROOT/adb", "local:ROOT/adb"])(
  "a server is started and used at ADB_SERVER_SOCKET=%s",
  async (form) => {
    const port = await freePort();
    const { world, sync } = setUp(({ root }) => form.replace("PORT", port).replace("ROOT", root));
    // The socket goes first, as it does for adb.
    const env = { ANDROID_ADB_SERVER_PORT: "none" };
    expect(world.run("devices --json", { env }).json.adbProblem).toBe(null);
    await plugIn(world, "phone");
    expect(sync("adb:///mnt/Music", env).status).toBe(0);
    expect(world.files("served/Music")).toHaveLength(2);
  },
);

test("a server that is named by its address is used, and never started", async () => {
  const port = String(await freePort());
  const { world, sync } = setUp(() => `tcp:${port}`);
  const ways = [
    { ADB_SERVER_SOCKET: `tcp:127.0.0.1:${port}`, ANDROID_ADB_SERVER_PORT: "none" },
    { ADB_SERVER_SOCKET: "", ANDROID_ADB_SERVER_ADDRESS: "127.0.0.1", ANDROID_ADB_SERVER_PORT: port },
  ];
  for (const env of ways)
    expect(sync("adb:///mnt/Music", env).stderr).toContain(`cannot reach the adb server at tcp:127.0.0.1:${port}`);
  await plugIn(world, "phone");
  expect(ways.map((env) => sync("adb:///mnt/Music", env).status)).toEqual([0, 0]);
});
