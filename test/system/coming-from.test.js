import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, readFileSync, renameSync } from "node:fs";
import { isDeepStrictEqual } from "node:util";
import sharp from "sharp";
import { expect, onTestFinished, test } from "vitest";
import { ffmpeg, makeTrack, probe } from "../support/audio.js";
import { scriptsOn, shellEnvironment } from "../support/pages.js";
import { until, World } from "../support/world.js";

const SCRIPTS = scriptsOn("docs/coming-from.md");

/** The folder that each fills, and its files. */
const RESULTS = {
  tracksync: ["media/player", "The Band/One/Disc 1/01 - Song 1.flac", "Them/Mix/Disc 1/01 - Song 1.flac"],
  ffmpegfs: ["mp3", "Mix/1.mp3", "One/1.mp3"],
  "audio-transcode-watcher": ["aac", "Mix/1.m4a", "One/1.lrc", "One/1.m4a"],
  "A downmix script": ["small", "Mix/1.opus", "Mix/back.png", "One/1.lrc", "One/1.opus"],
  "file-sync": ["playout", "SHOW_2026-03-08.mp3"],
  Helium: ["media/player", "Band/03 Song (Dub).mp3"],
  muso: [
    "Music",
    "The Band/One/1 - Song 1.flac",
    "The Band/One/1 - Song 1.lrc",
    "Them/Mix/1 - Song 1.flac",
    "Them/Mix/back.png",
  ],
  arename: [
    "Sorted",
    "T/The Band/One/01 - Song 1.flac",
    "T/The Band/One/01 - Song 1.lrc",
    "va/Mix/01 - Guest - Song 1.flac",
    "va/Mix/back.png",
  ],
  tagtoname: ["Music/One", "the-band-song-1.flac", "the-band-song-1.lrc"],
};

test("every tool has an expected result", () => {
  expect(SCRIPTS.map(([title]) => title)).toEqual(Object.keys(RESULTS));
});

test.each(SCRIPTS)("%s", async (title, script) => {
  const world = new World();
  const [folder, ...files] = RESULTS[title];
  world.album("One", 1, { artist: "The Band", options: ["-ac", "6"] });
  world.album("Mix", 1, { artist: "Guest", tags: { album_artist: "Them" } });
  world.write("music/One/1.lrc", "[00:00]la");
  ffmpeg("-f", "lavfi", "-i", "testsrc=s=800x800", "-frames:v", "1", world.path("music/Mix/back.png"));
  renameSync(world.music, world.path("Music"));
  for (const path of ["Shows/Show 3-7-26 final.wav", "Rips/3. Band - Song - rip (Dub).mp3"])
    makeTrack(world.path(path));
  mkdirSync(world.path("media"));

  const lasting = /^tunesync (mount|watch)/m;
  const shell = spawn("bash", ["-ec", script.replace(lasting, "exec $&")], { env: shellEnvironment(world) });
  const ended = once(shell, "close");
  onTestFinished(async () => {
    shell.kill();
    await ended;
  });
  const said = [];
  for (const stream of [shell.stdout, shell.stderr]) stream.on("data", (data) => said.push(data));
  if (lasting.test(script)) await until(() => shell.exitCode !== null || isDeepStrictEqual(world.files(folder), files));
  else await ended;

  expect([world.files(folder), said.join("")]).toEqual([files, expect.not.stringMatching(/warning|error/)]);
  if (title === "ffmpegfs") expect((await probe(world.path("mp3/One/1.mp3"))).format.bitrate).toBe(256_000);
  if (title === "A downmix script") {
    expect((await probe(world.path("small/One/1.opus"))).format.numberOfChannels).toBe(2);
    expect((await sharp(readFileSync(world.path("small/Mix/back.png"))).metadata()).width).toBe(500);
  }
  shell.kill();
  expect((await ended)[0]).toBe(0);
});
