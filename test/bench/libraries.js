// Generates libraries of real, tagged files. Each is made once, and kept under the benchmark's folder.
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import sharp from "sharp";
import { sniff } from "../../dist/formats/audio/container.js";
import { Reader } from "../../dist/formats/audio/reader.js";
import { rewriteTags } from "../../dist/formats/tags/write/rewrite.js";
import { findFfmpeg } from "../../dist/media/ffmpeg.js";

export const FFMPEG = findFfmpeg().path;
const ffmpeg = (...words) => execFileSync(FFMPEG, ["-v", "error", "-y", ...words]);

const GENRES = ["Rock", "Pop", "Jazz", "Classical", "Electronic"];
const uuid = (n, salt) => `${n.toString(16).padStart(8, "0")}-0000-4000-8000-${String(salt).padStart(12, "0")}`;

/** Ten tracks an album and five albums an artist, tagged about as fully as Picard leaves them. */
export function tagsOf(i) {
  const [album, artist] = [Math.floor(i / 10), Math.floor(i / 50)];
  const tags = {
    title: `Song number ${i}`,
    artist: `Artist ${artist}`,
    albumartist: `Artist ${artist}`,
    artistsort: `${artist}, Artist`,
    album: `Album ${album}`,
    tracknumber: (i % 10) + 1,
    tracktotal: 10,
    discnumber: 1,
    disctotal: 1,
    date: 1960 + (album % 60),
    genre: GENRES[artist % GENRES.length],
    label: "Benchmark Records",
    musicbrainz_trackid: uuid(i, 1),
    musicbrainz_albumid: uuid(album, 2),
    musicbrainz_artistid: uuid(artist, 3),
    replaygain_track_gain: "-6.50 dB",
  };
  return Object.fromEntries(Object.entries(tags).map(([name, value]) => [name, [String(value)]]));
}

export async function writeTagged(reader, path, tags, pictures = []) {
  mkdirSync(dirname(path), { recursive: true });
  await rewriteTags(reader, sniff(reader), { tags, changed: "all", pictures }, [], path);
}

async function once(folder, make) {
  if (!existsSync(`${folder}.done`)) {
    rmSync(folder, { recursive: true, force: true });
    mkdirSync(folder, { recursive: true });
    await make();
    writeFileSync(`${folder}.done`, "");
  }
  return folder;
}

/** MP3, FLAC and Ogg Vorbis in turn, by album: the formats that every peer reads. */
export function shortClips(root) {
  return ["mp3", "flac", "ogg"].map((extension) => {
    const file = join(root, `clip.${extension}`);
    if (!existsSync(file)) ffmpeg("-f", "lavfi", "-i", "sine=d=0.3", file);
    return { extension, reader: new Reader(file) };
  });
}

export async function addShortTrack(folder, clips, i, changes = {}) {
  const { reader } = clips[Math.floor(i / 10) % clips.length];
  await writeTagged(reader, join(folder, shortPath(i)), { ...tagsOf(i), ...changes });
}

export function shortTracks(root, count) {
  const folder = join(root, `short-${count}`);
  return once(folder, async () => {
    const clips = shortClips(root);
    for (let i = 0; i < count; i++) await addShortTrack(folder, clips, i);
  });
}

export const picture = (n) =>
  sharp({ create: { width: 64, height: 64, channels: 3, background: { r: n % 256, g: 99, b: 0 } } })
    .jpeg()
    .toBuffer();

export const shortPath = (i) =>
  `Artist ${Math.floor(i / 50)}/Album ${Math.floor(i / 10)}/${i % 10}.${["mp3", "flac", "ogg"][Math.floor(i / 10) % 3]}`;

/** Short tracks as a collector keeps them: with covers and lyrics in every tenth album, and 50 playlists of 200. */
export function collection(root, count) {
  const folder = join(root, `collection-${count}`);
  return once(folder, async () => {
    const [clips, cover] = [shortClips(root), await picture(0)];
    for (let i = 0; i < count; i++) {
      await addShortTrack(folder, clips, i);
      if (i % 100 === 0) writeFileSync(join(folder, shortPath(i), "../cover.jpg"), cover);
      if (i % 100 < 10) writeFileSync(join(folder, shortPath(i).replace(/\w+$/, "lrc")), `[00:00.10]Line ${i}\n`);
    }
    mkdirSync(join(folder, "Playlists"));
    for (let list = 0; list < 50; list++) {
      const entries = Array.from({ length: 200 }, (_, n) => `../${shortPath(((list * 200 + n) * 7919) % count)}\n`);
      writeFileSync(join(folder, `Playlists/List ${list}.m3u`), entries.join(""));
    }
  });
}

/** All in one folder: untagged, or with the very same tags. */
export function crowd(root, count, kind) {
  const folder = join(root, `${kind}-${count}`);
  return once(folder, async () => {
    const [{ reader }] = shortClips(root);
    for (let i = 0; i < count; i++)
      await writeTagged(
        reader,
        join(folder, `${i}.mp3`),
        kind === "untagged" ? {} : { ...tagsOf(0), comment: [String(i)] },
      );
  });
}

/** About 7.5 MB a minute each, with a 1 MB cover. */
export function fullTracks(root, count, seconds = 240) {
  const folder = join(root, `full-${count}`);
  return once(folder, async () => {
    const noise = { type: "gaussian", mean: 128, sigma: 40 };
    const data = await sharp({ create: { width: 1200, height: 1200, channels: 3, background: "gray", noise } })
      .jpeg({ quality: 92 })
      .toBuffer();
    const cover = { data, type: 3, mime: "image/jpeg", width: 1200, height: 1200 };
    for (let i = 0; i < count; i++) {
      const bare = join(root, "bare.flac");
      const side = (seed) => `anoisesrc=d=${seconds}:r=44100:c=pink:a=0.3:seed=${seed}`;
      ffmpeg(
        "-filter_complex",
        `${side(2 * i)}[l];${side(2 * i + 1)}[r];[l][r]amerge`,
        "-sample_fmt",
        "s16",
        "-compression_level",
        "0",
        bare,
      );
      const reader = new Reader(bare);
      await writeTagged(reader, join(folder, `Album ${Math.floor(i / 10)}/${i}.flac`), tagsOf(i), [cover]);
      reader.close();
    }
  });
}
