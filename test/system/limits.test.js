import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import sharp from "sharp";
import { expect, test } from "vitest";
import { LIMITS } from "../../src/base/limits.js";
import { bareMp3, id3v23 } from "../support/audio.js";
import { BIN, World } from "../support/world.js";

/** Far above what these need. They tell a run that is bounded from one that runs away, and measure nothing. */
const CAP = { kilobytes: 900_000, seconds: 60 };

const lines = (count, lineOf) => Array.from({ length: count }, (_, i) => lineOf(i)).join("\n");
const padded = (text, bytes, filler) => text + filler.repeat(Math.floor((bytes - text.length) / filler.length));
const withTag = (world, frames) => world.write("music/B/1.mp3", Buffer.concat([id3v23(frames), bareMp3()]));
const picture = (side) => sharp({ create: { width: side, height: side, channels: 3, background: "red" } });
const SHEET = 'FILE "1.flac" WAVE\nTRACK 01 AUDIO\nINDEX 01 00:00:00\n';

/** Each makes something just within a limit, and may return flags. */
const WITHIN = {
  "a playlist that repeats one entry": (world) =>
    world.write(
      "music/list.m3u",
      lines(LIMITS.listEntries, () => "A/1.flac"),
    ),
  "a playlist of entries that lead nowhere": (world) =>
    world.write(
      "music/list.m3u",
      lines(LIMITS.listEntries, (i) => `C:\\${"Far%20away\\".repeat(10)}${i}.mp3`),
    ),
  "a PLS playlist": (world) =>
    world.write("music/list.pls", `[playlist]\n${lines(LIMITS.listEntries, (i) => `File${i + 1}=A/1.flac`)}`),
  "a playlist of comments": (world) => world.write("music/list.m3u", padded("A/1.flac\n", LIMITS.listBytes, "#\n")),
  "a playlist of one line": (world) => world.write("music/list.m3u", padded("A/1.flac\n", LIMITS.listBytes, "../")),
  "a playlist in an old code page": (world) =>
    world.write("music/list.m3u", Buffer.from(padded("A/1.flac\n", LIMITS.listBytes, "#é\n"), "latin1")),
  "a cue sheet of many tracks": (world) =>
    world.write(
      "music/A/1.cue",
      `FILE "1.flac" WAVE\n${lines(LIMITS.cueLines / 2 - 1, (i) => `TRACK ${i + 1} AUDIO\nINDEX 01 ${i}:00:00`)}`,
    ),
  "a cue sheet with one long title": (world) =>
    world.write("music/A/1.cue", Buffer.from(padded(`${SHEET}TITLE `, LIMITS.listBytes, '"é '), "latin1")),
  "a cue sheet with one long file name": (world) =>
    world.write("music/A/1.cue", `${padded(`${SHEET}FILE x`, LIMITS.listBytes - 1, " ")}x`),
  "a script"(world) {
    return ["--filter", world.write("f.js", padded("const filter = () => true;", LIMITS.scriptBytes, "0;"))];
  },
  "a settings file": (world) => world.write("home/config.toml", padded("", LIMITS.settingsBytes, "#\n")),
  async "a picture of many pixels"(world) {
    world.write(
      "music/A/cover.png",
      await picture(Math.sqrt(LIMITS.picturePixels) - 1)
        .png()
        .toBuffer(),
    );
  },
  async "a picture of many bytes"(world) {
    const jpeg = await picture(1000).jpeg().toBuffer();
    world.write("music/A/cover.jpg", Buffer.concat([jpeg, Buffer.alloc(LIMITS.pictureBytes - jpeg.length)]));
  },
  "a tag block of long texts": (world) =>
    withTag(
      world,
      Array.from({ length: 63 }, (_, i) => ["TXXX", `note${i}\0${"x".repeat(LIMITS.tagValueChars - 1)}`]),
    ),
  "a long title": (world) => withTag(world, [["TIT2", "é ".repeat(LIMITS.tagValueChars / 2 - 1)]]),
  "many tags": (world) =>
    withTag(
      world,
      Array.from({ length: LIMITS.tagValues - 1 }, (_, i) => ["TXXX", `note${i}\0x`]),
    ),
};

async function cappedSync(make) {
  const world = new World();
  world.album("A", 1);
  const made = await make(world);
  const sync = ["sync", "--from", "music", "--to", "stick", "--preset", "car", "--playlists"];
  const command = [process.execPath, BIN, ...sync, ...(Array.isArray(made) ? made : [])];
  const { status, stderr } = spawnSync(
    "/usr/bin/time",
    ["-qf%M", "-o", "peak", "timeout", "-s9", CAP.seconds, ...command],
    {
      cwd: world.root,
      env: { ...process.env, TUNESYNC_HOME: world.home },
      encoding: "utf8",
    },
  );
  expect(status, stderr.slice(0, 500)).toBe(0);
  expect(Number(readFileSync(world.path("peak"), "utf8"))).toBeLessThan(CAP.kilobytes);
  expect(stderr.length).toBeLessThan(20_000);
  return { world, stderr };
}

test.each(Object.keys(WITHIN))("%s, just within its limit, is synced in bounded time and memory", async (what) => {
  const { world, stderr } = await cappedSync(WITHIN[what]);
  expect(stderr).not.toMatch(/the limit|did not finish|memory/);
  expect(world.files().some((path) => path.endsWith(".mp3"))).toBe(true);
});

test.each(
  [
    ["list.m3u", "A/1.flac\n".repeat(3_500_000), "250,000 entries"],
    ["A/1.cue", SHEET + "REM\n".repeat(5_000_000), "10,000 lines"],
  ].map(([name, text, limit]) => ({ name, text, limit })),
)("$name with millions of lines is left out", async ({ name, text, limit }) => {
  const { world, stderr } = await cappedSync((world) => world.write(`music/${name}`, text));
  expect(stderr).toContain(`${name}: it has more than the limit of ${limit}`);
  expect(world.files().filter((path) => !path.endsWith(".jpg"))).toHaveLength(1);
});
