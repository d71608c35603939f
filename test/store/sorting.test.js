// What the next run makes of a sort that was cut off. The sorts themselves are in test/system/order.test.js.
import { mkdirSync, renameSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { contentsOf, foldersIn, metaIn, World } from "../support/world.js";

const SIDING = "tunesync-sorting-0123abcd";
const NOTE = "stick/.tunesync/tmp/sorting";
const noteFor = (folder, siding = SIDING) => JSON.stringify({ folder, siding });

async function synced() {
  const world = new World();
  world.album("Hits", 2, { artist: "M", extension: "mp3" });
  await world.sync({ layout: "albums" });
  world.write("stick/M/mine.txt", "mine");
  mkdirSync(world.path("stick", SIDING));
  return world;
}

async function expectSettled(world) {
  expect(await world.sync()).toMatchObject({ exitCode: 0, unchanged: 2, bytesWritten: 0 });
  expect(metaIn(world.path("stick"))).toEqual(["config.toml", "id", "index.db"]);
}

const setAside = (world, path, name) => renameSync(world.path("stick", path), world.path("stick", SIDING, name));

test("entries return to a folder that was deleted for looking empty", async () => {
  const world = await synced();
  const before = contentsOf(world.path("stick"));
  for (const path of world.files("stick/M/Hits")) setAside(world, `M/Hits/${path}`, path);
  world.remove("stick/M/Hits");
  world.write(NOTE, noteFor("M/Hits"));
  await expectSettled(world);
  expect([contentsOf(world.path("stick")), foldersIn(world.path("stick"))]).toEqual([before, ["M/", "M/Hits/"]]);
});

test("a folder that was made anew meanwhile gets its entries back, and no file is replaced", async () => {
  const world = await synced();
  setAside(world, "M", "M");
  world.write(NOTE, noteFor(""));
  for (const path of ["M/mine.txt", "M/Hits/new.txt"]) world.write(`stick/${path}`, "newer");
  const before = Object.values(contentsOf(world.path("stick"))).sort();
  await expectSettled(world);
  expect(world.files(`stick/${SIDING}`)).toEqual(["M/mine.txt"]);
  expect(world.messages("warning")).toEqual([expect.stringContaining(`${SIDING}/M/mine.txt`)]);
  expect(Object.values(contentsOf(world.path("stick"))).sort()).toEqual(before);
});

test("clean names what cannot return because a file has taken its folder's place", async () => {
  const world = await synced();
  setAside(world, "M/mine.txt", "mine.txt");
  world.write("stick/N", "in the way");
  world.write(NOTE, noteFor("N"));
  expect(world.run("clean stick").stderr).toContain(`${SIDING}/mine.txt`);
});

test.each([
  ["the top folder", "", "M"],
  ["an artist's folder", "M", "Hits"],
])("commands that only look tell of a stopped sort of %s, and count as if it were over", async (_, folder, name) => {
  const world = await synced();
  setAside(world, join(folder, name), name);
  world.write(join("stick", folder, "TS000000.GAP"), "");
  world.write(NOTE, noteFor(folder));
  const before = contentsOf(world.path("stick"));
  for (const [command, status, counts] of [
    ["status", 0, "2 tracks"],
    ["verify stick --deep", 1, /foreign {2}M\/mine.txt\n.*2 files checked; 0 missing, 0 damaged, 0 stale, 1 foreign/],
    ["sync -n", 0, "up to date"],
    ["clean stick -n", 0, /would put 1 entry back.* 2 leftover files/s],
  ]) {
    const result = world.run(command);
    expect(result, command).toMatchObject({ status, stdout: expect.stringMatching(counts) });
    expect(result.stdout + result.stderr, command).toMatch(/sort .*was stopped.*A sync or `tunesync clean stick`/s);
  }
  expect(contentsOf(world.path("stick"))).toEqual(before);
  expect(world.run("clean stick").stdout).toMatch(/sort that was stopped.* put 1 entry back.* 2 leftover files/s);
  expect(world.run("verify stick")).toMatchObject({ status: 0, stderr: "" });
});

test("verify --repair finishes a stopped sort", async () => {
  const world = await synced();
  setAside(world, "M", "M");
  world.write(NOTE, noteFor(""));
  expect(world.run("verify stick --repair").status).toBe(0);
  expect(foldersIn(world.path("stick"))).toEqual(["M/", "M/Hits/"]);
});

test("plugs are removed although the entries were put back by hand, and a file that only has such a name stays", async () => {
  const world = await synced();
  world.write("stick/M/TS000001.GAP", "mine");
  const before = world.files();
  world.remove(`stick/${SIDING}`);
  world.write("stick/M/TS000000.GAP", "");
  world.write(NOTE, noteFor("M"));
  await expectSettled(world);
  expect(world.files()).toEqual(before);
});

test.each([
  ["empty", ""],
  ["cut short", noteFor("M").slice(0, -5)],
  ["all zeros", Buffer.alloc(60)],
])("a note that is %s leaves no side folder", async (_, text) => {
  const world = await synced();
  world.write(NOTE, text);
  await expectSettled(world);
  expect(foldersIn(world.path("stick"))).toEqual(["M/", "M/Hits/"]);
});

test.each([
  ["a folder above the root", noteFor("../outside")],
  ["an absolute folder", (world) => noteFor(world.path("outside"))],
  ["a link", noteFor("link")],
  ["a folder behind a link", noteFor("link/deeper")],
  ["a file", noteFor("M/mine.txt")],
  ["our own folder", noteFor(".tunesync")],
  ["our own folder in capitals", noteFor(".TUNESYNC/tmp")],
  ["the side folder itself", noteFor(`${SIDING}/deeper`)],
  ["a name that no disk takes", noteFor("x".repeat(300))],
  ["a side folder above the root", noteFor("M", "../outside")],
  ["a side folder that is a link", noteFor("M", "tunesync-sorting-11111111")],
  ["a folder of the user's as the side folder", noteFor("", "M")],
  ["no text", noteFor(["M"])],
  ["more than a note holds", noteFor("M") + " ".repeat(2 ** 16)],
])("a note that names %s moves nothing and stops no sync", async (_, text) => {
  const world = await synced();
  world.write(`stick/${SIDING}/planted.txt`, "planted");
  for (const folder of ["outside", "outside/deeper"]) world.write(`${folder}/TS000000.GAP`, "");
  for (const name of ["link", "tunesync-sorting-11111111"]) symlinkSync("../outside", world.path("stick", name));
  const state = () => ["stick", "outside"].map((root) => [world.files(root), foldersIn(world.path(root))]);
  const before = state();
  world.write(NOTE, typeof text === "function" ? text(world) : text);
  expect(await world.sync({}, { dryRun: true })).toMatchObject({ exitCode: 0, unchanged: 2 });
  await expectSettled(world);
  expect(state()).toEqual(before);
});

test("what waits in a side folder gets neither into our own folder nor through a link", async () => {
  const world = await synced();
  for (const folder of [".tunesync", "link"]) world.write(`stick/${SIDING}/${folder}/planted.txt`, "planted");
  world.write("outside/theirs.txt", "theirs");
  symlinkSync("../outside", world.path("stick/link"));
  symlinkSync("../../outside", world.path("stick", SIDING, "M"));
  world.write(NOTE, noteFor(""));
  await expectSettled(world);
  expect(world.files("outside")).toEqual(["theirs.txt"]);
});
