import { closeSync, openSync, readFileSync, utimesSync, writeSync } from "node:fs";
import { expect, test } from "vitest";
import { probe } from "../support/audio.js";
import { mp3, startLogging } from "../support/watching.js";
import { snapshot, until, World } from "../support/world.js";

const SHOW = { match: "Show for (?<aired>[\\d-]+), (?<guest>.+)", dates: { aired: "M-d-yy" } };

function withFiles(...names) {
  const world = new World();
  for (const [i, name] of names.entries()) utimesSync(world.write(`music/${name}`, mp3(name)), 1e9, 1e9 - i * 86_400);
  return world;
}
const add = (world, settings) => world.using((library) => library.add([world.music], settings));
const taken = async (world, settings) => {
  await add(world, settings);
  return (await world.using((library) => library.tracks())).map(({ originalName }) => originalName).sort();
};

test.each([
  [{ ...SHOW, keep: 2 }, ["Show for 1-2-26, C.mp3", "Show for 12-30-25, B.mp3"]],
  [{ ...SHOW, keep: 1, keepBy: "modified" }, ["Show for 9-1-25, A.mp3"]],
  [{ ...SHOW, keep: 1, keepBy: "name" }, ["Show for 12-30-25, B.mp3"]],
  [{ keep: 1 }, ["Show for 9-1-25, A.mp3"]],
  [{ match: "(?i)SHOW FOR (?P<n>1)-.*\\.mp3" }, ["Show for 1-2-26, C.mp3"]],
  [{ match: "^Ep \\d|, B$", partialMatch: true }, ["Ep 1.mp3", "Show for 12-30-25, B.mp3"]],
  [{ match: "Ep.*", depth: 2, extensions: "*.MP3" }, ["Ep 1.mp3"]],
  [{ match: ".*é", depth: 3 }, ["Cafe\u0301.mp3"]],
])("%j takes %j", async (settings, expected) => {
  const world = withFiles(
    "Show for 9-1-25, A.mp3",
    "Show for 12-30-25, B.mp3",
    "Show for 1-2-26, C.mp3",
    "a/Ep 1.mp3",
    "a/Ep.mp2",
    "a/b/Ep two.mp3",
    "a/b/Cafe\u0301.mp3",
  );
  expect(await taken(world, settings)).toEqual(expected);
});

test("the oldest episode rolls off with its own files, and comes back when the limit is removed", async () => {
  const world = withFiles("2025/Ep 9.mp3", "2026/Ep 10.mp3");
  for (const name of ["2025/Ep 9.lrc", "2025/notes.pdf", "2026/notes.pdf"]) world.write(`music/${name}`, name);
  await add(world, { keep: 2, keepBy: "name" });
  await world.sync({ layout: "mirror", sidecars: "all" });
  world.track("2027/Ep 11.mp3");
  const sources = snapshot(world.music);
  expect((await world.sync()).counts).toEqual({ copied: 1, deleted: 1, unchanged: 1 });
  expect([world.files(), snapshot(world.music)]).toEqual([
    ["2026/Ep 10.mp3", "2026/notes.pdf", "2027/Ep 11.mp3"],
    sources,
  ]);
  expect((await world.sync({ from: [world.path("music/2026")] }, { to: "part" })).counts).toEqual({ copied: 1 });
  expect(world.run(["add", "music", "--keep", "", "--keep-by", ""]).status).toBe(0);
  expect((await world.sync()).counts).toEqual({ copied: 1, unchanged: 2 });
});

test("a narrowed source stays so inside a wider one", async () => {
  const world = withFiles("song.mp3", "shows/new.mp3", "shows/old.mp3");
  await world.using((library) => library.add([world.path("music/shows")], { keep: 1 }));
  expect(await taken(world)).toEqual(["new.mp3", "song.mp3"]);
  await expect(add(world, { keep: 5 })).rejects.toThrow("which is remote or narrowed");
});

test("watch rolls a programme across folders", async () => {
  const world = withFiles("a/1.mp3", "b/0.mp3");
  await add(world, { keep: 1, keepBy: "name" });
  const watching = startLogging(world, "watch --to stick --layout mirror --settle 0.1");
  await watching.said("sync", /1 copied/);
  world.write("music/b/2.mp3", mp3("two"));
  await until(() => world.files().join() === "b/2.mp3");
  expect(await watching.stop()).toBe(0);
});

test.each([
  ["ignore", 0, /^(?![\s\S]*(warning|error))/],
  ["warn", 0, /warning: .*is left out: its name does not fit.*1 more track/],
  ["error", 1, /error: .*"2-30-26" is not a date of the form M-d-yy, so it is not taken/],
])("on-mismatch %s", async (onMismatch, status, pattern) => {
  const world = withFiles("Show for 3-7-26, A.mp3", "Show for 2-30-26, B.mp3", "jingle.mp3");
  await add(world, { ...SHOW, onMismatch });
  for (const command of ["sync --to stick", "sync", "update"])
    expect(world.run(command)).toMatchObject({ status, stderr: expect.stringMatching(pattern) });
  expect(world.files()).toHaveLength(1);
});

test("a lone y reads two digits and four alike", async () => {
  const world = withFiles("Show for 3-7-26, A.mp3", "Show for 3-8-2026, B.mp3");
  await add(world, { ...SHOW, dates: { aired: "M-d-y" } });
  await world.sync({ template: "{dates.aired}" });
  expect(world.files()).toEqual(["2026-03-07.mp3", "2026-03-08.mp3"]);
});

test("a pattern that fits nothing deletes nothing", async () => {
  const world = withFiles("a.mp3");
  await world.sync();
  await add(world, { match: "typo" });
  expect(await world.sync()).toMatchObject({
    exitCode: 3,
    message: expect.stringContaining("has no track that passes its match"),
  });
  expect(world.files()).toHaveLength(1);
});

test.each([
  ["SHOW_{dates.aired+1d:yyyy-MM-dd}", "SHOW_2026-03-08.mp3"],
  ["{dates.aired} {groups.Guest} {groups.aired}", "2026-03-07 Guest 3-7-26.mp3"],
  ["{dates.aired - 1 week + 2 days:yyyy/MM MMMM/EEE d}", "2026/03 March/Mon 2.mp3"],
  ["{dates.aired+2d:dd HH'h'} {dates.aired+10mo:yy}", "09 00h 27.mp3"],
  ["{modified+1y:yyyy} {originalname}", "2002 Show for 3-7-26, Guest.mp3.mp3"],
])("%s reads %s, also across a change of clocks", async (template, path) => {
  const world = withFiles("Show for 3-7-26, Guest.mp3");
  await add(world, SHOW);
  expect(
    world.run(["sync", "--to", "stick", "--template", template], { env: { TZ: "America/New_York", LANG: "de_DE" } })
      .status,
  ).toBe(0);
  expect(world.files()).toEqual([path]);
});

test("groups and dates reach filters, and the tags of sources and destinations", async () => {
  const world = withFiles("Show for 3-7-26, AC⁄DC.mp3", "Show for 3-14-26, Skip.mp3");
  world.write("other/song.mp3", mp3("Song"));
  await add(world, { ...SHOW, tags: { album: "The Show", title: "{groups.guest}" } });
  const filter = world.write(
    "filter.js",
    `const filter = (track) => formatDate(track.dates.aired, "M/d", "+1d") !== "3/15" && track.groups.guest !== "x";
     const tags = (track) => ({ ...track, comment: track.originalName });`,
  );
  const tags = { title: "{dates.aired:d/M}: {title}", genre: "Talk", artist: "", "tags.slot": "<{groups.aired}>" };
  const settings = { from: [world.music, world.path("other")], tags, template: "{album}/{title}" };
  expect((await world.sync(settings, { filter })).counts).toEqual({ copied: 2 });
  expect(world.files()).toEqual(["Album/Song.mp3", "The Show/7_3_ AC⁄DC.mp3"]);
  const { common, native } = await probe(world.path("stick", world.files()[1]));
  expect(common).toMatchObject({
    title: "7/3: AC⁄DC",
    album: "The Show",
    genre: ["Talk"],
    comment: [{ text: "Show for 3-7-26, AC⁄DC.mp3" }],
  });
  expect(common.artist).toBeUndefined();
  expect(native["ID3v2.3"]).toContainEqual({ id: "TXXX:SLOT", value: "3-7-26" });
  expect((await world.sync({ from: settings.from })).counts).toEqual({ unchanged: 2 });
  await add(world, { tags: ["album=Renamed"] });
  expect((await world.sync({ from: settings.from })).counts).toEqual({ retagged: 1, unchanged: 1 });
});

test.each([
  [["add", "music", "--match", "(a"], "Unterminated group"],
  [["add", "music", "--dates", "aired=M-d-yy"], "dates needs a pattern"],
  [["add", "music", "--match", "(?<aired>.*)", "--dates", "aird=M-d-yy"], "Did you mean aired?"],
  [["add", "music", "--match", "(?<a>.*)", "--dates", "a=%Y-%m-%d"], "Write it like yyyy-MM-dd"],
  [["add", "music", "--match", "(?<a>.*)", "--dates", "a=mm-dd-yy"], "means minutes"],
  [["add", "music", "--match", "(?<a>.*)", "--dates", "a=M-d"], "has no year"],
  [["add", "music", "--tags", "title={groups.a}"], "Put (?<a>…) in its match"],
  [["add", "music", "--keep", "0"], "a whole number from 1"],
  [["sync", "--from", "music", "--to", "stick", "--tags", "titel=x"], "Did you mean title?"],
  [["sync", "--from", "music", "--to", "stick", "--tags", "title"], "expected a name and a value"],
  [["sync", "--from", "music", "--to", "stick", "--template", "{dates.aired}"], "which its source does not have"],
  [["sync", "--from", "music", "--to", "stick", "--template", "{groups.aired+1d}"], "Write dates.aired"],
  [["sync", "--from", "music", "--to", "stick", "--template", "{modified+1m}"], "in y, mo, w, d, h or min"],
  [["sync", "--from", "music", "--to", "stick", "--template", "{modified:YYYY-MM-DD}"], "is not a date format"],
])("%j is a mistake, and changes nothing", (words, message) => {
  const world = withFiles("a.mp3");
  expect(world.run(words)).toMatchObject({ status: 2, stderr: expect.stringContaining(message) });
  expect([world.files(), world.run("status --json").json.library.sources]).toEqual([[], []]);
});

test("an upload with no audio in it pushes no episode out", async () => {
  const world = withFiles("1.mp3");
  await add(world, { keep: 1, keepBy: "name" });
  await world.sync({ layout: "mirror" });
  for (const [name, content] of [
    ["2.mp3", ""],
    ["3.mp3", "<html>"],
    ["4.mp3", "<html>"],
  ])
    world.write(`music/${name}`, content);
  for (const read of [expect.any(Number), 0])
    expect(await world.sync()).toMatchObject({ library: { read }, deleted: 0, unchanged: 1 });
  world.track("3.mp3");
  await world.sync();
  expect(world.files()).toEqual(["3.mp3"]);
});

test("a typo in a declared source's path deletes nothing", async () => {
  const world = withFiles("a.mp3");
  world.write("other/b.mp3", mp3("b"));
  const sync = (...sources) => {
    world.write("home/config.toml", `sources = ${JSON.stringify(sources)}\n[destinations.stick]\npath = "../stick"`);
    return [world.run("sync").status, world.files().length];
  };
  expect(sync("../music", "../other")).toEqual([0, 2]);
  expect(sync("../musik", "../other")).toEqual([3, 2]);
  expect(sync("../other")).toEqual([0, 1]);
});

test.each([
  ['[sources]\npath = "x"\nkeep = 3', "double brackets"],
  ['[destinations.staton.tags]\ngenre = "x"', "staton needs a path"],
  ['[destinations.a]\npath = "x"\nkeep = 3', "keep is a source's setting"],
  ['[destinations.a]\npath = "x"\ntags.genre = ["a", "b"]', "genre takes one text"],
  ['[destinations.a]\npath = "x"\ntags.comment = "I <3 radio"', "Write \\< for the sign"],
  ['[destinations.a]\npath = "x"\ntemplate = "{modified:yyyy Show}"', "other letters in single quotes"],
  ['[[sources]]\npath = "x"\npassword = "hunter2"', "Logins go in credentials.toml"],
  ['[[sources]]\npath = "x"\npassword=hunter2', "password=***"],
])("%j says what is wrong", (config, message) => {
  const world = new World();
  world.write("home/config.toml", config);
  const { status, stderr } = world.run("status");
  expect([status, stderr, stderr]).toEqual([
    2,
    expect.stringContaining(message),
    expect.not.stringContaining("hunter2"),
  ]);
});

test("tags in TOML may be dates, switches and signs", async () => {
  const world = withFiles("a.mp3");
  const tags = "tags = { date = 2026-03-07, compilation = true, title = 'I \\<3 \\{{artist}\\}' }";
  world.write("home/config.toml", `[[sources]]\npath = "../music"\n${tags}`);
  expect(world.run("ls --json").json).toMatchObject([
    { date: "2026-03-07", compilation: true, title: "I <3 {Artist}" },
  ]);
});

test("under watch, an episode stays while the next is being written", async () => {
  const world = withFiles("1.mp3");
  await add(world, { keep: 1, keepBy: "name" });
  await world.sync({ layout: "mirror" });
  const fd = openSync(world.path("music/2.mp3"), "w");
  writeSync(fd, readFileSync(world.track("../whole.mp3")));
  const watching = startLogging(world, "watch --settle 0.1");
  await watching.said("sync", /up to date, 1 track/);
  expect(world.files()).toEqual(["1.mp3"]);
  closeSync(fd);
  await until(() => world.files().join() === "2.mp3");
});

test("an album that a source's tags make is whole after an addition", async () => {
  const world = new World();
  world.track("d1/a.mp3", { artist: "A", album: "Old", disc: 1 });
  await add(world, { tags: "album=Show" });
  await world.sync({ layout: "albums" });
  world.track("d2/b.mp3", { artist: "A", album: "Show", disc: 2 });
  await world.sync();
  expect(world.files()).toEqual(["A/Show/Disc 1/a.mp3", "A/Show/Disc 2/b.mp3"]);
});

test("a backup of the fetched copies is not taken for them, and no source may lie in a narrowed one", async () => {
  const world = withFiles("sub/a.mp3");
  world.write("backup/.tunesync-fetched/ftp%3A%2F%2F127.0.0.1%3A1/a.mp3", mp3("a"));
  expect(world.run("add backup/.tunesync-fetched/ftp%3A%2F%2F127.0.0.1%3A1")).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("move the files out"),
  });
  world.run("add music/sub");
  await expect(add(world, { depth: 1 })).rejects.toThrow("which is remote or narrowed");
});
