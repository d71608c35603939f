import { readFileSync, writeFileSync } from "node:fs";
import Database from "better-sqlite3";
import { expect, test } from "vitest";
import { bareMp3, id3v23, retag } from "../support/audio.js";
import { Lrclib } from "../support/services.js";
import { snapshot, World } from "../support/world.js";

const LRC = "[00:00.10]Né ici\n[00:00.90]Two";
const FETCH = { fetchLyrics: true, template: "{title}" };
const song = (world, title, tags) =>
  world.track(`${title}.flac`, { title, artist: "A & B", album: "C?", ...tags }, { seconds: 1.2 });
const textAt = (world, path) => readFileSync(world.path("stick", path), "utf8");

async function setUp(titles, config) {
  const world = new World();
  const mock = await Lrclib.for(world, config);
  for (const title of titles) {
    song(world, title);
    mock.songs[title] = { syncedLyrics: LRC };
  }
  return { world, mock };
}

test("nothing is sent unless asked; hits and misses are cached, and requests are paced", async () => {
  const { world, mock } = await setUp(["Hit"]);
  for (const title of ["Miss", "Null", "Plain", "Long"]) song(world, title);
  world.track("untagged.flac");
  Object.assign(mock.songs, { Null: {}, Plain: { plainLyrics: "words" }, Long: { syncedLyrics: LRC, duration: 300 } });
  await world.sync({ template: "{title}", exportLyrics: true });
  await world.sync(FETCH, { dryRun: true });
  expect(mock.requests).toEqual([]);

  expect(await world.sync(FETCH)).toMatchObject({ exitCode: 0, counts: { unchanged: 6 } });
  expect(world.files().filter((path) => path.endsWith(".lrc"))).toEqual(["Hit.lrc"]);
  expect(textAt(world, "Hit.lrc")).toBe(`${LRC}\n`);
  const hit = mock.requests[mock.asked.indexOf("Hit")];
  expect(Object.fromEntries(hit.url.searchParams)).toEqual({
    track_name: "Hit",
    artist_name: "A & B",
    album_name: "C?",
    duration: "1",
  });
  expect(hit.headers["user-agent"]).toMatch(/^tunesync\/\d/);
  expect(Math.min(...mock.requests.slice(1).map(({ at }, i) => at - mock.requests[i].at))).toBeGreaterThan(200);

  const before = snapshot(world.path("stick"));
  await world.sync();
  await world.sync(FETCH, { to: "second" });
  expect([mock.asked.length, snapshot(world.path("stick")), world.files("second")]).toEqual([5, before, world.files()]);

  const db = new Database(world.path("home/library.db"));
  db.exec("UPDATE lyrics SET asked_at = asked_at - 31 * 86400000");
  db.close();
  mock.songs.Miss = { syncedLyrics: LRC };
  await world.sync();
  expect(mock.asked.slice(5).sort()).toEqual(["Long", "Miss", "Null", "Plain"]);
  expect(world.files()).toContain("Miss.lrc");
});

test("lyrics move and go with their track, and outlast a lost index while the service is down", async () => {
  const { world, mock } = await setUp(["One", "Two"]);
  await world.sync({ ...FETCH, codec: "mp3" });
  world.remove("music/Two.flac");
  await world.sync({ template: "x/{title}" });
  expect(world.files()).toEqual(["x/One.lrc", "x/One.mp3"]);
  mock.stop();
  world.remove("home/library.db");
  expect((await world.sync()).exitCode).toBe(0);
  expect(world.files()).toEqual(["x/One.lrc", "x/One.mp3"]);
  await world.sync({ fetchLyrics: false }, { allowMassDelete: true });
  expect(world.files()).toEqual(["x/One.mp3"]);
});

test("a stick's own settings do not make another computer send titles", async () => {
  const { world, mock } = await setUp(["One"]);
  await world.sync({ template: "{title}" });
  writeFileSync(world.path("stick/.tunesync/config.toml"), "fetch-lyrics = true\n", { flag: "a" });
  await world.sync();
  expect([mock.requests, world.messages("notice")]).toEqual([
    [],
    [expect.stringContaining("Give --fetch-lyrics once")],
  ]);
});

test("429 is waited out", async () => {
  const { world, mock } = await setUp(["One"]);
  mock.faults = [({ send }) => send(429, {}, { "Retry-After": "1" })];
  await world.sync(FETCH);
  expect(mock.requests[1].at - mock.requests[0].at).toBeGreaterThan(900);
  expect([world.files(), world.messages("warning")]).toEqual([["One.flac", "One.lrc"], []]);
});

test.each([
  ["it asks for fewer requests", [({ send }) => send(429, {}, { "Retry-After": "3600" })]],
  ["it answered 503", Array(3).fill(({ send }) => send(503, {}, { "Retry-After": "0.01" }))],
  ["it answered 404", [({ send }) => send(404, "<h1>Some other server</h1>")]],
  ["its answer is not LRCLIB's", [({ send }) => send(200, "<h1>Log in to this network</h1>")]],
  ["it did not answer for 1 s", [() => {}]],
  ["other side closed", [({ cut }) => cut()]],
])("when %s, the sync succeeds with one warning, and the next asks again", async (cause, faults) => {
  const { world, mock } = await setUp(["One", "Two"], "network-timeout = 1");
  mock.faults = [...faults];
  expect(await world.sync(FETCH)).toMatchObject({ exitCode: 0, counts: { copied: 2 } });
  expect([mock.requests.length, world.messages("warning")]).toEqual([faults.length, [expect.stringContaining(cause)]]);
  await world.sync();
  expect(world.files()).toEqual(["One.flac", "One.lrc", "Two.flac", "Two.lrc"]);
});

test("a title that the server chokes on does not block the rest", async () => {
  const { world, mock } = await setUp(["A", "B"]);
  mock.faults = Array(3).fill(({ send }) => send(500, {}, { "Retry-After": "0.01" }));
  await world.sync(FETCH);
  expect([world.files(), world.messages("warning")]).toEqual([
    ["A.flac", "B.flac", "B.lrc"],
    [expect.stringContaining("about 1 track")],
  ]);
});

function withSylt(title, entries) {
  const timed = entries.map(([text, ms]) => `${text}\0${String.fromCharCode(0, ms >> 16, (ms >> 8) & 255, ms & 255)}`);
  return Buffer.concat([
    id3v23([
      ["TIT2", title],
      ["SYLT", `eng\x02\x01\0${timed.join("")}`],
    ]),
    bareMp3(),
  ]);
}

test.each(["exportLyrics", "fetchLyrics"])(
  "%s takes a track's own .lrc, else the timed lyrics in its tags",
  async (setting) => {
    const { world, mock } = await setUp(["Own", "Tagged"]);
    for (const name of ["Own", "of no track"]) world.write(`music/${name}.lrc`, "[00:01.00]mine");
    for (const title of ["Own", "Tagged"])
      retag(world.path(`music/${title}.flac`), { lyrics: LRC.replace("\n", "\r\n") });
    world.track("Untimed.flac", { title: "Untimed", lyrics: "only words" });
    world.write(
      "music/1.mp3",
      withSylt("Lines", [
        ["One", 1500],
        ["Two", 61_230],
      ]),
    );
    world.write(
      "music/2.mp3",
      withSylt("Syllables", [
        ["Hel", 0],
        ["lo", 400],
        ["\nthere", 900],
      ]),
    );
    const before = snapshot(world.music);
    await world.sync({ [setting]: true, template: "{title}" });
    const texts = Object.fromEntries(
      world
        .files()
        .filter((path) => path.endsWith(".lrc"))
        .map((path) => [path, textAt(world, path)]),
    );
    expect(texts).toEqual({
      "Lines.lrc": "[00:01.50]One\n[01:01.23]Two\n",
      "Own.lrc": "[00:01.00]mine",
      "Syllables.lrc": "[00:00.00]Hello\n[00:00.90]there\n",
      "Tagged.lrc": `${LRC}\n`,
    });
    expect([mock.requests, snapshot(world.music)]).toEqual([[], before]);
    retag(world.path("music/Tagged.flac"), { lyrics: "[00:02.00]new" });
    await world.sync();
    expect(textAt(world, "Tagged.lrc")).toBe("[00:02.00]new\n");
  },
);

test("a user's own .lrc on the device is kept", async () => {
  const { world } = await setUp(["One"]);
  world.write("stick/One.lrc", "mine");
  expect((await world.sync(FETCH)).exitCode).toBe(0);
  expect([world.files(), textAt(world, "One.lrc")]).toEqual([["One.flac", "One.lrc"], "mine"]);
});
