// Makes a small library out of sine tones, and syncs it to two destinations. Everything goes into ./tunesync-demo.
import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, mkdirSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { findFfmpeg } from "../dist/media/ffmpeg.js";

const ALBUMS = [
  {
    artist: "The Oscillators",
    album: "Pure Tones",
    extension: "flac",
    titles: ["Concert A", "Why? Part: 1", "Concert A (Instrumental)"],
  },
  { artist: "Señor Hertz", album: "Ondas", extension: "ogg", titles: ["Baja", "Media", "Alta"] },
];

const root = resolve("tunesync-demo");
const ffmpeg = findFfmpeg().path;
let frequency = 220;
for (const { artist, album, extension, titles } of ALBUMS) {
  for (const [index, title] of titles.entries()) {
    const file = join(root, "music", album, `${index + 1}.${extension}`);
    const tags = Object.entries({ artist, album, title, track: index + 1 }).flatMap((tag) => [
      "-metadata",
      tag.join("="),
    ]);
    frequency += 55;
    mkdirSync(dirname(file), { recursive: true });
    if (!existsSync(file))
      execFileSync(ffmpeg, ["-v", "error", "-f", "lavfi", "-i", `sine=${frequency}:d=5`, ...tags, file]);
  }
}

function tunesync(...words) {
  console.log(`\n$ tunesync ${words.join(" ")}`);
  const command = [fileURLToPath(new URL("tunesync.js", import.meta.url)), ...words];
  const env = { ...process.env, TUNESYNC_HOME: join(root, "state") };
  const { status } = spawnSync(process.execPath, command, { cwd: root, env, stdio: "inherit" });
  if (status !== 0) process.exit(status ?? 1);
}

tunesync("sync", "--from", "music", "--to", "player", "--verbose");
tunesync("sync", "--to", "car", "--filter", "no-instrumentals", "--codec", "mp3", "--formats", "mp3", "--verbose");
tunesync("status");
console.log(`\nIt is all in ${root}. Change something under music/ and run the demo again.`);
