import { copyFileSync, mkdirSync, renameSync, rmSync, statSync } from "node:fs";
import { expect, test } from "vitest";
import { probe, retag, sameBytes } from "../support/audio.js";
import { contentsOf, counts, foldersIn, snapshot, TEST_DISK, World } from "../support/world.js";

const NAMES = ["plain", "car", "linked"];

test("three destinations follow a library through every kind of change", async () => {
  const world = new World();
  const [one, two] = world.album("First", 3);
  world.album("Second", 2, { extension: "mp3", artist: "Other" });
  world.write("odd.js", "function filter(track) { return track.number !== 3 }");
  expect(world.run("add music").status).toBe(0);
  expect(world.run("init plain").status).toBe(0);
  expect(world.run("init car --codec mp3 --bitrate 128k --filter odd.js").status).toBe(0);
  expect(world.run("init linked --link").status).toBe(0);

  /** Syncs, checks what each destination did, and then that a second sync does nothing at all. */
  function step(expected) {
    // FAT has no hardlinks.
    if (TEST_DISK) expected.linked = expected.plain;
    const source = snapshot(world.music);
    const { status, json } = world.run("sync --json");
    const done = Object.fromEntries(json.destinations.map((report) => [report.name, counts(report)]));
    expect({ ...done, read: json.library.read, encodes: json.encodes }).toEqual(expected);
    expect(status).toBe(0);

    const before = NAMES.map((name) => snapshot(world.path(name), { meta: true }));
    const again = world.run("sync --json").json;
    expect([again.library.read, again.encodes]).toEqual([0, 0]);
    for (const report of again.destinations)
      expect([Object.keys(counts(report)), report.bytesWritten]).toEqual([["unchanged"], 0]);
    expect(NAMES.map((name) => snapshot(world.path(name), { meta: true }))).toEqual(before);
    expect(snapshot(world.music)).toEqual(source);
  }

  step({ read: 0, encodes: 2, plain: { copied: 5 }, car: { converted: 2, copied: 2 }, linked: { linked: 5 } });
  expect(world.files("car")).toEqual([
    "Artist/First/Disc 1/01 - Song 1.mp3",
    "Artist/First/Disc 1/02 - Song 2.mp3",
    "Other/Second/Disc 1/01 - Song 1.mp3",
    "Other/Second/Disc 1/02 - Song 2.mp3",
  ]);
  expect(sameBytes(one, world.path("plain/Artist/First/Disc 1/01 - Song 1.flac"))).toBe(true);
  const linked = statSync(world.path("linked/Artist/First/Disc 1/01 - Song 1.flac"));
  expect(linked.ino === statSync(one).ino && linked.nlink === 2).toBe(!TEST_DISK);

  world.track("First/4.flac", { artist: "Artist", album: "First", title: "Song 4", track: 4 });
  step({
    read: 1,
    encodes: 1,
    plain: { copied: 1, unchanged: 5 },
    car: { converted: 1, unchanged: 4 },
    linked: { linked: 1, unchanged: 5 },
  });

  retag(one, { title: "Renamed" });
  step({
    read: 1,
    encodes: 0,
    plain: { copied: 1, unchanged: 5 },
    car: { retagged: 1, unchanged: 4 },
    linked: { moved: 1, unchanged: 5 },
  });
  expect((await probe(world.path("car/Artist/First/Disc 1/01 - Renamed.mp3"))).common.title).toBe("Renamed");

  const idle = { encodes: 0, plain: { unchanged: 6 }, car: { unchanged: 5 }, linked: { unchanged: 6 } };
  renameSync(two, world.path("music/First/two.flac"));
  step({ read: 1, ...idle });
  mkdirSync(world.path("music/Sorted"));
  renameSync(world.path("music/First"), world.path("music/Sorted/First"));
  step({ read: 0, ...idle });

  // As when it moves to another disk: only the hardlink has anything to do.
  copyFileSync(world.path("music/Sorted/First/4.flac"), world.path("music/Sorted/First/four.flac"));
  rmSync(world.path("music/Sorted/First/4.flac"));
  step({ read: 1, ...idle, linked: { linked: 1, unchanged: 5 } });

  rmSync(world.path("music/Second"), { recursive: true });
  step({
    read: 0,
    encodes: 0,
    plain: { deleted: 2, unchanged: 4 },
    car: { deleted: 2, unchanged: 3 },
    linked: { deleted: 2, unchanged: 4 },
  });
  expect(foldersIn(world.path("plain"))).toEqual(["Artist/", "Artist/First/", "Artist/First/Disc 1/"]);

  world.write("late.js", "export const filter = (track) => track.number > 1");
  for (const name of NAMES) expect(world.run(`filter ${name} --file late.js`).status).toBe(0);
  step({
    read: 0,
    encodes: 1,
    plain: { deleted: 1, unchanged: 3 },
    car: { deleted: 1, converted: 1, unchanged: 2 },
    linked: { deleted: 1, unchanged: 3 },
  });

  for (const name of NAMES) expect(world.run(`config ${name} --codec opus --bitrate 64k`).status).toBe(0);
  step({ read: 0, encodes: 3, plain: { converted: 3 }, car: { converted: 3 }, linked: { converted: 3 } });

  expect(world.run("sync --to fresh --codec opus --bitrate 64k --filter late.js").status).toBe(0);
  expect(world.files("fresh")).toHaveLength(3);
  for (const name of NAMES) expect(contentsOf(world.path(name))).toEqual(contentsOf(world.path("fresh")));
});
