import { distance } from "fastest-levenshtein";
import { groupBy, sum } from "../base/collections.js";
import { readablePath } from "../base/os-path.js";
import { bare } from "../base/words.js";
import { type Album, albumFolder } from "../model/album.js";
import type { LibraryTrack } from "../model/track.js";
import { artistKey, compareQuality, FORMAT_NOTE } from "../plan/dedupe.js";

const EDITION_NOTE =
  /\s*([([][^)\]]*|[-–:]\s.*)\b(remaster(ed)?|deluxe|edition|expanded|anniversary|reissue|bonus|version|explicit)\b[^)\]]*[)\]]?/gi;

export interface AlbumCopy {
  artist: string;
  album: string;
  path: string;
  codec: string;
  tracks: number;
  bytes: number;
}

/** An album that the library holds more than once, its best copy first. */
export interface DuplicateAlbum {
  artist: string;
  album: string;
  copies: AlbumCopy[];
}

interface Holding {
  album: Album;
  name: string;
  titles: Set<string>;
  tracks: [LibraryTrack, ...LibraryTrack[]];
}

function areAlike(a: Holding, b: Holding): boolean {
  // One slip of the finger, but not `Vol. 1` and `Vol. 2`: those share no songs.
  if (a.name !== b.name && distance(a.name, b.name) > Math.min(2, a.name.length / 5)) return false;
  const shared = [...a.titles].filter((title) => b.titles.has(title)).length;
  return shared > 0 && shared * 2 >= Math.min(a.titles.size, b.titles.size);
}

function describeCopy({ album, tracks }: Holding): AlbumCopy {
  const [{ file, root, codec }] = tracks;
  const bytes = sum(new Set(tracks.map((track) => track.file)), ({ size }) => size);
  return {
    artist: album.artist,
    album: tracks[0].album,
    path: readablePath(albumFolder(file.path, root).folder),
    codec,
    tracks: tracks.length,
    bytes,
  };
}

export function duplicateAlbums(albums: readonly Album[]): DuplicateAlbum[] {
  const holdings = albums
    .filter(({ title }) => title)
    .flatMap((album) => {
      const name = bare(album.title.replace(FORMAT_NOTE, "").replace(EDITION_NOTE, ""));
      const copies = groupBy(
        album.tracks,
        ({ file, root, codec }) => `${albumFolder(file.path, root).folder}\0${codec}`,
      );
      return Array.from(
        copies.values(),
        (tracks): Holding => ({
          album,
          name,
          tracks,
          titles: new Set(tracks.map(({ title, number }) => bare(title.replace(EDITION_NOTE, "")) || String(number))),
        }),
      );
    });
  return [...groupBy(holdings, ({ album }) => artistKey(album.artist)).values()].flatMap((ofArtist) => {
    const groups: [Holding, ...Holding[]][] = [];
    for (const holding of ofArtist.sort((a, b) => compareQuality(a.tracks[0], b.tracks[0]))) {
      const group = groups.find(([first]) => areAlike(first, holding));
      if (group) group.push(holding);
      else groups.push([holding]);
    }
    return groups
      .filter((group) => group.length > 1)
      .map((group) => ({
        artist: group[0].album.artist,
        album: group[0].album.title,
        copies: group.map(describeCopy),
      }));
  });
}
