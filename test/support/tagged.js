// Richly tagged files, and readers for them that share no code with tunesync's own reading and writing.
import { createHash } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { ByteVector, File, Picture, PictureType } from "node-taglib-sharp";
import XiphSettings from "node-taglib-sharp/dist/xiph/xiphSettings.js";
import sharp from "sharp";
import { ffmpeg, makeTrack, retag } from "./audio.js";

// Its default is TEMPO, where Picard and other taggers write BPM.
XiphSettings.useTempoToStoreBpm = false;

/** A file name for each container and codec that ffmpeg can make, with its options. */
export const KINDS = {
  "flac.flac": [],
  "vorbis.ogg": ["-c:a", "libvorbis"],
  "opus.opus": ["-c:a", "libopus"],
  "id3v23.mp3": ["-id3v2_version", "3"],
  "id3v24.mp3": ["-id3v2_version", "4"],
  "mp2.mp2": [],
  "adts.aac": ["-write_id3v2", "1"],
  "aac.m4a": [],
  "alac.m4a": ["-c:a", "alac"],
  "wav.wav": [],
  "aiff.aiff": ["-write_id3v2", "1"],
  "wma.wma": [],
  "wavpack.wv": [],
};

/** This TagLib cannot open WavPack. It spoils a whole WMA file when it saves one, and tunesync writes WMA with it. */
export const TAGLIB_KINDS = Object.keys(KINDS).filter((kind) => !/\.(wma|wv)$/.test(kind));

/** By TagLib's names. */
export const RICH = {
  title: "Jóga 語",
  performers: ["Björk"],
  albumArtists: ["Various Ärtists"],
  album: 'An "album" = $(x)',
  track: 3,
  trackCount: 12,
  disc: 1,
  discCount: 2,
  year: 1997,
  genres: ["Glitch"],
  composers: ["Sjón"],
  grouping: "Strings",
  comment: "A comment",
  lyrics: "line one\nline two",
  beatsPerMinute: 120,
  isCompilation: true,
  copyright: "© 1997",
  isrc: "GBAAA9700001",
  titleSort: "Joga",
  performersSort: ["Bjork"],
  albumArtistsSort: ["Artists, Various"],
  albumSort: "Album, An",
  musicBrainzTrackId: "00000000-0000-4000-8000-000000000001",
  musicBrainzReleaseId: "00000000-0000-4000-8000-000000000002",
  musicBrainzArtistId: "00000000-0000-4000-8000-000000000003",
  musicBrainzReleaseGroupId: "00000000-0000-4000-8000-000000000004",
  replayGainTrackGain: -6.5,
  replayGainTrackPeak: 0.5,
  replayGainAlbumGain: -7,
};

export const coverIn = (background) =>
  sharp({ create: { width: 64, height: 64, channels: 3, background } })
    .jpeg()
    .toBuffer();

export const digestOf = (bytes) => createHash("sha1").update(bytes).digest("hex");

/** Starting ffmpeg is most of what these files cost. */
const encoded = new Map();

export function taggedByFfmpeg(path, kind, tags) {
  const key = JSON.stringify([kind, tags]);
  if (encoded.has(key)) writeFileSync(path, encoded.get(key));
  else encoded.set(key, readFileSync(makeTrack(path, tags, { rate: 48000, options: KINDS[kind] })));
  return path;
}

export function taggedByTagLib(path, kind, cover) {
  retag(taggedByFfmpeg(path, kind), ({ tag }) => {
    Object.assign(tag, RICH);
    tag.pictures = [Picture.fromFullData(ByteVector.fromByteArray(cover), PictureType.FrontCover, "image/jpeg", "")];
  });
  return path;
}

export function readByTagLib(path) {
  const file = File.createFromPath(path);
  try {
    const pictures = file.tag.pictures.map(({ data }) => digestOf(data.toByteArray()));
    return { ...Object.fromEntries(Object.keys(RICH).map((name) => [name, file.tag[name]])), pictures };
  } finally {
    file.dispose();
  }
}

/** By ffmpeg's names, in lower case. An Ogg file's tags are in `0:s:a`, the audio stream. */
export function readByFfmpeg(path, section = "0") {
  const text = String(ffmpeg("-i", `file:${path}`, "-map_metadata", section, "-f", "ffmetadata", "-"));
  const plain = (escaped) => escaped.replace(/\\(.)/gs, "$1");
  const lines = text.matchAll(/^([^;=\n]+)=((?:\\.|[^\\\n])*)/gms);
  return Object.fromEntries(Array.from(lines, ([, name, value]) => [plain(name).toLowerCase(), plain(value)]));
}

export const pictureByFfmpeg = (path) =>
  digestOf(ffmpeg("-i", `file:${path}`, "-map", "0:v:0", "-c", "copy", "-f", "image2pipe", "-"));

// Quietly, because an old ffmpeg takes the ID3v1 tag of an ADTS file for a broken frame.
export const audioOf = (path) =>
  digestOf(ffmpeg("-v", "fatal", "-i", `file:${path}`, "-map", "0:a", "-f", "f32le", "-"));
