import { basename, dirname } from "node:path";
import { groupBy } from "../base/collections.js";
import { withoutExtension } from "../base/paths.js";
import { type Album, albumFolder } from "../model/album.js";
import { coverKey, type SourceFile } from "../model/source-file.js";
import type { LibraryTrack } from "../model/track.js";

const COVER_NAMES = ["cover", "folder", "front"];
const rankOf = ({ path }: SourceFile) => COVER_NAMES.indexOf(withoutExtension(basename(path)).toLowerCase());

export const isCoverImage = (file: SourceFile) => file.kind === "image" && rankOf(file) >= 0;

/** A cover's file: an image, or a track that has one embedded. */
export interface CoverSource {
  file: SourceFile;
  track?: LibraryTrack;
}

/** Finds the picture that stands for an album. */
export class Covers {
  readonly #images: Map<string, SourceFile[]>;

  constructor(
    extras: readonly SourceFile[],
    /** As `coverKey`. */
    private readonly broken: ReadonlySet<string>,
  ) {
    const images = extras.filter(isCoverImage).sort((a, b) => rankOf(a) - rankOf(b));
    this.#images = groupBy(images, ({ path }) => dirname(path));
  }

  /** An image beside the track or above its disc folder, else the album's first embedded picture. */
  of(track: LibraryTrack, album: Album): CoverSource | undefined {
    const { path } = track.file;
    const nearby = [dirname(path), albumFolder(path, track.root).folder].flatMap(
      (folder) => this.#images.get(folder) ?? [],
    );
    const image = nearby.find((file) => !this.#isBroken(file));
    if (image) return { file: image };
    // Tracks without an album have nothing in common.
    const holder = (album.title ? album.tracks : [track]).find(({ hasArt, file }) => hasArt && !this.#isBroken(file));
    return holder && { file: holder.file, track: holder };
  }

  #isBroken(file: SourceFile): boolean {
    return this.broken.size > 0 && this.broken.has(coverKey(file));
  }
}
