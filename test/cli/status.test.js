import { mkdirSync, readFileSync, renameSync, truncateSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { World } from "../support/world.js";

const text = ({ stdout, stderr }) => stdout + stderr;

/** Its header is whole, so only an encoder finds the fault. */
function cutShort(path) {
  truncateSync(path, readFileSync(path).length - 3000);
  return path;
}

describe("`status DEST`", () => {
  function incomplete() {
    const world = new World();
    world.album("Small", 2);
    world.album("Live", 1);
    world.album("Huge", 1, { signal: "anoisesrc=d=60" });
    const broken = cutShort(world.album("Broken", 1, { seconds: 3 })[0]);
    world.track("../other/1.flac");
    world.run("add other");
    world.write("f.js", "const filter = (track) => track.album !== 'Live'");
    expect(world.run("sync --from music --to stick --codec mp3 --max-size 600k --filter f.js").status).toBe(1);
    return { world, broken };
  }

  test("says what it takes, why it is incomplete and what was left out", () => {
    const { world, broken } = incomplete();
    const { status, stdout } = world.run("status stick");
    expect(status).toBe(0);
    expect(stdout).toContain(`Takes: 4 tracks from ${world.music}`);
    expect(stdout).toContain('codec = "mp3"');
    expect(stdout).toContain(`${broken}: cannot convert it`);
    expect(stdout).toContain("1 in other folders; 1 by its filter; 1 in 1 album that did not fit");
    expect(stdout).toContain("Artist - Huge");
    expect(world.run("status stick --json").json.destinations).toMatchObject([
      { selection: { taken: 4, from: 1, filter: 1, dedupe: 0 }, problems: [{ path: broken }], hasFilter: true },
    ]);

    renameSync(world.path("stick"), world.path("away"));
    expect(world.run("status stick").stdout).toMatch(/not connected[\s\S]*cannot convert it/);
    renameSync(world.path("away"), world.path("stick"));
    world.remove(broken);
    world.run("sync");
    expect(world.run("status stick").stdout).not.toContain("Incomplete");
    expect(world.run("status stik")).toMatchObject({ status: 2, stderr: expect.stringContaining("stick") });
  });

  test("and `verify` agree that a track keeps failing, until it is replaced", () => {
    const { world } = incomplete();
    const failing = text(world.run("verify stick"));
    expect(failing).toContain("it keeps failing: cannot convert it");
    expect(failing).not.toContain("--repair");
    world.album("Broken", 1);
    expect(text(world.run("verify stick"))).toContain("it has not been synced yet");
  });
});

test("`config DEST` shows every setting, with where its value comes from", () => {
  const world = new World();
  world.run("init car --preset car --bitrate 192k");
  const { stdout } = world.run("config car");
  expect(stdout).toMatch(/^bitrate = .*192.* # saved$/m);
  expect(stdout).toMatch(/^codec = "mp3" +# from the preset$/m);
  expect(stdout).toMatch(/^on-error = .* # default$/m);
  expect(stdout).toContain("# max-delete: not set");
});

test("an edit to a filter's file is pointed out until it is taken", () => {
  const world = new World();
  world.album("A", 2);
  world.write("mine.js", "const filter = () => true");
  expect(world.run("sync --from music --to stick --filter mine.js").stderr).not.toContain("edited");
  world.write("mine.js", "const filter = (track) => track.number === 1");
  const command = `filter stick --file ${world.path("mine.js")}`;
  expect(world.run("sync").stderr).toContain(`\`tunesync ${command}\` takes the new one`);
  expect(world.files()).toHaveLength(2);
  expect(world.run(command).status).toBe(0);
  expect(world.run("sync").stderr).not.toContain("edited");
  expect(world.files()).toHaveLength(1);
});

test("an album in two formats is told apart by `ls`, and its plan mentions --dedupe", () => {
  const world = new World();
  for (const extension of ["flac", "mp3"]) world.album("A", 1, { extension });
  world.album("B", 1);
  expect(text(world.run("sync --from music --to stick --dry-run"))).toMatch(/A is taken twice.*--dedupe/);
  expect(text(world.run("sync --from music --to stick --dedupe"))).not.toContain("twice");
  const endings = world.run("ls").stdout.match(/Song 1.*/g);
  expect(endings.sort()).toEqual(["Song 1", "Song 1 [FLAC]", "Song 1 [MP3 128k]"]);
});

test("a destination in a folder called Music is named after its drive", () => {
  const world = new World();
  world.album("A", 1);
  for (const drive of ["SANSA", "Pixel/Internal shared storage"]) {
    mkdirSync(world.path(drive), { recursive: true });
    world.run(["sync", "--from", "music", "--to", `${drive}/Music`]);
    // A script that calls the only one Music goes on working.
    if (drive === "SANSA") expect(world.run("sync Music").status).toBe(0);
  }
  expect(world.run("status --json").json.destinations.map(({ name }) => name)).toEqual(["Pixel", "SANSA"]);
});

test.each([
  ["config stick codec opus", "tunesync config stick --codec opus"],
  ["config stick codec=opus", "tunesync config stick --codec=opus"],
  ["sync music other", "tunesync sync --from music --to other"],
  ["sync music stick", "tunesync sync --from music --to stick"],
])("`%s` gets the hint `%s`", (command, hint) => {
  const world = new World();
  world.album("A", 1);
  world.run("init stick");
  expect(world.run(command)).toMatchObject({ status: 2, stderr: expect.stringContaining(hint) });
});

test("progress names each file before it is done", async () => {
  const world = new World();
  world.album("A", 2);
  await world.sync({ codec: "mp3" });
  for (const path of world.files()) {
    const types = world.events.filter((event) => (event.path ?? event.action?.path) === path).map(({ type }) => type);
    expect(types).toEqual(["file", "action"]);
  }
});
