import { cpSync, mkdirSync, readFileSync, renameSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { retag } from "../support/audio.js";
import { counts, snapshot, World } from "../support/world.js";

function synced() {
  const world = new World();
  world.album("One", 3);
  world.album("Two", 2, { extension: "mp3" });
  world.run("sync --from music --to stick");
  const ages = () => world.run("ls --json").json.map(({ title, album, addedAt }) => [album, title, addedAt]);
  return { world, ages, agesBefore: ages(), before: snapshot(world.path("stick")) };
}

function expectFollowed({ world, ages, agesBefore, before }, folder) {
  const { status, json } = world.run("sync --json");
  expect({ status, ...counts(json.destinations[0]) }).toEqual({ status: 0, unchanged: 5 });
  expect(snapshot(world.path("stick"))).toEqual(before);
  expect(ages()).toEqual(agesBefore);
  expect(world.run("status --json").json.library.sources.map(({ path }) => path)).toEqual([world.path(folder)]);
  expect(readFileSync(world.path("stick/.tunesync/config.toml"), "utf8")).toContain(world.path(folder));
}

describe("a source that has moved", () => {
  const toOtherDisk = (world) => {
    cpSync(world.music, world.path("music2"), { recursive: true });
    world.remove("music");
  };

  test.each([
    ["renamed", (world) => renameSync(world.music, world.path("music2"))],
    ["copied to another disk", toOtherDisk],
  ])("is recognised by `add` when it was %s", (_, move) => {
    const made = synced();
    move(made.world);
    const { status, stdout, stderr } = made.world.run("add music2");
    expect(status).toBe(0);
    expect(stdout + stderr).toContain(`has moved to ${made.world.path("music2")}`);
    expectFollowed(made, "music2");
  });

  test("is recognised after a sync has found it missing, which names `move`", () => {
    const made = synced();
    renameSync(made.world.music, made.world.path("music2"));
    const { status, stderr } = made.world.run("sync");
    expect(status).toBe(3);
    expect(stderr).toContain(`tunesync move ${made.world.music} NEW`);
    expect(made.world.run("sync --from music2 --to stick").status).toBe(0);
    expectFollowed(made, "music2");
  });

  test("is followed by a destination that was away at the time", () => {
    const made = synced();
    const { world } = made;
    renameSync(world.path("stick"), world.path("away"));
    for (const [from, to] of [
      ["music", "music2"],
      ["music2", "music3"],
    ]) {
      renameSync(world.path(from), world.path(to));
      expect(world.run(["move", from, to]).status).toBe(0);
    }
    renameSync(world.path("away"), world.path("stick"));
    expectFollowed(made, "music3");
  });

  test("keeps the copy of a track that has become unreadable since the last sync", () => {
    const { world } = synced();
    renameSync(world.music, world.path("music2"));
    world.write("music2/One/1.flac", "not audio");
    world.run("move music music2");
    for (const _ of [1, 2]) world.run("sync --layout flat");
    expect(world.files()).toHaveLength(5);
  });

  test("can move back", () => {
    const made = synced();
    for (const [from, to] of [
      ["music", "music2"],
      ["music2", "music"],
    ]) {
      renameSync(made.world.path(from), made.world.path(to));
      made.world.run(["add", to]);
      expectFollowed(made, to);
    }
  });

  test("can be moved while the old copy is still there", () => {
    const made = synced();
    cpSync(made.world.music, made.world.path("music2"), { recursive: true });
    const sources = snapshot(made.world.music);
    expect(made.world.run("move music music2").status).toBe(0);
    expectFollowed(made, "music2");
    expect(snapshot(made.world.music)).toEqual(sources);
  });

  test("is not written a second time when the move is in doubt", () => {
    const { world } = synced();
    world.run("config stick --unset from");
    toOtherDisk(world);
    renameSync(world.path("music2/One"), world.path("music2/Uno"));
    retag(world.path("music2/Two/1.mp3"), { comment: "edited" });
    const files = world.files();
    expect(world.run("add music2").stderr).toContain(`tunesync move ${world.music} ${world.path("music2")}`);
    expect(world.run("sync").status).toBe(3);
    expect(world.files()).toEqual(files);
    expect(world.run("move music music2").status).toBe(0);
    expect(world.run("sync").status).toBe(0);
    expect(world.files()).toEqual(files);
  });

  test("is not mistaken for other music that is added while it is unplugged", () => {
    const { world } = synced();
    renameSync(world.music, world.path("away"));
    world.track("../other/One/1.flac", { title: "Other" });
    world.run("add other");
    expect(world.run("status --json").json.library.sources).toHaveLength(2);
  });

  test("is not mistaken for its backup while its disk is unmounted", () => {
    const { world } = synced();
    toOtherDisk(world);
    mkdirSync(world.music);
    expect(world.run("add music2").stderr).toContain("If it has moved, run");
    expect(world.run("status --json").json.library.sources).toHaveLength(2);
  });

  test("can move into its parent", () => {
    const world = new World();
    world.track("inner/A/1.flac");
    world.run("sync --from music/inner --to stick");
    renameSync(world.path("music/inner/A"), world.path("music/A"));
    world.remove("music/inner");
    world.run("move music/inner music");
    expect(world.run("sync --json").json).toMatchObject({ exitCode: 0, destinations: [{ unchanged: 1 }] });
  });

  test("does not keep a limit that is then taken out of the settings file", () => {
    const { world } = synced();
    renameSync(world.music, world.path("music2"));
    world.track("../more/1.flac");
    for (const command of ["move music music2", "sync", "add more"]) world.run(command);
    world.write("stick/.tunesync/config.toml", 'name = "stick"');
    expect(world.run("sync --json").json.destinations[0].copied).toBe(1);
  });

  test("to a folder without its tracks gets a warning, with the way back", () => {
    const { world } = synced();
    world.track("../other/1.flac");
    expect(world.run("move music other").stderr).toContain(`tunesync move ${world.path("other")} ${world.music}`);
    world.run("move other music");
    expect(counts(world.run("sync --json").json.destinations[0])).toEqual({ unchanged: 5 });
  });

  test.each([
    ["move nowhere music", 2, /is not a source folder/],
    ["move music nowhere", 3, /cannot read the source .*nowhere/],
    ["move music music", 2, /is where that source is already/],
    ["move music stick", 3, /overlaps the destination stick/],
    ["move music", 2, /needs OLD NEW/],
  ])("`%s` is refused", (command, status, message) => {
    const made = synced();
    expect(made.world.run(command)).toMatchObject({ status, stderr: expect.stringMatching(message) });
    expectFollowed(made, "music");
  });
});

describe("a destination that takes a part of the library", () => {
  test("is named by `add` and `status`, with a command that lifts the limit", () => {
    const { world } = synced();
    world.track("../more/1.flac", { title: "More" });
    const lift = "tunesync config stick --unset from";
    expect(world.run("add more").stderr).toMatch(
      new RegExp(`takes only .*music, so it will not get .*more.\\s+\`${lift}`),
    );
    expect(world.run("status").stdout).toContain(`stick takes only ${world.music}. \`${lift}\``);
    world.run(lift.replace("tunesync ", ""));
    expect(world.run("sync --json").json.destinations[0].copied).toBe(1);
    expect(world.run("status").stdout).not.toContain("takes only");
  });

  test("takes turns between two computers that have the music at different paths", () => {
    const { world, before } = synced();
    cpSync(world.music, world.path("laptop/tunes"), { recursive: true });
    const [desktop, laptop] = ["home", "laptop/home"].map((home) => (command) => {
      // Neither can see the other's folder.
      const theirs = world.path(home === "home" ? "laptop/tunes" : "music");
      renameSync(theirs, world.path("hidden"));
      const result = world.run(`${command} --json`, { env: { TUNESYNC_HOME: world.path(home) } });
      renameSync(world.path("hidden"), theirs);
      return result;
    });
    const outcome = ({ status, json }) => ({ status, ...counts(json.destinations[0]) });
    expect(outcome(laptop("sync --from laptop/tunes --to stick"))).toEqual({ status: 0, unchanged: 5 });
    for (const computer of [desktop, laptop, desktop, laptop])
      expect(outcome(computer("sync"))).toEqual({ status: 0, unchanged: 5 });
    expect(snapshot(world.path("stick"))).toEqual(before);
    expect(desktop("status").json.destinations[0].from).toEqual([world.music]);
    expect(laptop("status").json.destinations[0].from).toEqual([world.path("laptop/tunes")]);
  });
});
