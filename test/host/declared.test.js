import { mkdirSync, readFileSync, statSync } from "node:fs";
import { resolve } from "node:path";
import { expect, test } from "vitest";
import { mp3, startLogging } from "../support/watching.js";
import { until, World } from "../support/world.js";

const modeOf = (world, path) => (statSync(world.path(path)).mode & 0o777).toString(8);
const declare = (world, settings) =>
  world.write("etc/set-up.toml", `sources = ["../music"]\n[destinations.mirror]\npath = "../out"\n${settings}`);
const SYNC = "sync --config etc/set-up.toml --json";

test("a declared set-up needs no earlier command, and a setting that is taken out is reset", () => {
  const world = new World();
  world.write("music/a.mp3", mp3("A"));
  world.write("music/b.mp3", mp3("B"));
  world.write("etc/only-a.js", "const filter = (track) => track.title === 'A'");
  declare(world, 'template = "{title}"\nfilter = "only-a.js"');
  expect(world.run(SYNC).json.destinations).toMatchObject([{ name: "mirror", copied: 1 }]);
  expect(world.files("out")).toEqual(["A.mp3"]);
  expect(world.run(SYNC).json.destinations).toMatchObject([{ unchanged: 1, copied: 0 }]);
  declare(world, "");
  expect(world.run(SYNC).json.destinations).toMatchObject([{ moved: 1, copied: 0 }]);
  world.run("filter mirror --clear");
  expect(world.run(SYNC).json.destinations).toMatchObject([{ unchanged: 1, copied: 1 }]);
  expect(world.run("config mirror --codec mp3 --config etc/set-up.toml").stderr).toMatch(/declared in .*set-up.toml/);
  expect(world.run("remove music --config etc/set-up.toml")).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("set-up.toml"),
  });
});

test("a declared destination's empty mount point is not set up again", () => {
  const world = new World();
  world.write("music/a.mp3", mp3("A"));
  declare(world, "");
  world.run(SYNC);
  world.remove("out");
  mkdirSync(world.path("out"));
  expect(world.run(SYNC).json.destinations).toMatchObject([{ status: "absent" }]);
  expect(world.files("out")).toEqual([]);
});

test("the compose file's settings keep a shared Opus mirror", async () => {
  const world = new World();
  world.album("Album", 1);
  mkdirSync(world.path("mirror"));
  const compose = readFileSync(resolve(import.meta.dirname, "../../compose.yaml"), "utf8");
  const settings = /TUNESYNC_CONFIG_JSON: >-(.*\})/s.exec(compose)[1].replaceAll('"/', `"${world.root}/`);
  const running = startLogging(world, "watch --nice", { env: { TUNESYNC_CONFIG_JSON: settings } });
  await until(() => running.lines("sync").some(({ report }) => report.converted === 1));
  const paths = ["Artist", "Artist/Album/Disc 1", "Artist/Album/Disc 1/01 - Song 1.opus"];
  expect(paths.map((path) => modeOf(world, `mirror/${path}`))).toEqual(["775", "775", "664"]);
});

test("changed modes reach the files that are there, but not the user's files or hardlinked sources", () => {
  const world = new World();
  world.write("music/a.mp3", mp3("A"));
  world.write("stick/mine/notes.txt", "mine");
  const others = () => ["music/a.mp3", "stick/mine", "stick/mine/notes.txt"].map((path) => modeOf(world, path));
  const before = others();
  world.run("sync --from music --to stick");
  expect(world.run("sync --file-mode 0660 --dir-mode 770 --json").json.destinations[0].unchanged).toBe(1);
  expect(["stick/Artist", `stick/${world.files()[0]}`].map((path) => modeOf(world, path))).toEqual(["770", "660"]);
  expect(world.run("sync --to linked --link --file-mode 600 --json").json.destinations[0].linked).toBe(1);
  expect(others()).toEqual(before);
});

test.each([
  ["[destinations.car]\ncodec = 'mp3'", /destinations: car needs a path/],
  ["[destinations.car]\npath = 'x'\ncodek = 'mp3'", /car.*codek.*codec/s],
  ["[destinations.car]\npath = 'x'\nfile-mode = 999", /file-mode/],
  ["[[sources]]\npath = 'x'\nprase = 'y'", /prase.*parse/s],
])("%j is refused by name", (text, message) => {
  const world = new World();
  world.write("bad.toml", text);
  expect(world.run("sync --config bad.toml")).toMatchObject({ status: 2, stderr: expect.stringMatching(message) });
});

test("a missing --config file and broken JSON are mistakes", () => {
  const world = new World();
  expect(world.run("sync --config nosuch.toml")).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("nosuch"),
  });
  expect(world.run("sync", { env: { TUNESYNC_CONFIG_JSON: "{sources:" } })).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("TUNESYNC_CONFIG_JSON is not a JSON object"),
  });
});

const INBOXES = `settle = 0.1
[organize.downloads]
path = ["../in", "../in2"]
into = "../music"
template = "{artist}/{title}"
[organize.books]
path = "../books"
template-syntax = "helium"
template = "{{album}} - {{title}}"
`;

test.each(["watch", "organize --watch"])(
  "%s keeps each declared folder in its own form, and waits for one that is away",
  async (command) => {
    const world = new World();
    world.write("home/config.toml", INBOXES);
    world.write("in/a.mp3", mp3("A"));
    mkdirSync(world.path("in2"));
    const watcher = startLogging(world, command);
    await watcher.said("warning", /cannot read .*books/);
    world.write("in2/b.mp3", mp3("B"));
    world.write("books/c.mp3", mp3("C"));
    await until(() => watcher.lines("action").length === 3);
    expect([world.files("music"), world.files("books")]).toEqual([["Artist/A.mp3", "Artist/B.mp3"], ["Album - C.mp3"]]);
    expect([await watcher.stop(), watcher.lines("warning").length]).toEqual([0, 1]);
  },
);

test("watch syncs what it has organized, but organizes nothing when it is given a destination", async () => {
  const world = new World();
  world.write(
    "home/config.toml",
    `sources = ["../music"]\n${INBOXES}[destinations.out]\npath = "../out"\nlayout = "mirror"`,
  );
  for (const folder of ["in", "in2", "books", "music"]) world.write(`${folder}/${folder}.mp3`, mp3(folder));
  const single = startLogging(world, "watch out");
  await single.said("sync", /1/);
  await single.stop();
  expect(world.run("organize --dry-run --json").json.actions).toHaveLength(3);
  expect([world.run("organize").status, world.run("organize --yes --layout flat").status]).toEqual([3, 2]);
  expect(world.files("in")).toEqual(["in.mp3"]);
  const watcher = startLogging(world, "watch");
  await until(() => world.files("out").length === 3);
  expect([await watcher.stop(), world.files("out")]).toEqual([0, ["Artist/in.mp3", "Artist/in2.mp3", "music.mp3"]]);
});

test.each([
  ['[organize]\npath = "a"', "as in [[organize]]"],
  ['[organize.a]\ninto = "b"', "a needs a path"],
  ['[organize.a]\npath = "a"\ncodec = "mp3"', 'a: unknown setting "codec"'],
  ['[organize.a]\npath = "a"\ntemplate = "{titel}"', "Did you mean title?"],
  ['[organize.a]\npath = "a"\ncopy = true', "Set into too"],
  ['[organize.a]\npath = "a"\n[organize.b]\npath = "a/b"', "two tables would both arrange"],
  ['[organize.a]\npath = "a"\ninto = "b"\n[organize.b]\npath = "b"\ninto = "a"', "two tables would both arrange"],
])("the service is not set up with %j", (text, message) => {
  const world = new World();
  world.write("home/config.toml", text);
  expect(world.run("service print")).toMatchObject({ status: 2, stderr: expect.stringContaining(message) });
});
