import { spawnSync } from "node:child_process";
import { FFMPEG, ffmpeg, makeTrack } from "./audio.js";

/** A moving test card over a tone that no other test file has. */
export function makeVideo(path, tags, { seconds = 1, size = "160x120", picture, options = [], ...rest } = {}) {
  const input = ["-f", "lavfi", "-i", picture ?? `testsrc2=s=${size}:r=25:d=${seconds}`];
  const track = { seconds, rate: 48_000, inputs: input, options: ["-pix_fmt", "yuv420p", ...options], ...rest };
  return makeTrack(path, tags, track);
}

/** What ffmpeg says of a file. */
export const describe = (path) =>
  spawnSync(FFMPEG, ["-hide_banner", "-i", `file:${path}`], { encoding: "utf8" }).stderr;

export const codecsIn = (path) =>
  Array.from(describe(path).matchAll(/: (?:Video|Audio): (\w+)/g), ([, codec]) => codec);

/** A checksum for each packet of the sound (`a`) or the picture (`v`), which only a copied stream keeps. */
export function packetsOf(path, stream) {
  const lines = String(
    ffmpeg("-i", `file:${path}`, "-map", `0:${stream}:0`, "-c", "copy", "-f", "framemd5", "-"),
  ).split("\n");
  return lines.filter((line) => /^\d/.test(line)).map((line) => line.split(",")[5].trim());
}

/** One frame as a player shows it, turned and in square pixels, with a byte of brightness for each. */
export function frameOf(path, seconds = 0) {
  const options = ["-map", "0:v:0", "-frames:v", "1", "-vf", "scale=iw*sar:ih", "-c:v", "pgm", "-f", "image2pipe", "-"];
  const image = ffmpeg("-ss", String(seconds), "-i", `file:${path}`, options);
  const [header, width, height] = /^P5\s(\d+) (\d+)\s255\s/.exec(image.toString("latin1", 0, 30));
  return { width: Number(width), height: Number(height), pixels: image.subarray(header.length) };
}

export const CHAPTERS =
  ";FFMETADATA1\n[CHAPTER]\nTIMEBASE=1/1000\nSTART=0\nEND=400\ntitle=Intro é\n[CHAPTER]\nTIMEBASE=1/1000\nSTART=400\nEND=1000\ntitle=Song\n";

export const chaptersIn = (path) =>
  Array.from(
    String(ffmpeg("-i", `file:${path}`, "-f", "ffmetadata", "-")).matchAll(/END=\d+\ntitle=(.*)/g),
    ([, title]) => title,
  );
