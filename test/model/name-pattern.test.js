import { expect, test } from "vitest";
import { NamePattern } from "../../src/model/settings/name-pattern.js";
import { probe } from "../support/audio.js";
import { snapshot, World } from "../support/world.js";

test.each([
  ["{artist} - {title}.{ext}", "deep/A - B - C.mp3", { artist: ["A"], title: ["B - C"] }],
  [
    "{album} ({year})/<{disc}->{track} {title}",
    "X (1999)/07 007.ogg",
    { album: ["X"], date: ["1999"], tracknumber: ["7"], title: ["007"] },
  ],
  ["[{tags.mood}] {title}", "[calm] a+b.mp3", { mood: ["calm"], title: ["a+b"] }],
  ["{track}. {title}", "no number.mp3", undefined],
  ["{artist}/{title}", "top.mp3", undefined],
])("%s reads %s", (pattern, path, tags) => {
  expect(new NamePattern(pattern).tagsIn(`/m/${path}`, "/m")).toEqual(tags);
});

test("a source's pattern fills missing tags in the index and on copies, and leaves the source alone", async () => {
  const world = new World();
  world.track("Band - Album/01. First - rip.mp3");
  world.track("Band - Album/02. Second - rip.flac", { title: "Tagged" });
  world.track("Band - Album/03. Third - rip.wma");
  world.track("stray.wav");
  const before = snapshot(world.music);
  expect(world.run(["add", "music", "--parse", "{artst}"])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("Did you mean artist?"),
  });
  expect(world.run(["add", "music", "--parse", "{artist} - {album}/{track}. {title} - {_}"]).stderr).toMatch(
    /does not fit 1 untitled track, such as .*stray\.wav/,
  );
  expect(world.run("ls band").stdout).toBe(
    "Band - Album - 01 First\nBand - Album - 02 Tagged\nBand - Album - 03 Third\n",
  );
  expect(await world.sync({ link: true })).toMatchObject({ encodes: 0, counts: { copied: 3, linked: 1 } });
  await world.sync({ codec: "opus", convert: "always" }, { to: "car" });
  for (const destination of ["stick", "car"]) {
    const found = await Promise.all(
      world
        .files(destination)
        .slice(0, 3)
        .map((path) => probe(world.path(destination, path))),
    );
    expect(found.map(({ common }) => [common.artist, common.album, common.track.no, common.title])).toEqual(
      ["First", "Tagged", "Third"].map((title, i) => ["Band", "Album", i + 1, title]),
    );
  }
  expect(snapshot(world.music)).toEqual(before);
  world.run(["add", "music", "--parse", ""]);
  expect(world.run("ls --json").json.map(({ artist }) => artist)).toEqual(["", "", "", ""]);
});
