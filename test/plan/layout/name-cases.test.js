import { readdirSync, renameSync, rmSync } from "node:fs";
import { expect, test } from "vitest";
import { probe, retag } from "../../support/audio.js";
import { contentsOf, foldersIn, hashOf, World } from "../../support/world.js";

async function syncedTwice(world, settings) {
  const first = await world.sync(settings);
  const notices = world.messages("notice");
  expect(first.exitCode).toBe(0);
  expect(Object.keys((await world.sync()).counts)).toEqual(["unchanged"]);
  return { files: world.files(), notices };
}

test("forbidden characters are replaced, paths stay inside the root, and tags are untouched", async () => {
  const world = new World();
  for (const [i, title] of ["Why? Part: 1", "../../x", "a\u0007b\u001b[31m\nc", '"<*|>"'].entries()) {
    world.track(`${i}.flac`, { artist: "..", album: "A\\B", title });
  }
  const { files } = await syncedTwice(world);
  expect(files).toEqual(
    [
      "_/A_B/Disc 1/Why_ Part_ 1.flac",
      "_/A_B/Disc 1/______.flac",
      "_/A_B/Disc 1/__.._x.flac",
      "_/A_B/Disc 1/a_b_[31m c.flac",
    ].sort(),
  );
  expect((await probe(world.path("stick/_/A_B/Disc 1/Why_ Part_ 1.flac"))).common).toMatchObject({
    title: "Why? Part: 1",
    album: "A\\B",
  });
  expect(readdirSync(world.root).sort()).toEqual(["home", "music", "stick"]);
});

test("no name ends in a dot, starts with one, is a device's or is empty", async () => {
  const world = new World();
  world.track("a/1.flac", { artist: "A.B.C.", album: "...And More", title: "???" });
  world.track("b/1.flac", { artist: "Aux", album: "X ", title: "nul" });
  world.track("c/1.flac", { artist: "Con.", album: "...", title: ". ." });
  expect((await syncedTwice(world)).files).toEqual([
    "A.B.C/_And More/Disc 1/___.flac",
    "Aux_/X/Disc 1/nul_.flac",
    "Con_/_/Disc 1/_.flac",
  ]);
});

test("spellings of one artist share one folder, in NFC", async () => {
  const world = new World();
  for (const [i, artist] of ["BAND", "Band", "Cafe\u0301", "Caf\u00e9"].entries())
    world.track(`${i}/1.flac`, { artist, album: `A${i}`, title: "t" });
  await syncedTwice(world);
  expect(foldersIn(world.path("stick")).filter((path) => path.split("/").length === 2)).toEqual([
    "Band/",
    "Caf\u00e9/",
  ]);
});

test("a retag that changes only the case renames the folder", async () => {
  const world = new World();
  const tracks = world.album("Album", 2, { artist: "Band" });
  await world.sync();
  for (const track of tracks) retag(track, { performers: ["band"] });
  expect((await syncedTwice(world)).files).toEqual([
    "band/Album/Disc 1/01 - Song 1.flac",
    "band/Album/Disc 1/02 - Song 2.flac",
  ]);
  expect(readdirSync(world.path("stick")).sort()).toEqual([".tunesync", "band"]);
});

test("long titles are cut between characters, and those that then match both stay", async () => {
  const world = new World();
  for (const last of "甲乙")
    world.track(`${last}.flac`, { artist: "長".repeat(100), album: "A", track: 1, title: "語".repeat(99) + last });
  const { files } = await syncedTwice(world);
  expect(files.map((path) => path.replace(/\[\w{4}\]/, "[mark]"))).toEqual([
    `${"長".repeat(85)}/A/Disc 1/01 - ${"語".repeat(79)} [mark].flac`,
    `${"長".repeat(85)}/A/Disc 1/01 - ${"語".repeat(81)}.flac`,
  ]);
});

test("colliding tracks are all present and reported, under names that outlast reordering and additions", async () => {
  const world = new World();
  const tags = { artist: "A", album: "B" };
  world.track("x1.flac", { ...tags, title: "X: 1" });
  world.track("x2.flac", { ...tags, title: "X? 1" });
  world.track("i1.flac", { ...tags, title: "Intro", track: 1 }, { seconds: 0.5 });
  world.track("i2.flac", { ...tags, title: "Intro", track: 1 }, { seconds: 0.6 });
  world.track("a.flac");
  world.track("a.ogg");
  const settings = { codec: "mp3", formats: "mp3" };
  const { files, notices } = await syncedTwice(world, settings);
  expect(new Set(Object.values(contentsOf(world.path("stick")))).size).toBe(6);
  expect(files.filter((path) => / \[\w{4}\]\.mp3$/.test(path))).toHaveLength(3);
  expect(notices.filter((text) => text.includes("collision"))).toHaveLength(3);
  const before = contentsOf(world.path("stick"));

  renameSync(world.path("music/x1.flac"), world.path("music/z1.flac"));
  renameSync(world.path("music/i1.flac"), world.path("music/z2.flac"));
  await world.sync(settings, { to: "elsewhere", host: { home: world.path("other-home") } });
  expect(contentsOf(world.path("elsewhere"))).toEqual(before);

  for (const seconds of [0.1, 0.2, 0.3, 0.4])
    world.track(`0${seconds}.flac`, { ...tags, title: "Intro", track: 1 }, { seconds });
  expect((await world.sync()).counts).toEqual({ converted: 4, unchanged: 6 });
  expect(contentsOf(world.path("stick"))).toMatchObject(before);
  await world.sync(settings, { to: "fresh" });
  expect(contentsOf(world.path("fresh"))).toEqual(contentsOf(world.path("stick")));
});

test("a track gets its plain name once its rival is gone", async () => {
  const world = new World();
  const first = world.track("1.flac", { title: "Intro" });
  await world.sync();
  const second = world.track("2.flac", { title: "Intro" });
  await world.sync();
  rmSync(first);
  expect((await world.sync()).counts).toEqual({ deleted: 1, moved: 1 });
  expect(contentsOf(world.path("stick"))).toEqual({ "Unknown Artist/Unknown Album/Disc 1/Intro.flac": hashOf(second) });
});

test("albums of one name by one artist get separate folders, and the first keeps its own", async () => {
  const world = new World();
  const song = { artist: "W", album: "W", title: "t", track: 1 };
  world.track("green/1.flac", { ...song, date: 2001 });
  await world.sync();
  world.track("blue/1.flac", { ...song, date: 1994 });
  for (const id of ["aaa", "bbb"])
    world.track(`${id}/1.flac`, { ...song, album: "R", date: 2005, musicbrainz_albumid: id });
  for (const date of [1970, 1980]) world.track(`flat/${date}.flac`, { ...song, album: "F", date });
  expect((await world.sync()).counts).toEqual({ copied: 5, unchanged: 1 });
  expect(
    world
      .files()
      .map((path) => path.split("/")[1])
      .sort(),
  ).toEqual(["F", "F (1980)", "R", expect.stringMatching(/^R \(2005, \w{4}\)$/), "W", "W (1994)"]);
});

test("an album stays in one folder, whoever plays on it and whenever", async () => {
  const world = new World();
  const add = (album, artists, tags = () => ({})) =>
    artists.map((artist, i) =>
      world.track(`${album}/${i}.flac`, { artist, album, title: "t", track: i + 1, ...tags(i) }),
    );
  add("Mixed", ["A", "B", "C"], (i) => ({ date: 1990 + i }));
  add("Guest", ["Band", "Band feat. Singer", "Band & Friend"]);
  add("Flagged", ["A"], () => ({ compilation: 1 }));
  add("Half", ["A", "B"], (i) => (i ? {} : { album_artist: "Owner" }));
  world.track("Loose/1.flac", { artist: "A" });
  world.track("Loose/2.flac", { artist: "B" });
  const { files } = await syncedTwice(world);
  expect([...new Set(files.map((path) => path.split("/Disc")[0]))]).toEqual([
    "A/Unknown Album",
    "B/Unknown Album",
    "Band/Guest",
    "Owner/Half",
    "Various Artists/Flagged",
    "Various Artists/Mixed",
  ]);
});

test("discs come from folder names, and track numbers in any form keep their order", async () => {
  const world = new World();
  world.track("Box/CD1/a.flac", { artist: "A", album: "Box", title: "one", track: "3/12" });
  world.track("Box/CD2/a.flac", { artist: "A", album: "Box", title: "two", track: "03" });
  for (const side of ["B1", "A10", "A2", "A1"])
    world.track(`LP/${side}.flac`, { artist: "A", album: "LP", title: side, track: side });
  expect((await syncedTwice(world)).files).toEqual([
    "A/Box/Disc 1/03 - one.flac",
    "A/Box/Disc 2/03 - two.flac",
    "A/LP/Disc 1/01 - A1.flac",
    "A/LP/Disc 1/02 - A2.flac",
    "A/LP/Disc 1/03 - A10.flac",
    "A/LP/Disc 1/04 - B1.flac",
  ]);
});
