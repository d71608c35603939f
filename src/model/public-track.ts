import { basename } from "node:path";
import { readablePath } from "../base/os-path.js";
import { extensionOf } from "../base/paths.js";
import type { Tags } from "./tags.js";
import { joined, type LibraryTrack, numberIn, type Track } from "./track.js";

/** A track as scripts see it, but with its tags still in JSON. Parsing those is most of the work, and many scripts read none. */
export interface Sketch {
  untagged: Track;
  tags: string;
  finish(): Track;
}

/** The fields that `untaggedTrack` leaves empty. `all` is every tag, overrides applied. */
export function fieldsFromTags(all: Tags) {
  // biome-ignore format: one line per kind of field
  const {
    title, artist, artists, albumartist, album, tracknumber, discnumber, disctotal, compilation,
    tracktotal, date, genre, composer, comment, rating, bpm,
    ...tags
  } = all;
  const beats = numberIn(bpm);
  return {
    artists: artists ?? artist ?? [],
    trackTotal: numberIn(tracktotal) || null,
    date: date?.[0] ?? "",
    genre: genre?.[0] ?? "",
    genres: genre ?? [],
    composer: joined(composer),
    comment: comment?.join("\n") ?? "",
    rating: numberIn(rating),
    bpm: beats ? Math.round(beats) : null,
    tags,
  } satisfies Partial<Track>;
}

export function untaggedTrack(track: LibraryTrack, playlists: string[]): Track {
  const { file, part } = track;
  return {
    title: track.title,
    artist: track.artist,
    artists: [],
    albumArtist: track.albumArtist,
    album: track.album,
    number: track.number,
    trackTotal: null,
    disc: track.disc,
    discTotal: track.discTotal,
    year: track.year,
    date: "",
    genre: "",
    genres: [],
    composer: "",
    comment: "",
    compilation: track.compilation,
    rating: null,
    bpm: null,
    duration: track.duration,
    codec: track.codec,
    lossless: track.lossless,
    bitrate: track.bitrate,
    sampleRate: track.sampleRate,
    bitDepth: track.bitDepth,
    channels: track.channels,
    video: track.video !== undefined,
    width: track.video?.width ?? null,
    height: track.video?.height ?? null,
    size: part ? Math.round(((track.duration ?? 0) * (track.bitrate ?? 0)) / 8) : file.size,
    path: readablePath(file.path),
    originalName: readablePath(basename(file.path)),
    extension: extensionOf(file.path),
    hasArt: track.hasArt,
    addedAt: file.addedAt,
    modifiedAt: Math.floor(file.modifiedAt),
    playlists,
    tags: {},
    groups: track.nameFields?.groups ?? {},
    dates: track.nameFields?.dates ?? {},
  };
}
