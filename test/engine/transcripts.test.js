import { appendFileSync, existsSync, readFileSync, renameSync } from "node:fs";
import { resolve } from "node:path";
import { expect, test } from "vitest";
import { lrcFromTranscript } from "../../src/formats/transcript.js";
import { retag } from "../support/audio.js";
import { Lrclib } from "../support/services.js";
import { makeVideo } from "../support/video.js";
import { snapshot, until, World } from "../support/world.js";

const PROGRAM = [process.execPath, resolve(import.meta.dirname, "../support/transcriber.js")];
const command = (...words) => `lyrics-command = ${JSON.stringify([...PROGRAM, ...words])}\n`;
const ASKED = { transcribeLyrics: true, template: "{title}" };
const [WORDLESS, FAILS, UNTIMED, HANGS] = [4, 5, 6, 7];

/** `lengths` are seconds by title. */
function setUp(lengths, config = command()) {
  const world = new World();
  world.write("home/config.toml", config);
  for (const [title, seconds] of Object.entries(lengths))
    world.track(`${title}.flac`, { title, artist: "A" }, { seconds });
  return world;
}
function callsIn(world, home = "home") {
  const log = world.path(home, "calls.jsonl");
  return existsSync(log) ? readFileSync(log, "utf8").split("\n").filter(Boolean).map(JSON.parse) : [];
}
const lyricsOn = (world, to = "stick") =>
  Object.fromEntries(
    world
      .files(to)
      .flatMap((path) => (path.endsWith(".lrc") ? [[path, readFileSync(world.path(to, path), "utf8")]] : [])),
  );
/** One that nobody has reaped yet has ended all the same. */
function isRunning(pid) {
  try {
    return !/\) Z/.test(readFileSync(`/proc/${pid}/stat`, "utf8"));
  } catch {
    return false;
  }
}

test("the program hears only tracks without lyrics, and each sound once", async () => {
  const world = setUp({ One: 1, Quiet: WORDLESS, Beside: 2 }, command("$(touch x); *", "{audio}"));
  world.write("music/Beside.lrc", "[00:01]mine");
  world.track("Tagged.flac", { title: "Tagged", lyrics: "[00:01]tag" });
  const sources = snapshot(world.music);
  await world.sync({ template: "{title}", exportLyrics: true, link: true });
  await world.sync(ASKED, { dryRun: true });
  expect(callsIn(world)).toEqual([]);

  expect(await world.sync(ASKED)).toMatchObject({ exitCode: 0, encodes: 0 });
  const call = { words: ["$(touch x); *"], channels: 1, rate: 16000, bits: 16 };
  expect(callsIn(world)).toMatchObject([call, call]);
  expect(lyricsOn(world)).toEqual({
    "Beside.lrc": "[00:01]mine",
    "One.lrc": "[00:00.50]Né 1\n",
    "Tagged.lrc": "[00:01]tag\n",
  });
  expect(snapshot(world.music)).toEqual(sources);

  renameSync(world.path("music/One.flac"), world.path("music/moved.flac"));
  retag(world.path("music/moved.flac"), { title: "Uno" });
  await world.sync();
  await world.sync(ASKED, { to: "second" });
  expect([callsIn(world).length, lyricsOn(world)["Uno.lrc"], lyricsOn(world, "second")]).toEqual([
    2,
    "[00:00.50]Né 1\n",
    lyricsOn(world),
  ]);

  world.remove("music/moved.flac");
  world.track("moved.flac", { title: "Uno" }, { seconds: WORDLESS });
  await world.sync();
  expect(Object.keys(lyricsOn(world))).toEqual(["Beside.lrc", "Tagged.lrc"]);
  world.write("home/config.toml", command("--better-model"));
  await world.sync();
  expect(callsIn(world)).toHaveLength(5);
});

test("each part of an album image is heard by itself", async () => {
  const world = setUp({ image: 3 });
  const tracks = ["00", "01"].map((at, i) => `TRACK 0${i + 1} AUDIO\nTITLE "T${i}"\nINDEX 01 00:${at}:00`);
  world.write("music/image.cue", `FILE "image.flac" WAVE\n${tracks.join("\n")}\n`);
  await world.sync(ASKED);
  expect(lyricsOn(world)).toEqual({ "T0.lrc": "[00:00.50]Né 1\n", "T1.lrc": "[00:00.50]Né 2\n" });
});

test("LRCLIB goes first, and is waited for while it is down", async () => {
  const world = setUp({ Hit: 1, Miss: 2 });
  const mock = await Lrclib.for(world, command());
  mock.songs.Hit = { syncedLyrics: "[00:01]theirs" };
  await world.sync({ ...ASKED, fetchLyrics: true });
  expect(lyricsOn(world)).toEqual({ "Hit.lrc": "[00:01]theirs\n", "Miss.lrc": "[00:00.50]Né 2\n" });
  mock.stop();
  world.track("New.flac", { title: "New", artist: "A" }, { seconds: 3 });
  await world.sync();
  expect(callsIn(world)).toHaveLength(1);
});

test("a destination can neither switch the program on nor name one", async () => {
  const world = setUp({ One: 1 });
  await world.sync({ template: "{title}" });
  appendFileSync(world.path("stick/.tunesync/config.toml"), "transcribe-lyrics = true\n");
  for (const words of ["sync", "sync --to stick --bitrate 96", "verify stick --repair"])
    expect(world.run(words).status).toBe(0);
  expect(world.run("sync").stderr).toContain("Give --transcribe-lyrics once");
  expect(callsIn(world)).toEqual([]);

  world.run("config stick --transcribe-lyrics");
  await world.sync();
  world.track("Two.flac", { title: "Two" }, { seconds: 2 });
  world.write("other/config.toml", command());
  await world.sync({}, { host: { home: world.path("other") } });
  expect([callsIn(world, "other"), world.files()]).toEqual([[], ["One.flac", "One.lrc", "Two.flac"]]);

  appendFileSync(world.path("stick/.tunesync/config.toml"), command());
  expect(world.run("sync")).toMatchObject({ status: 2, stderr: expect.stringContaining("the host's config.toml") });
  expect(callsIn(world)).toHaveLength(1);
});

test.each([
  [FAILS, command(), /failed on .*Bad.flac: it ended with exit code 3 \(loading the model\)/],
  [UNTIMED, command(), /words without times/],
  [1, 'lyrics-command = ["./absent"]', /cannot run .\/absent: there is no such program/],
  [1, 'lyrics-command = ["yes"]', /printed over 1 MiB/],
  [1, "", /has no program to run/],
])("a failure costs a warning, and is tried again (%#)", async (seconds, config, warning) => {
  const world = setUp({ Bad: seconds }, config);
  for (const _ of [1, 2]) {
    expect((await world.sync(ASKED)).exitCode).toBe(0);
    expect([world.messages("warning"), world.files()]).toEqual([[expect.stringMatching(warning)], ["Bad.flac"]]);
  }
});

test("tracks that always fail do not keep the others waiting", async () => {
  const world = setUp({ ...Object.fromEntries(Array.from("abcde", (title) => [title, FAILS])), z: 1 });
  await world.sync(ASKED);
  expect([callsIn(world).length, lyricsOn(world)]).toEqual([5, {}]);
  await world.sync();
  expect(Object.keys(lyricsOn(world))).toEqual(["z.lrc"]);
});

test("the time limit stops a program that hangs", async () => {
  const world = setUp({ Slow: 1 }, 'lyrics-command = ["sh", "-c", "sleep 9999"]\nlyrics-timeout = "100ms"');
  await world.sync(ASKED);
  expect(world.messages("warning")).toEqual([expect.stringContaining("stopped after 0.1 s")]);
});

test("Ctrl-C ends the program and what it started, and keeps the answers so far", async () => {
  const world = setUp({ a: 1, b: HANGS });
  const running = world.start("sync --from music --to stick --transcribe-lyrics");
  await until(() => callsIn(world).length === 2);
  const { pid, child } = callsIn(world)[1];
  running.child.kill("SIGINT");
  await running.ended;
  await until(() => !isRunning(pid) && !isRunning(child));
  world.remove("music/b.flac");
  await world.sync();
  expect([callsIn(world).length, Object.values(lyricsOn(world))]).toEqual([2, ["[00:00.50]Né 1\n"]]);
});

test.each([
  ['"whisper -f {audio}"', "no shell is used"],
  ["[]", "expected a list"],
  ['["whisper", "{file}"]', "Write {audio}"],
])("lyrics-command = %s is a mistake", (value, message) => {
  const world = setUp({}, `lyrics-command = ${value}`);
  expect(world.run("status")).toMatchObject({ status: 2, stderr: expect.stringContaining(message) });
});

test("the program hears a video's sound in mono too", async () => {
  const world = setUp({});
  makeVideo(world.path("music/clip.mkv"), { title: "Clip" });
  await world.sync({ ...ASKED, video: "copy" });
  expect(callsIn(world)).toMatchObject([{ channels: 1, rate: 16000, bits: 16, seconds: 1 }]);
});

test.each([
  ["[by:me]\n[00:01.50]a --> b\n", "[by:me]\n[00:01.50]a --> b\n"],
  ["Detected language: English\n[01:02.500 --> 01:04.000]  \x1b[32mone\x1b[0m\n", "[01:02.50]one\n"],
  [
    "1\n01:00:01,5 --> 01:00:02,000\none\ntwo\n\n2\n01:00:03,000 --> 01:00:04,000\n99\n\n3\n01:00:05,000 --> 01:00:06,000\n♪\n",
    "[60:01.50]one two\n[60:03.00]99\n",
  ],
  ["WEBVTT\n\nintro\n00:01.000 --> 00:02.000 align:start\n[Chorus] one\n", "[00:01.00][Chorus] one\n"],
  ["WEBVTT\n\n", ""],
  ["[by:whisper.cpp]\n", ""],
  ["[Music]\n\n (silence)\n♪\n", ""],
  [`${"[by:me]".repeat(32)} and words`, undefined],
  ["just words", undefined],
])("the output %j", (printed, lrc) => {
  expect(lrcFromTranscript(printed)).toBe(lrc);
});
