import { posix } from "node:path";
import { buffer } from "node:stream/consumers";
import { expect, test } from "vitest";
import { registerStore } from "../../src/index.js";
import { retag } from "../support/audio.js";
import { contentsOf, World } from "../support/world.js";

/** Servers by name, each a map from paths to bytes, or to null for a folder. */
const servers = new Map();
const server = (name) => servers.set(name, new Map([["/", null]])).get(name);

function memoryStore(name) {
  const tree = servers.get(name);
  const stat = async (path) =>
    tree.has(path) ? { type: tree.get(path) ? "file" : "folder", size: tree.get(path)?.length ?? 0 } : undefined;
  const remove = async (path) => void tree.delete(path);
  return {
    stat,
    list: (folder) =>
      Promise.all(
        [...tree.keys()]
          .filter((path) => path !== "/" && posix.dirname(path) === folder)
          .map(async (path) => ({ name: posix.basename(path), ...(await stat(path)) })),
      ),
    async *read(path) {
      yield tree.get(path);
    },
    async write(path, chunks) {
      const bytes = await buffer(chunks);
      if (bytes.includes("Forbidden") && !/journal|index/.test(path)) throw new Error("the bucket says no");
      tree.set(path, bytes);
    },
    remove,
    removeFolder: remove,
    makeFolder: async (path) => void tree.set(path, null),
  };
}

registerStore("plain", memoryStore);
registerStore("memory", (name) => ({
  ...memoryStore(name),
  async rename(from, to) {
    servers.get(name).set(to, servers.get(name).get(from)).delete(from);
  },
}));

test.each(["memory", "plain"])(
  "a program's store (%s) is synced to, verified, and read back as a source",
  async (scheme) => {
    const world = new World();
    const tree = server(scheme);
    const to = `${scheme}://${scheme}/Music`;
    const [first] = world.album("A", 2);
    world.track("bad.mp3", { title: "Forbidden" });
    expect(await world.sync({}, { to })).toMatchObject({
      counts: { copied: 2, failed: 1 },
      message: expect.stringContaining("the bucket says no"),
    });
    world.remove("music/bad.mp3");
    retag(first, { title: "New" });
    expect((await world.sync({ layout: "flat" }, { to })).counts).toEqual({ copied: 1, moved: 1 });
    expect([...tree.keys()].filter((path) => !path.includes(".tunesync")).sort()).toEqual([
      "/",
      "/Music",
      "/Music/Artist - A - 01 - New.flac",
      "/Music/Artist - A - 02 - Song 2.flac",
    ]);
    expect((await world.using((library) => library.verify("Music", { deep: true }))).exitCode).toBe(0);

    const other = new World();
    await other.sync({ from: [to], layout: "flat" });
    await world.sync({ layout: "flat" });
    expect(contentsOf(other.path("stick"))).toEqual(contentsOf(world.path("stick")));

    // The command does not know the scheme, and must go on with everything else.
    const { status, json } = world.run("sync --json");
    expect([status, json.destinations.map((report) => report.status)]).toEqual([0, ["absent", "ok"]]);
    expect(world.run("forget Music").status).toBe(0);
    expect(other.run("sync")).toMatchObject({
      status: 3,
      stderr: expect.stringContaining("only the program that set it up"),
    });
    expect(other.run(`remove ${to}`).status).toBe(0);
  },
);

test.each(["sftp", "memory", "C", "a b"])("the scheme %s cannot be registered", (scheme) => {
  expect(() => registerStore(scheme, memoryStore)).toThrow("is taken, or is no scheme");
});

test.each([
  ["a", () => undefined, "returned no store"],
  ["b", (store) => ({ ...store, stat: async () => ({ type: "directory", size: 0 }) }), "stat() gave a wrong type"],
  [
    "c",
    (store) => ({ ...store, list: async () => [{ name: "/x", type: "file", size: 0 }] }),
    "list() gave a wrong name",
  ],
])("a faulty store is refused by name (%s), and may fail to close", async (name, spoil, message) => {
  const world = new World();
  world.album("A", 1);
  server(name);
  registerStore(`faulty${name}`, () => spoil({ ...memoryStore(name), close: () => Promise.reject(new Error("no")) }));
  expect(await world.sync({}, { to: `faulty${name}://${name}/` })).toMatchObject({
    exitCode: 3,
    message: expect.stringContaining(message),
  });
});
