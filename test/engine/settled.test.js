import { readFileSync, renameSync, rmSync, symlinkSync, truncateSync, utimesSync } from "node:fs";
import sharp from "sharp";
import { expect, onTestFinished, test, vi } from "vitest";
import { Ledger } from "../../src/destination/ledger.js";
import { makeTrack, retag } from "../support/audio.js";
import { contentsOf, World } from "../support/world.js";

/** Syncs, and says how much of the destination's index that had to read. */
async function syncAndSee(world, settings, options) {
  const spies = ["from", "extending"].map((name) => vi.spyOn(Ledger, name));
  onTestFinished(() => vi.restoreAllMocks());
  const report = await world.sync(settings, options);
  const [whole, part] = spies.map(({ mock }) => mock.calls.length);
  vi.restoreAllMocks();
  return { ...report, planned: whole ? "everything" : part ? "additions" : "nothing" };
}

const cover = (world, path) =>
  sharp({ create: { width: 9, height: 9, channels: 3, background: "red" } }).toFile(world.path("music", path));

test.each([
  ["no change", "nothing", {}, () => {}],
  ["a new album", "additions", {}, (world) => world.album("New", 2, { artist: "ARTIST" })],
  [
    "a new album with a cover",
    "additions",
    { art: "both" },
    (world) => world.album("New", 1) && cover(world, "New/cover.jpg"),
  ],
  ["a new track in an album", "everything", {}, (world) => world.track("A/9.flac", { artist: "Guest", album: "A" })],
  [
    "another release of an album",
    "everything",
    { template: "{year}/{album}/{title}" },
    (world) => world.track("Re/1.flac", { artist: "Artist", album: "a", title: "x", date: 2020 }),
  ],
  ["a new album that wants a taken name", "everything", { template: "{title}" }, (world) => world.album("New", 1)],
  [
    "a new link to an album",
    "everything",
    {},
    (world) =>
      makeTrack(world.path("far/1.flac"), { album: "Far" }) && symlinkSync(world.path("far"), world.path("music/far")),
  ],
  [
    "a new album and a playlist",
    "everything",
    { playlists: true },
    (world) => world.album("New", 1) && world.write("music/New/l.m3u", "../A/1.flac"),
  ],
  ["a retag", "everything", {}, (world) => retag(world.path("music/A/1.flac"), { title: "x" })],
  ["a renamed folder", "everything", {}, (world) => renameSync(world.path("music/A"), world.path("music/Z"))],
  ["a deleted folder", "everything", {}, (world) => rmSync(world.path("music/B"), { recursive: true })],
  ["a file lost on the device", "everything", {}, (world) => rmSync(world.path("stick", world.files()[0]))],
  ["a file cut on the device", "everything", {}, (world) => truncateSync(world.path("stick", world.files()[0]), 9)],
  [
    "a setting edited by hand",
    "everything",
    {},
    (world) =>
      world.write(
        "stick/.tunesync/config.toml",
        `${readFileSync(world.path("stick/.tunesync/config.toml"))}layout = "flat"\n`,
      ),
  ],
  ["a new name pattern", "everything", {}, (world) => world.run(["add", "music", "--parse", "{genre}/{_}"])],
])("after %s, %s is planned, with the result of a fresh sync", async (_, planned, settings, change) => {
  const world = new World();
  world.album("A", 2, { tags: { date: 1990 } });
  world.album("B", 1, { artist: "Other", tags: { title: "Else" } });
  await world.sync(settings);
  await change(world);
  const report = await syncAndSee(world);
  expect([report.exitCode, report.planned]).toEqual([0, planned]);
  const again = await syncAndSee(world);
  expect([again.planned, again.unchanged]).toEqual(["nothing", again.library.tracks]);
  expect(again.library.tracks).toBe((await world.tracks()).length);

  world.write("fresh/.tunesync/config.toml", readFileSync(world.path("stick/.tunesync/config.toml")));
  await world.sync({}, { to: "fresh" });
  expect(contentsOf(world.path("stick"))).toEqual(contentsOf(world.path("fresh")));
  expect((await world.using((library) => library.verify("stick", { deep: true }))).checked).toBe(world.files().length);
});

test.each([
  ["t.lossless", "nothing"],
  ["t.addedAt > today() - 1e9", "nothing"],
  ["t.addedAt < Date.now()", "everything"],
  ["new Date().getFullYear() > 0", "everything"],
  ["Math.random() < 2", "everything"],
  ["!console.log('x')", "everything"],
])("with the filter %s, %s is planned again", async (body, planned) => {
  const world = new World();
  world.album("A", 1);
  await world.sync({}, { filter: world.write("f.js", `const filter = (t) => ${body}`) });
  expect((await syncAndSee(world)).planned).toBe(planned);
});

test("a scan that was interrupted is finished by the next", async () => {
  const world = new World();
  const audio = readFileSync(world.track("keep/0.mp3"));
  for (let i = 0; i < 600; i++) world.write(`music/${i % 6}/${i}.mp3`, audio);
  const stop = new AbortController();
  const onEvent = ({ stage }) => stage === "read" && stop.abort();
  await expect(
    world.using((library) => library.add([world.music]), { signal: stop.signal, onEvent }),
  ).rejects.toThrow();
  for (const folder of [0, 5]) rmSync(world.path(`music/${folder}`), { recursive: true });
  expect((await world.using((library) => library.update())).tracks).toBe(401);
});

test("a new day, or another time zone, is planned again", async () => {
  const world = new World();
  utimesSync(world.track("1.flac"), 0, Date.UTC(2026, 2, 7, 2) / 1000);
  await world.sync({}, { filter: "recently-added" });
  vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 86_400_000 });
  onTestFinished(() => vi.useRealTimers());
  expect((await syncAndSee(world)).planned).toBe("everything");
  const namesIn = (TZ) => world.run("sync --to plain --template {modified}", { env: { TZ } }) && world.files("plain");
  expect(["UTC", "America/New_York"].map(namesIn)).toEqual([["2026-03-07.flac"], ["2026-03-06.flac"]]);
});
