import { cpSync, existsSync, linkSync, mkdirSync, readdirSync, readFileSync, statSync, utimesSync } from "node:fs";
import { join } from "node:path";
import Database from "better-sqlite3";
import { describe, expect, test } from "vitest";
import { packagePath } from "../../src/base/paths.js";
import { counts, metaIn, snapshot, World } from "../support/world.js";

const FIXTURES = packagePath("test/fixtures/formats");
const WITH_MANIFEST = readdirSync(FIXTURES).filter((name) => existsSync(join(FIXTURES, name, "manifest.json")));

/** The first fixture keeps its dumps apart from where their databases belong. */
const V1_DUMPS = { "library.sql": "home/library.db", "index.sql": "stick/.tunesync/index.db" };

function copyOf(name) {
  const world = new World();
  cpSync(join(FIXTURES, name), world.root, { recursive: true });
  return world;
}

/** Rewrites the stored state as if this scratch computer had made it. `times` maps stored ctimes to real ones. */
function localise(world, times = new Map()) {
  for (const path of readdirSync(world.root, { recursive: true }).filter((file) => /\.(sql|json|toml)$/.test(file))) {
    const text = readFileSync(world.path(path), "utf8")
      .replace(/\b\d{13}(\.\d+)?\b/g, (time) => times.get(Number(time)) ?? time)
      .replaceAll("/ROOT", world.root);
    world.remove(path);
    if (!path.endsWith(".sql")) world.write(path, text);
    else
      new Database(world.path(V1_DUMPS[path] ?? path.slice(0, -4)))
        .function("INODE", (source) => statSync(world.path(source)).ino)
        .exec(text)
        .close();
  }
}

/** With `touched`, no source has the ctime that is stored, so each is read again and known by its fingerprints. */
function restore(name, { touched = false } = {}) {
  const world = copyOf(name);
  const manifest = () => JSON.parse(readFileSync(world.path("manifest.json"), "utf8"));
  const { modified, changed, links, emptyFolders } = manifest();
  for (const folder of emptyFolders) mkdirSync(world.path(folder), { recursive: true });
  for (const [link, source] of Object.entries(links)) {
    world.remove(link);
    linkSync(world.path(source), world.path(link));
  }
  const times = Object.entries(changed).map(([path, stored]) => {
    utimesSync(world.path(path), modified, modified);
    return [stored, statSync(world.path(path)).ctimeMs];
  });
  localise(world, new Map(touched ? [] : times));
  return { world, ...manifest() };
}

test("v1 opens whole, and nothing is redone", () => {
  const world = copyOf("v1");
  localise(world);
  const before = snapshot(world.path("stick"));
  expect(world.run("ls --json").json.map(({ title, addedAt }) => [title, addedAt])).toEqual([
    ["Converted", 1e12],
    ["Copied", 1e12],
    ["Filtered", 1e12],
  ]);
  expect(world.run("sync --json")).toMatchObject({
    status: 0,
    json: { encodes: 0, destinations: [{ name: "car", unchanged: 2, bytesWritten: 0, deleted: 0 }] },
  });
  expect(snapshot(world.path("stick"))).toEqual(before);
  expect(world.run("verify car --deep").status).toBe(0);
});

describe.each(WITH_MANIFEST)("%s", (name) => {
  const devices = readdirSync(join(FIXTURES, name, "devices"));
  const filesOn = (world) => devices.map((device) => snapshot(world.path("devices", device)));

  /** These made their copy of the AAC track with its encoder's padding, which a scan brings to light. */
  const PADDED = /^v[12]/.test(name) ? ["killed", "phone"] : [];

  function expectNothingRedone(world, line, redone = []) {
    const rightFiles = () =>
      filesOn(world).map((files, i) =>
        Object.entries(files).filter(([path]) => !(redone.includes(devices[i]) && path.includes("Filtered"))),
      );
    const before = rightFiles();
    const { encodes, destinations } = world.run(`${line} --json`).json;
    const reports = Object.fromEntries(
      destinations.map((report) => [report.name, [report.status, counts(report), report.bytesWritten]]),
    );
    const expected = (device) =>
      redone.includes(device)
        ? ["ok", { converted: 1, unchanged: 4 }, expect.any(Number)]
        : [device === "doubted" ? "partial" : "ok", { unchanged: expect.any(Number) }, 0];
    expect([encodes, reports]).toEqual([
      redone.length,
      Object.fromEntries(devices.map((device) => [device, expected(device)])),
    ]);
    expect(rightFiles()).toEqual(before);
  }

  test("keeps its tracks, and its doubts about a missing and an empty source, before any scan", () => {
    const { world, tracks, sources } = restore(name);
    expect(sources.filter(({ available }) => !available)).toHaveLength(2);
    expect(world.run("ls --json").json).toMatchObject(tracks);
    expect(world.run("status --json").json.library.sources).toMatchObject(sources);
    expectNothingRedone(world, "sync --no-update");
  });

  test.each([
    ["as they were", false],
    ["touched", true],
  ])("with its sources %s, nothing that was right is encoded, copied or deleted", async (_, touched) => {
    const { world, tracks } = restore(name, { touched });
    const killed = world.path("devices/killed");
    expect(metaIn(killed).join()).toMatch(/journal/);
    expectNothingRedone(world, "sync", PADDED);
    expectNothingRedone(world, "sync");
    expect(metaIn(killed).join()).not.toMatch(/journal|lock/);
    expect(world.run("update --json").json.read).toBe(0);
    expect(world.run("ls --json").json).toMatchObject(tracks);
    for (const device of devices) {
      const report = await world.using((library) => library.verify(device, { deep: true }));
      expect(report, device).toMatchObject({ exitCode: 0 });
    }
  });

  test.each(["--codec mp3 --bitrate 32k --formats mp3", "--codec opus --bitrate 16k --gain track"])(
    "its encode cache fills a new destination with %s, but for the padded track",
    (flags) => {
      const { world } = restore(name);
      const { status, json } = world.run(`sync --to new --from library/music ${flags} --json`);
      expect([status, json.encodes, counts(json.destinations[0])]).toEqual([
        0,
        Math.sign(PADDED.length),
        { converted: 4, copied: 2 },
      ]);
      expect(world.run("verify new --deep").status).toBe(0);
    },
  );
});
