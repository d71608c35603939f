import { relative } from "node:path";
import { readablePath } from "../base/os-path.js";
import { fold } from "../base/words.js";
import { Script } from "../filter/script.js";
import { readScript } from "../filter/script-files.js";
import type { Home } from "../library/home.js";
import { readingIndex } from "../library/sources/refresh.js";
import type { Track } from "../model/track.js";

export interface TrackQuery {
  /** Words that must all occur in a track's names, genres, year or path. Case and accents do not matter. */
  search?: string;
  /** A script's path, or the name of a ready-made one. */
  filter?: string;
  /** The videos instead, which are otherwise left out. */
  video?: boolean;
}

const plain = (text: string) =>
  fold(text)
    .normalize("NFD")
    .replace(/[\u0300-\u036f]/g, "")
    .replace(/[‘’]/g, "'");

export async function findTracks(home: Home, { search = "", filter, video }: TrackQuery = {}): Promise<Track[]> {
  const script = filter === undefined ? undefined : readScript(filter);
  const words = plain(search).split(/\s+/).filter(Boolean);
  const found = await readingIndex(home, () => {
    const catalog = home.catalog(undefined, { videos: video });
    const present = catalog.presenter();
    return catalog.tracks.flatMap((entry) => {
      if (video && !entry.video) return [];
      const track = present(entry);
      if (words.length === 0) return [track];
      const { title, artist, albumArtist, album, composer, genres, year } = track;
      // Below the source only, or "music" would match all of ~/Music.
      const text = plain(
        [
          title,
          artist,
          albumArtist,
          album,
          composer,
          ...genres,
          year,
          readablePath(relative(entry.root, entry.file.path)),
        ].join("\n"),
      );
      return words.every((word) => text.includes(word)) ? [track] : [];
    });
  });
  return script ? Script.use(script, home, (loaded) => loaded.select(found, (track) => track)) : found;
}
