import { posix } from "node:path";
import { extensionOf, stemOf } from "../base/paths.js";
import type { Playlist } from "../model/playlist.js";
import type { Settings } from "../model/settings/settings.js";
import type { LibraryTrack } from "../model/track.js";
import { madeOf, type Wanted } from "./model.js";
import type { Placed, Wishes } from "./wanted.js";

/** A line break in a title would start an entry of its own. */
const oneLine = (text: string) => text.replace(/[\p{Cc}\u2028\u2029]+/gu, " ");

function entryFor(
  path: string,
  folder: string,
  { playlistPrefix: prefix, playlistSeparator: separator }: Settings,
): string {
  const relative = prefix === undefined ? posix.relative(`/${folder}`, `/${path}`) : path;
  // A line that starts with a hash is a comment.
  const entry = (prefix === undefined && relative.startsWith("#") ? `./${relative}` : relative).replaceAll(
    "/",
    separator,
  );
  return prefix === undefined ? entry : prefix + (/[/\\]$/.test(prefix) ? "" : separator) + entry;
}

function render(members: readonly Placed[], folder: string, extension: string, settings: Settings): Buffer {
  const entries = members.map(({ track, at }) => ({
    path: entryFor(at, folder, settings),
    title: oneLine([track.artist, track.title || stemOf(track.file.path)].filter(Boolean).join(" - ")),
    seconds: Math.round(track.duration ?? -1),
  }));
  const lines =
    extension === "pls"
      ? [
          "[playlist]",
          ...entries.flatMap(({ path, title, seconds }, i) => [
            `File${i + 1}=${path}`,
            `Title${i + 1}=${title}`,
            `Length${i + 1}=${seconds}`,
          ]),
          `NumberOfEntries=${entries.length}`,
          "Version=2",
        ]
      : ["#EXTM3U", ...entries.flatMap(({ path, title, seconds }) => [`#EXTINF:${seconds},${title}`, path])];
  const ending = settings.playlistLineEnding === "crlf" ? "\r\n" : "\n";
  return Buffer.from((settings.playlistBom ? "\ufeff" : "") + lines.join(ending) + ending);
}

export interface WantedPlaylist {
  list: Playlist;
  /** Undefined if none of its tracks is on the destination. */
  wanted: Wanted | undefined;
  /** Its tracks that the destination does not get. */
  dropped: LibraryTrack[];
}

export function wantedPlaylist(
  list: Playlist,
  placedOf: (track: LibraryTrack) => Placed | undefined,
  { settings, layout, isInDoubt }: Wishes,
): WantedPlaylist {
  const members = list.tracks.flatMap((track) => placedOf(track) ?? []);
  const dropped = list.tracks.filter((track) => !placedOf(track));
  if (members.length === 0) return { list, dropped, wanted: undefined };
  const inPlace = layout.isMirror && settings.playlistFolder === undefined;
  const { folder, stem } = inPlace
    ? layout.mirrored(list.file.path, list.root)
    : layout.place(settings.playlistFolder?.split(/[/\\]/).filter(Boolean) ?? [], list.name);
  const extension = settings.playlistExtension ?? (inPlace ? extensionOf(list.file.path) : "m3u8");
  const bytes = render(members, folder, extension, settings);
  const wanted: Wanted = {
    kind: "playlist",
    folder,
    stem,
    extension,
    source: list.file,
    part: 0,
    available: !isInDoubt(list.file.path),
    ...madeOf(bytes),
  };
  return { list, dropped, wanted };
}
