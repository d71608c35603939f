import { chmodSync, readFileSync, utimesSync } from "node:fs";
import { expect, test } from "vitest";
import { mp3 } from "../support/watching.js";
import { contentsOf, filesIn, World } from "../support/world.js";
import { pureFtpd } from "./pure-ftpd.js";
import { SERVERS } from "./servers.js";

const LIMIT = ["--limitrecursion", "20:5"];
const CUT = /cuts its listings short.*LimitRecursion/s;

function put(world, folder, names, time = 1.6e9) {
  for (const name of names) utimesSync(world.write(`served/Music/${folder}${name}.mp3`, mp3(`${name}`)), time, time);
}
const numbers = (from, to) => Array.from({ length: to - from }, (_, i) => from + i);
const fetch = (remote) => remote.world.sync({ from: [remote.url], layout: "mirror" }, { allowMassDelete: true });
const said = (world, { message }) => [message, ...world.messages("warning")].join("\n");

test.each([
  ["a folder", "A/", 1],
  ["the top folder", "", 3],
])("a source keeps its tracks when pure-ftpd cuts the listing of %s", async (_, folder, exitCode) => {
  const world = new World();
  const remote = await pureFtpd(world, LIMIT);
  put(world, folder, numbers(0, 12));
  put(world, "B/", ["other"]);
  expect((await fetch(remote)).counts).toEqual({ copied: 13 });
  for (const n of numbers(0, 200)) world.write(`served/Music/${folder}${n}.nfo`, "");
  const report = await fetch(remote);
  expect([world.files().length, report.exitCode]).toEqual([13, exitCode]);
  expect(said(world, report)).toMatch(CUT);
});

test.each([
  ["a folder", "A/", 0],
  ["the top folder", "", 3],
])("a destination is left alone where pure-ftpd cuts the listing of %s", async (_, folder, exitCode) => {
  const world = new World();
  const remote = await pureFtpd(world, LIMIT);
  world.album("A", 4, { extension: "mp3" });
  await remote.sync({ layout: "mirror" });
  for (const n of numbers(0, 200)) world.write(`served/Music/${folder}${n}.nfo`, "");
  const before = contentsOf(remote.folder);
  const report = await remote.sync();
  expect([report.copied, report.exitCode, contentsOf(remote.folder)]).toEqual([0, exitCode, before]);
  expect(said(world, report)).toMatch(CUT);
});

test("a file past the end of a listing is not taken for absent, nor overwritten", async () => {
  const world = new World();
  const store = await (await pureFtpd(world, LIMIT)).open();
  put(world, "A/", numbers(0, 30));
  const before = contentsOf(world.path("served"));
  const outcomes = new Set();
  for (const n of numbers(0, 30)) outcomes.add(await store.write(`A/${n}.mp3`, []).catch(({ code }) => code));
  expect(outcomes).toEqual(new Set(["EEXIST", "EPARTIAL"]));
  await expect(store.names("A")).rejects.toThrow(CUT);
  expect([await store.removeFolder("A"), contentsOf(world.path("served"))]).toEqual([false, before]);
});

test.each(["--prohibitdotfileswrite", "--prohibitdotfilesread"])("pure-ftpd's %s is named", async (flag) => {
  const world = new World();
  world.album("A", 1);
  if (flag.endsWith("read")) world.write("served/Music/.tunesync/id", "");
  const report = await (await pureFtpd(world, [flag])).sync();
  expect(report).toMatchObject({ exitCode: 3, message: expect.stringContaining("ProhibitDotFiles") });
  expect(report.message).not.toContain("mounted");
});

test("a folder that can be entered but not read is in doubt, not empty, on vsftpd", async () => {
  const world = new World();
  const store = await (await SERVERS.ftps(world)).open();
  put(world, "A/", [1]);
  chmodSync(world.path("served/Music/A"), 0o311);
  expect((await store.list()).unreadable).toEqual(["A"]);
});

test("a listing with a line that cannot be read deletes nothing", async () => {
  const world = new World();
  const remote = await SERVERS.ftp(world, "french");
  put(world, "A/", [1, 2]);
  put(world, "B/", [3]);
  await fetch(remote);
  put(world, "A/", [1], Date.parse("2020-03-07") / 1000);
  const report = await fetch(remote);
  expect([world.files().length, report.exitCode]).toEqual([3, 1]);
  expect(said(world, report)).toContain("cannot be understood");
});

test("a server that never lists names with a leading dot is synced, and such a file is not overwritten", async () => {
  const world = new World();
  const remote = await SERVERS.ftp(world, "secretive");
  world.album("A", 2);
  expect(await remote.sync()).toMatchObject({ exitCode: 0, counts: { copied: 2 } });
  expect(await remote.sync()).toMatchObject({ exitCode: 0, counts: { unchanged: 2 } });
  const mine = world.write("served/Music/.mine", "mine");
  await expect((await remote.open()).write(".mine", [])).rejects.toMatchObject({ code: "EEXIST" });
  expect([readFileSync(mine, "utf8"), filesIn(remote.folder).length]).toEqual(["mine", 3]);
});
