import { readFileSync, rmSync } from "node:fs";
import sharp from "sharp";
import { expect, test } from "vitest";
import { ffmpeg, retag, sameBytes } from "../support/audio.js";
import { contentsOf, foldersIn, World } from "../support/world.js";

function library() {
  const world = new World();
  const tags = { artist: "A", album: "Box", title: "t", track: 1 };
  const first = world.track("A/Box/CD1/x.flac", tags);
  world.track("A/Box/CD2/x.flac", tags);
  world.track("A/Other/y.mp3", { ...tags, album: "Other" });
  for (const path of [
    "A/Box/CD1/X.LRC",
    "A/Box/CD1/rip.log",
    "A/Box/booklet.pdf",
    "A/Box/Scans/1.jpg",
    "A/Other/notes.pdf",
    "A/artist.jpg",
    "README",
    "A/Box/.DS_Store",
  ])
    world.write(`music/${path}`, path);
  return { world, first };
}

test("lyrics follow their track, other files their album, and all go when it goes", async () => {
  const { world, first } = library();
  await world.sync({ sidecars: "lrc,pdf" });
  const extras = () => world.files().filter((path) => !/flac$|mp3$/.test(path));
  expect(extras()).toEqual(["A/Box/Disc 1/01 - t.lrc", "A/Box/booklet.pdf", "A/Other/Disc 1/notes.pdf"]);
  await world.sync({ sidecars: "all" });
  expect(extras()).toEqual([
    "A/Box/Disc 1/01 - t.lrc",
    "A/Box/Disc 1/rip.log",
    "A/Box/Scans/1.jpg",
    "A/Box/booklet.pdf",
    "A/Other/Disc 1/notes.pdf",
  ]);

  retag(first, { title: "new" });
  world.write("music/A/Box/booklet.pdf", "second edition");
  rmSync(world.path("music/A/Box/Scans"), { recursive: true });
  rmSync(world.path("music/A/Other/y.mp3"));
  await world.sync();
  expect(extras()).toEqual(["A/Box/Disc 1/01 - new.lrc", "A/Box/Disc 1/rip.log", "A/Box/booklet.pdf"]);
  expect(readFileSync(world.path("stick/A/Box/booklet.pdf"), "utf8")).toBe("second edition");
  expect((await world.sync()).bytesWritten).toBe(0);
  await world.sync({}, { unset: ["sidecars"] });
  expect([extras(), foldersIn(world.path("stick"))]).toEqual([[], ["A/", "A/Box/", "A/Box/Disc 1/", "A/Box/Disc 2/"]]);
});

test("a mirror with all sidecars is the whole tree, less what belongs to tracks that are filtered out", async () => {
  const { world } = library();
  await world.sync({ layout: "mirror", sidecars: "all", codec: "opus" });
  const expected = world
    .files("music")
    .filter((path) => !path.includes(".DS_"))
    .map((path) => path.replace(".flac", ".opus").replace("X.LRC", "x.lrc"))
    .sort();
  expect(world.files()).toEqual(expected);
  await world.sync({}, { filter: "lossless-only" });
  expect(world.files()).toEqual(expected.filter((path) => !path.includes("Other")));
});

test("lyrics follow both of two tracks that share a name, suffix and all", async () => {
  const world = new World();
  for (const name of ["a.flac", "a.wav"]) world.track(name);
  world.write("music/a.lrc", "la");
  await world.sync({ sidecars: "lrc", codec: "mp3" });
  expect(world.files().filter((path) => path.endsWith("lrc"))).toEqual(
    world
      .files()
      .filter((path) => path.endsWith("mp3"))
      .map((path) => path.replace(/mp3$/, "lrc")),
  );
  expect((await world.sync({}, { dryRun: true })).actions).toEqual([]);
});

test("art-size shrinks carried pictures in their own formats, also those that were there at full size", async () => {
  const world = new World();
  world.album("A", 1);
  const draw = (name, size) =>
    ffmpeg("-f", "lavfi", "-i", `testsrc=s=${size}`, "-frames:v", "1", world.path("music/A", name));
  for (const name of ["back.jpg", "disc.png", "inlay.bmp", "tray.gif"]) draw(name, "400x200");
  draw("small.png", "60x30");
  world.write("music/A/broken.jpg", "not a picture");
  const settings = { layout: "mirror", sidecars: "all", link: true };
  await world.sync(settings);
  world.write("other/A/back.jpg", readFileSync(world.path("music/A/back.jpg")));
  const before = contentsOf(world.music);

  for (const to of ["stick", "other"]) {
    expect((await world.sync({ ...settings, artSize: 100 }, { to })).exitCode).toBe(0);
    expect(world.messages("warning")).toEqual([expect.stringMatching(/broken.jpg cannot be shrunk/)]);
    const found = world
      .files(to)
      .filter((path) => !/flac|broken/.test(path))
      .map(async (path) => {
        const { format, width, height } = await sharp(readFileSync(world.path(to, path))).metadata();
        return `${path} ${format} ${width}x${height}`;
      });
    expect(await Promise.all(found)).toEqual([
      "A/back.jpg jpeg 100x50",
      "A/disc.png png 100x50",
      "A/inlay.jpg jpeg 100x50",
      "A/small.png png 60x30",
      "A/tray.gif gif 100x50",
    ]);
    for (const name of ["small.png", "broken.jpg"])
      expect(sameBytes(world.path(to, "A", name), world.path("music/A", name))).toBe(true);
    expect((await world.sync({}, { to })).bytesWritten).toBe(0);
  }
  await world.sync({}, { unset: ["artSize"] });
  expect([contentsOf(world.path("stick")), contentsOf(world.music)]).toEqual([before, before]);
});
