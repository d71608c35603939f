import type { SourceFile } from "./source-file.js";
import type { LibraryTrack } from "./track.js";

export interface Playlist {
  name: string;
  file: SourceFile;
  root: string;
  tracks: LibraryTrack[];
  /** The file that each entry names. */
  targets: Map<string, string>;
  /** Entries that name no track of the library, as they are written. */
  unknown: string[];
}
