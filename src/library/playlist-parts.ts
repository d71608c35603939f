import { fold } from "../base/words.js";
import type { PlaylistEntry } from "../formats/playlist-file.js";
import type { LibraryTrack } from "../model/track.js";

// How players name one track of an album image in a playlist.

/** `a.cue?2` (Audacious), `a.cue/track0002` (MPD), `cue://a.cue,2` (Winamp), `a.cue:1` (AIMP), `a.flac#12.5-80` (Lyrion). */
const WITH_PART =
  /^(?:cue:\/\/)?(.+\.(?:cue|flac|ape|wv|wav|mp3|m4a|ogg))(?:([?#,:]|[/\\]track)(\d+(?:\.\d+)?)(-[\d.]+)?(?:\.\w+)?)?$/i;

export interface Pointer extends PlaylistEntry {
  /** Counted from 1. */
  position?: number;
}

/** The entry as a sheet or an image and a place in it, if it can be read like that. */
export function pointerIn(entry: PlaylistEntry): Pointer | undefined {
  const [, path, sign, number, range] = WITH_PART.exec(entry.path) ?? [];
  if (!path || (!sign && !/\.cue$/i.test(path))) return undefined;
  if (!sign) return { ...entry, path };
  return range
    ? { ...entry, path, start: Number(number) }
    : { ...entry, path, position: Number(number) + Number(sign === ":") };
}

/** Undefined if nothing singles one out. */
export function partMeant(
  { position, start, title, seconds }: Pointer,
  parts: readonly LibraryTrack[],
): LibraryTrack | undefined {
  if (position !== undefined) return parts[position - 1];
  // VLC drops the fraction.
  if (start !== undefined) return parts.findLast(({ part }) => (part?.start ?? 0) < start + 0.99);
  const whole = parts.reduce((total, { duration }) => total + (duration ?? 0), 0);
  const lasts = (duration: number | null) => seconds !== undefined && Math.abs((duration ?? 0) - seconds) <= 1;
  const said = fold(title ?? "");
  const titled = parts.filter((track) => said === fold(track.title) || said.endsWith(` - ${fold(track.title)}`));
  // An album is often named after one of its songs.
  if (titled.length === 1) return lasts(whole) && !lasts(titled[0]?.duration ?? null) ? undefined : titled[0];
  const timed = (titled.length > 0 ? titled : parts).filter(({ duration }) => lasts(duration));
  return timed.length === 1 ? timed[0] : undefined;
}
