import { dirname } from "node:path";
import { entryIn, groupBy } from "../base/collections.js";
import { bare, compareText } from "../base/words.js";
import type { Tags } from "../model/tags.js";
import { type LibraryTrack, trackKey } from "../model/track.js";
import type { Learnt } from "./observation.js";
import { isUsable } from "./wanted.js";

export const FORMAT_NOTE =
  /\s*[([](flac|mp3|aac|alac|ogg|opus|wav|web|lossless|hi-?res|v0|v2|\d{3}\s*k(bps)?|320|[\s,/-]|(16|24)[- ]?bit|[\d.]+\s*khz)+[)\]]/gi;
export const artistKey = (name: string) => bare(name.replace(/^the\s+|,\s*the$/i, ""));

/** Roughly what each lossy codec gets out of a bit, against MP3. */
const EFFICIENCY: Partial<Record<LibraryTrack["codec"], number>> = { opus: 1.6, aac: 1.3, vorbis: 1.3, mp2: 0.7 };

export function compareQuality(a: LibraryTrack, b: LibraryTrack): number {
  const score = ({ lossless, bitDepth, sampleRate, bitrate, codec }: LibraryTrack) =>
    lossless ? (bitDepth ?? 16) * (sampleRate ?? 0) : (bitrate ?? 0) * (EFFICIENCY[codec] ?? 1);
  const isPcm = ({ codec }: LibraryTrack) => codec === "wav" || codec === "aiff";
  const ranks = (track: LibraryTrack) =>
    [track.lossless, track.channels ?? 0, score(track), !track.part, !isPcm(track), track.hasArt].map(Number);
  const theirs = ranks(b);
  return (
    ranks(a).reduce((order, rank, i) => order || (theirs[i] ?? 0) - rank, 0) || compareText(a.file.path, b.file.path)
  );
}

const RECORDING_IDS = ["musicbrainz_trackid", "isrc", "subtitle", "version"];

/** For tracks whose artist, album and title agree. Any sign of a difference counts against them. */
function isSameRecording(a: LibraryTrack, b: LibraryTrack, tagsOf: (track: LibraryTrack) => Tags): boolean {
  const differ = <T>(x: T | null | undefined, y: T | null | undefined) => Boolean(x && y && x !== y);
  if (
    a.duration === null ||
    b.duration === null ||
    Math.abs(a.duration - b.duration) > Math.min(1, 0.15 + a.duration / 100)
  )
    return false;
  if (differ(a.number, b.number) || (a.disc ?? 1) !== (b.disc ?? 1) || differ(a.year, b.year)) return false;
  // Two files of one format side by side are two takes, unless one is a plain copy of the other.
  if (a.codec === b.codec && dirname(a.file.path) === dirname(b.file.path) && (a.part || a.file.size !== b.file.size))
    return false;
  const [ours, theirs] = [tagsOf(a), tagsOf(b)];
  return !RECORDING_IDS.some((name) => differ(ours[name]?.[0], theirs[name]?.[0]));
}

/** Equal for tracks that may be copies from one album. */
export const copiesKey = ({ artist, albumArtist, album }: LibraryTrack) =>
  `${artistKey(artist || albumArtist)}\0${bare(album.replace(FORMAT_NOTE, ""))}`;

/** Maps each track that has a better copy to that copy. Only copies on the same album count, so that none gets holes. */
export function betterCopies(
  tracks: readonly LibraryTrack[],
  tagsOf: (track: LibraryTrack) => Tags,
): Map<LibraryTrack, LibraryTrack> {
  const better = new Map<LibraryTrack, LibraryTrack>();
  const named = tracks.filter(({ title, artist, albumArtist }) => title && (artist || albumArtist));
  const keys = new Map<string, string>();
  const keyOf = (track: LibraryTrack) =>
    [
      entryIn(keys, [track.artist, track.albumArtist, track.album].join("\0"), () => copiesKey(track)),
      bare(track.title),
      track.video !== undefined,
    ].join("\0");
  for (const namesakes of groupBy(named, keyOf).values()) {
    const kept: LibraryTrack[] = [];
    for (const track of namesakes.length > 1 ? namesakes.sort(compareQuality) : []) {
      const best = kept.slice(-100).find((other) => isSameRecording(other, track, tagsOf));
      if (best) better.set(track, best);
      else kept.push(track);
    }
  }
  return better;
}

/**
 * Maps each copy that is left out to the one that stands in for it: the best that can be written now, or whose
 * `trackKey` is among those `onDevice`. So a better copy that is out of reach costs the device nothing.
 */
export function standInsFor(
  lesser: ReadonlyMap<LibraryTrack, LibraryTrack>,
  learnt: Learnt,
  onDevice: ReadonlySet<string>,
): Map<LibraryTrack, LibraryTrack> {
  const standIns = new Map<LibraryTrack, LibraryTrack>();
  for (const [best, others] of groupBy(lesser.keys(), (track) => lesser.get(track) ?? track)) {
    const copies = [best, ...others];
    const taken = copies.find((track) => isUsable(track, learnt) || onDevice.has(trackKey(track))) ?? best;
    for (const track of copies) if (track !== taken) standIns.set(track, taken);
  }
  return standIns;
}
