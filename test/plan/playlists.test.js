import { readFileSync, rmSync, statSync, truncateSync } from "node:fs";
import { pathToFileURL } from "node:url";
import iconv from "iconv-lite";
import { expect, test } from "vitest";
import { retag } from "../support/audio.js";
import { World } from "../support/world.js";

const entriesIn = (world, name) =>
  readFileSync(world.path("stick", name), "utf8")
    .split("\n")
    .filter((line) => line && !line.startsWith("#"));

function library() {
  const world = new World();
  const tags = { artist: "A", album: "B" };
  const first = world.track("Björk/Début/01 100% #1.flac", { ...tags, title: "One", track: 1 }, { seconds: 3 });
  const second = world.track("Björk/Début/02 It’s.mp3", { ...tags, title: "Two", track: 2 });
  world.track("Other/Album/02 It’s.mp3", { ...tags, title: "Three", track: 3 });
  return { world, first, second };
}
const CLEAN = ["../Björk/Début/02 It’s.mp3", "../Björk/Début/01 100% #1.flac"];

test("playlists give the same tracks however they were saved", async () => {
  const { world, first, second } = library();
  const m3u = (entries, ending = "\n") =>
    ["#EXTM3U", ...entries.flatMap((entry) => ["#EXTINF:1,x", entry, ""])].join(ending);
  const forms = {
    "clean.m3u8": m3u(CLEAN),
    "bom.m3u8": `\ufeff${CLEAN.join("\r\n")}`,
    "utf16.m3u": iconv.encode(m3u(CLEAN, "\r\n"), "utf-16"),
    "ansi.M3U": iconv.encode(
      m3u(
        CLEAN.map((entry) => entry.replaceAll("/", "\\")),
        "\r\n",
      ),
      "windows-1252",
    ),
    "mac.m3u": m3u(
      CLEAN.map((entry) => entry.normalize("NFD")),
      "\r",
    ),
    "urls.m3u": m3u([second, first].map((path) => pathToFileURL(path).href)),
    "escaped.m3u": m3u(CLEAN.map((entry) => entry.split("/").map(encodeURIComponent).join("/"))),
    "absolute.m3u": m3u([second, ` ${first} `]),
    "windows.m3u": m3u(CLEAN.map((entry) => `D:\\Users\\me\\Music${entry.slice(2).replaceAll("/", "\\")}`)),
    "windows-urls.m3u": m3u([
      "file:///D:/Music/Bj%C3%B6rk/D%C3%A9but/02%20It%E2%80%99s.mp3",
      "file://localhost/D:/Music/Bj%C3%B6rk/D%C3%A9but/01%20100%25%20%231.flac",
    ]),
    "case.m3u": m3u(CLEAN.map((entry) => entry.toUpperCase())),
    "list.pls": `[playlist]\r\nFile2=${CLEAN[1]}\r\nTitle1=x\r\nfile1=${CLEAN[0]}\r\nNumberOfEntries=2\r\n`,
  };
  for (const [name, content] of Object.entries(forms)) world.write(`music/lists/${name}`, content);
  expect((await world.sync({ playlists: true, codec: "opus" })).exitCode).toBe(0);
  expect(world.messages("warning")).toEqual([]);
  for (const name of Object.keys(forms))
    expect(entriesIn(world, name.replace(/\.\w+$/, ".m3u8")), name).toEqual([
      "A/B/Disc 1/02 - Two.mp3",
      "A/B/Disc 1/01 - One.opus",
    ]);
  expect((await world.sync()).bytesWritten).toBe(0);
});

test("entries that are unknown, ambiguous or filtered out are dropped and named", async () => {
  const { world } = library();
  world.write(
    "music/l/mix.m3u",
    [
      CLEAN[0],
      "gone.mp3",
      "C:\\Else\\02 It’s.mp3",
      "C:\\Else\\01 100% #1.flac",
      "http://radio.example/live",
      CLEAN[1],
      CLEAN[0],
    ].join("\n"),
  );
  await world.sync({ playlists: true }, { filter: world.write("f.js", "const filter = (t) => !t.lossless") });
  expect(entriesIn(world, "mix.m3u8")).toEqual(["A/B/Disc 1/02 - Two.mp3", "A/B/Disc 1/02 - Two.mp3"]);
  expect(world.messages("warning")).toEqual([
    'playlist mix: no track in the library matches "gone.mp3", "C:\\Else\\02 It’s.mp3", "C:\\Else\\01 100% #1.flac", "http://radio.example/live".',
  ]);
  expect(world.messages("notice")).toEqual([expect.stringMatching(/mix drops 1 entry .*01 100% #1\.flac/)]);
});

test("--playlist selects, follows edits and renames, and deletes nothing if the list is gone", async () => {
  const { world, second } = library();
  const list = world.write("music/l/Road Trip.m3u", CLEAN[0]);
  world.write("music/l/Gym.m3u", CLEAN[1]);
  await expect(world.sync({ playlist: "Rode Trip" })).resolves.toMatchObject({
    exitCode: 2,
    message: expect.stringContaining("Did you mean Road Trip?"),
  });
  await world.sync({ playlist: "road trip" });
  expect(world.files()).toEqual(["A/B/Disc 1/02 - Two.mp3", "Road Trip.m3u8"]);
  retag(second, { title: "New" });
  await world.sync({ playlist: ["Road Trip.m3u", "Gym"] });
  expect(world.files()).toEqual(["A/B/Disc 1/01 - One.flac", "A/B/Disc 1/02 - New.mp3", "Gym.m3u8", "Road Trip.m3u8"]);
  expect(entriesIn(world, "Road Trip.m3u8")).toEqual(["A/B/Disc 1/02 - New.mp3"]);
  expect((await world.tracks()).map(({ playlists }) => playlists)).toEqual([["Gym"], ["Road Trip"], []]);
  rmSync(list);
  expect([(await world.sync()).exitCode, world.files().length]).toEqual([2, 4]);
  await world.sync(
    {},
    { unset: ["playlist"], filter: world.write("f.js", "const filter = (t) => t.playlists.includes('Gym')") },
  );
  expect(world.files()).toEqual(["A/B/Disc 1/01 - One.flac"]);
});

test.each([
  [
    { playlistExtension: "m3u", playlistLineEnding: "crlf", playlistBom: true, playlistSeparator: "\\" },
    "mix.m3u",
    "\ufeff#EXTM3U\r\n#EXTINF:3,A - One\r\nA\\One.flac\r\n",
  ],
  [{ playlistFolder: "Lists/Mine" }, "Lists/Mine/mix.m3u8", "#EXTM3U\n#EXTINF:3,A - One\n../../A/One.flac\n"],
  [
    { playlistPrefix: "/sdcard/Music", playlistExtension: "pls" },
    "mix.pls",
    "[playlist]\nFile1=/sdcard/Music/A/One.flac\nTitle1=A - One\nLength1=3\nNumberOfEntries=1\nVersion=2\n",
  ],
])("%j shapes the file", async (settings, name, text) => {
  const { world } = library();
  world.write("music/l/mix.m3u", CLEAN[1]);
  await world.sync({ playlist: "mix", template: "{artist}/{title}", ...settings });
  expect(readFileSync(world.path("stick", name), "utf8")).toBe(text);
});

test("a title cannot add lines to a playlist, nor a name turn into a comment", async () => {
  const world = new World();
  world.track("a.flac", { title: "#1\n/etc/passwd\r\x1b[2J" }, { seconds: 1 });
  world.write("music/mix.m3u", "a.flac");
  await world.sync({ playlists: true, template: "{title}" });
  expect(readFileSync(world.path("stick/mix.m3u8"), "utf8")).toBe(
    "#EXTM3U\n#EXTINF:1,#1 /etc/passwd [2J\n./#1 _etc_passwd _[2J.flac\n",
  );
});

test("a track that fails is not listed, and the playlist is not rewritten each time", async () => {
  const { world, first } = library();
  truncateSync(first, statSync(first).size >> 1);
  world.write("music/l/mix.m3u", CLEAN.join("\n"));
  expect((await world.sync({ playlist: "mix", codec: "mp3" })).counts).toEqual({ copied: 1, failed: 1 });
  expect(entriesIn(world, "mix.m3u8")).toEqual(["A/B/Disc 1/02 - Two.mp3"]);
  expect(await world.sync()).toMatchObject({ failed: 1, bytesWritten: 0 });
  await world.sync({ onError: "copy" });
  expect(entriesIn(world, "mix.m3u8")).toEqual(["A/B/Disc 1/02 - Two.mp3", "A/B/Disc 1/01 - One.flac"]);
});

test("a playlist that goes because its last entry has is named", async () => {
  const world = new World();
  world.album("A", 1);
  world.album("B", 1);
  world.write("music/p.m3u", "A/1.flac");
  await world.sync({ playlists: true });
  world.remove("music/A");
  await world.sync({ playlists: true });
  expect(world.messages("warning")).toEqual(['playlist p: no track in the library matches "A/1.flac".']);
});
