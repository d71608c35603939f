import { basename, dirname } from "node:path";
import { fold } from "../base/words.js";
import type { LibraryTrack } from "./track.js";

export interface Album {
  /** Empty if unknown. */
  artist: string;
  title: string;
  /** Sets it apart from another album with this artist and title, such as ` (2011)`. Usually empty. */
  edition: string;
  compilation: boolean;
  multiDisc: boolean;
  year: number | null;
  /** In playing order. */
  tracks: LibraryTrack[];
}

const DISC_FOLDER = /^(?:cd|dis[ck]|dvd)[\s._-]*0*([1-9]\d{0,2})(?:$|[\s._:(-])/i;
const DISC_SUFFIX = /[\s._([-](?:cd|dis[ck])[\s._-]*0*([1-9]\d{0,2})[)\]]?$/i;

/** The folder of a file's album, which for `Album/CD1/x.mp3` is `Album`, and the disc that the folder names. */
export function albumFolder(path: string, root: string): { folder: string; disc: number | null } {
  const folder = dirname(path);
  const name = folder === root ? "" : basename(folder);
  const own = DISC_FOLDER.exec(name);
  if (own) return { folder: dirname(folder), disc: Number(own[1]) };
  const suffix = DISC_SUFFIX.exec(name);
  return suffix ? { folder: folder.slice(0, -suffix[0].length), disc: Number(suffix[1]) } : { folder, disc: null };
}

/** Equal for albums that may be one, or that need telling apart. Albums are kept in its order. */
export const albumKey = (artist: string, title: string) => `${fold(artist)}\0${fold(title)}`;

/** A track's own folder, and its album's. */
export const homeFolders = ({ file, root }: LibraryTrack) => [dirname(file.path), albumFolder(file.path, root).folder];
