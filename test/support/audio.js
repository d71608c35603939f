import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, readFileSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { parseFile } from "music-metadata";
import { File } from "node-taglib-sharp";
import { findFfmpeg } from "../../src/media/ffmpeg.js";

export const FFMPEG = findFfmpeg().path;

/** Real taggers' files, for extra tests beside those on generated files. They are not part of the project. */
export const SAMPLES = resolve(import.meta.dirname, "../../../shared/samples");
export const hasSamples = existsSync(SAMPLES);

export function ffmpeg(...words) {
  return execFileSync(FFMPEG, ["-v", "error", "-nostdin", "-y", ...words.flat()], { maxBuffer: 2 ** 30 });
}

let tones = 0;

/** Encodes a tone that no other test file has, unless `signal` (a lavfi source) says otherwise. */
export function makeTrack(path, tags = {}, { seconds = 0.5, rate = 44100, signal, inputs = [], options = [] } = {}) {
  mkdirSync(dirname(path), { recursive: true });
  const source = signal ?? `sine=f=${200 + 7 * ++tones}:r=${rate}:d=${seconds},aformat=channel_layouts=stereo`;
  const metadata = Object.entries(tags).flatMap((tag) => ["-metadata", tag.join("=")]);
  ffmpeg("-f", "lavfi", "-i", source, inputs, metadata, options, `file:${path}`);
  return path;
}

/** Edits tags in place with a tagger that shares no code with ours. */
export function retag(path, changes) {
  const file = File.createFromPath(path);
  if (typeof changes === "function") changes(file);
  else Object.assign(file.tag, changes);
  file.save();
  file.dispose();
}

export const probe = (path) => parseFile(path, { duration: true });

/** The decoded samples, one array per channel. Decoding is in floating point, so overs are not hidden by clipping. */
export function decode(path) {
  const wav = ffmpeg("-i", `file:${path}`, "-map", "0:a", "-map_metadata", "-1", "-c:a", "pcm_f32le", "-f", "wav", "-");
  const channels = wav.readUInt16LE(22);
  const data = wav.subarray(wav.indexOf("data") + 8);
  const samples = new Float32Array(new Uint8Array(data).buffer);
  return Array.from({ length: channels }, (_, channel) => samples.filter((_value, i) => i % channels === channel));
}

export const peak = (samples) => samples.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
export const decibels = (ratio) => 20 * Math.log10(ratio);

/** The amplitude of one frequency in a signal. */
export function amplitudeAt(samples, frequency, rate) {
  let [real, imaginary, weight] = [0, 0, 0];
  for (const [i, value] of samples.entries()) {
    const window = 1 - Math.cos((2 * Math.PI * i) / samples.length);
    real += window * value * Math.cos((2 * Math.PI * frequency * i) / rate);
    imaginary += window * value * Math.sin((2 * Math.PI * frequency * i) / rate);
    weight += window;
  }
  return (2 * Math.hypot(real, imaginary)) / weight;
}

export const sameBytes = (a, b) => readFileSync(a).equals(readFileSync(b));

/** An ID3v2.3 tag from raw frames, for shapes that no well-behaved tagger writes. */
export function id3v23(frames) {
  const body = Buffer.concat(
    frames.map(([id, text]) => {
      const header = Buffer.alloc(11);
      header.write(id);
      header.writeUInt32BE(text.length + 1, 4);
      return Buffer.concat([header, Buffer.from(text, "latin1")]);
    }),
  );
  return Buffer.concat([
    Buffer.from("ID3\x03\0\0"),
    Buffer.from([21, 14, 7, 0].map((shift) => (body.length >> shift) & 127)),
    body,
  ]);
}

/** MP3 frames with no tag and no length header. */
export function bareMp3(signal = `sine=f=${200 + 7 * ++tones}:d=0.5`, options = []) {
  return ffmpeg("-f", "lavfi", "-i", signal, options, "-write_xing", "0", "-id3v2_version", "0", "-f", "mp3", "-");
}
