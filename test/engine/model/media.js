import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import sharp from "sharp";
import { bareMp3, FFMPEG, ffmpeg, id3v23 } from "../../support/audio.js";

/** Pairs of equal length, because `dedupe` tells recordings apart by their length. */
const SECONDS = [0.3, 0.3, 0.6, 0.6];
export const AUDIO_COUNT = SECONDS.length;
export const PICTURE_COUNT = 3;

const STREAMINFO_END = 42;

function uint32(value) {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32LE(value);
  return bytes;
}

const sized = (bytes) => Buffer.concat([uint32(bytes.length), bytes]);
const chunk = (id, bytes) => Buffer.concat([Buffer.from(id), sized(bytes), Buffer.alloc(bytes.length % 2)]);

function box(type, ...parts) {
  const bytes = Buffer.concat([Buffer.from(`size${type}`, "latin1"), ...parts]);
  bytes.writeUInt32BE(bytes.length);
  return bytes;
}

/** Which song a file holds, whatever was done to it: the mark is a tag, and so survives a conversion. */
export const songIn = (bytes) => /song#(\d+)#/.exec(bytes.toString("latin1").replaceAll("\0", ""))?.[1];

/** Makes source files in memory, from a few sounds and pictures that ffmpeg and sharp make once. */
export class Media {
  static async make(folder) {
    const media = new Media();
    const tones = SECONDS.map((seconds, i) => `sine=f=${300 + 100 * i}:d=${seconds}`);
    const encoded = (name, signal, ...options) => {
      ffmpeg("-f", "lavfi", "-i", signal, options, join(folder, name));
      return readFileSync(join(folder, name));
    };
    media.mp3 = tones.map((tone) => bareMp3(tone, ["-b:a", "160k"]));
    media.flac = tones.map((tone, i) => encoded(`${i}.flac`, tone));
    // Noise does not compress, so as FLAC it comes out larger than estimated.
    media.wav = SECONDS.map((seconds, i) =>
      encoded(`${i}.wav`, `anoisesrc=r=44100:d=${seconds}:seed=${i}`, "-bitexact").subarray(8),
    );
    // Every other one is plain audio under a video's name.
    const picture = (i) =>
      i % 2 ? [] : ["-f", "lavfi", "-i", `testsrc=s=32x32:r=10:d=${SECONDS[i]}`, "-pix_fmt", "yuv420p"];
    media.mp4 = tones.map((tone, i) => encoded(`${i}.mp4`, tone, ...picture(i)));
    media.pictures = await Promise.all(
      ["red", "green", "blue"].map((background) =>
        sharp({ create: { width: 48, height: 48, channels: 3, background } })
          .jpeg()
          .toBuffer(),
      ),
    );
    // Every sync that converts asks for the list of encoders, which takes longer than the rest of it.
    const [list, program] = [join(folder, "encoders"), join(folder, "ffmpeg")];
    writeFileSync(list, ffmpeg("-encoders"));
    const script = `#!/bin/sh\n[ "$2" = -encoders ] && exec cat '${list}'\nexec '${FFMPEG}' "$@"\n`;
    writeFileSync(program, script, { mode: 0o755 });
    media.ffmpeg = process.platform === "win32" ? FFMPEG : program;
    return media;
  }

  bytesOf(track) {
    if (track.flaw === "unreadable") return Buffer.from("not audio ".repeat(30));
    const sound = this[track.format][track.audio];
    if (track.format === "flac") return this.#flac(sound, track);
    if (track.format === "mp4") return this.#mp4(sound, track);
    if (track.format === "wav") return chunk("RIFF", Buffer.concat([sound, chunk("id3 ", this.#id3(track))]));
    return Buffer.concat([this.#id3(track), sound]);
  }

  #id3({ song, artist, album, title, number, year, picture }) {
    const frames = { TPE1: artist, TALB: album, TIT2: title, TRCK: number, TYER: year, TCOM: `song#${song}#` };
    if (picture !== undefined) frames.APIC = `image/jpeg\0\x03\0${this.pictures[picture].toString("latin1")}`;
    return id3v23(Object.entries(frames).flatMap(([id, value]) => (value ? [[id, String(value)]] : [])));
  }

  /** ffmpeg ends a file with its movie box, and that with the tags. */
  #mp4(file, { song, artist, album, title, number, year }) {
    const [movie, tags] = ["moov", "udta"].map((type) => file.lastIndexOf(type));
    const item = (type, kind, value) => box(type, box("data", Buffer.of(0, 0, 0, kind, 0, 0, 0, 0), value));
    const texts = Object.entries({
      "©ART": artist,
      "©alb": album,
      "©nam": title,
      "©day": year,
      "©wrt": `song#${song}#`,
    });
    const list = box(
      "ilst",
      ...texts.flatMap(([type, value]) => (value ? [item(type, 1, Buffer.from(String(value)))] : [])),
      ...(number ? [item("trkn", 0, Buffer.of(0, 0, 0, number, 0, 0, 0, 0))] : []),
    );
    const userData = box("udta", box("meta", Buffer.alloc(4), list));
    return Buffer.concat([file.subarray(0, movie - 4), box("moov", file.subarray(movie + 4, tags - 4), userData)]);
  }

  #flac(file, { song, artist, album, title, number, year, flaw }) {
    let start = 4;
    for (let last = false; !last; start += 4 + file.readUIntBE(start + 1, 3)) last = file[start] >= 0x80;
    const fields = Object.entries({ artist, album, title, tracknumber: number, date: year, composer: `song#${song}#` })
      .filter(([, value]) => value)
      .map((field) => sized(Buffer.from(field.join("="))));
    const comments = Buffer.concat([uint32(0), uint32(fields.length), ...fields]);
    const header = Buffer.of(0x84, 0, comments.length >> 8, comments.length & 255);
    const frames = file.subarray(start, flaw === "cut" ? (start + file.length) >> 1 : undefined);
    return Buffer.concat([file.subarray(0, STREAMINFO_END), header, comments, frames]);
  }
}
