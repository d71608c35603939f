import { basename, dirname } from "node:path";
import { sharingText } from "../base/collections.js";
import { isUnderAny, isWithin } from "../base/paths.js";
import type { CueSheet } from "../formats/cue-sheet.js";
import type { Album } from "../model/album.js";
import type { Playlist } from "../model/playlist.js";
import type { Source } from "../model/settings/source-settings.js";
import type { Doubt, SourceFile } from "../model/source-file.js";
import type { Tags } from "../model/tags.js";
import { applyOverrides, type LibraryTrack, publicTrack, type Track } from "../model/track.js";
import { splitImages, type WholeFile } from "./album-images.js";
import { groupAlbums } from "./albums.js";
import type { LibraryIndex } from "./library-index.js";
import { resolvePlaylists } from "./playlists.js";
import type { IndexedFile } from "./queries.js";
import { SourceRules } from "./source-rules.js";

/** Spelt out, so that every track has one compact shape in memory. */
function trackFrom(
  stored: WholeFile,
  file: SourceFile,
  root: string,
  available: boolean,
  share: ReturnType<typeof sharingText>,
): WholeFile {
  const { title, number, disc, discTotal, year, compilation, side, container, codec, lossless } = stored;
  const { duration, bitrate, sampleRate, bitDepth, channels, hasArt, id3, sheet } = stored;
  file.kind = "audio";
  // biome-ignore format: one line per kind of field
  return {
    file, root, available, sheet,
    artist: share(stored.artist), albumArtist: share(stored.albumArtist), album: share(stored.album),
    title, number, disc, discTotal, year, compilation, side, releaseId: share(stored.releaseId),
    container, codec, lossless, duration, bitrate, sampleRate, bitDepth, channels, hasArt, id3,
  };
}

/** What some source folders hold, according to the index. */
export class Catalog {
  readonly albums: Album[];
  /** Album by album, in playing order. */
  readonly tracks: LibraryTrack[];
  /** Files that are not audio. */
  readonly extras: SourceFile[] = [];
  /** What the disk would not show. */
  readonly doubts: Doubt[];
  /** Files that were read, but made no sense. */
  readonly unparsed: Doubt[] = [];
  readonly rules: SourceRules;
  readonly #hidden: Set<string>;
  readonly #lists: { file: SourceFile; root: string; entries: string[] }[] = [];
  #playlists: Playlist[] | undefined;

  constructor(
    private readonly index: LibraryIndex,
    readonly roots: readonly string[],
    sources: readonly Source[],
    /** Just the files directly in these folders. */
    only?: readonly string[],
  ) {
    this.doubts = [
      ...new Map(roots.flatMap((root) => index.doubtsWithin(root)).map((doubt) => [doubt.path, doubt])).values(),
    ];
    this.#hidden = new Set(this.doubts.map(({ path }) => path));
    this.rules = new SourceRules(sources, (track) => this.tagsOf(track));
    const share = sharingText();
    const files: WholeFile[] = [];
    const sheets: { path: string; sheet: CueSheet }[] = [];
    for (const { root, file, content } of this.#rows(only)) {
      if (file.problem) {
        this.unparsed.push({ path: file.path, reason: file.problem });
        this.#hidden.add(file.path);
      }
      if (file.kind !== "audio") this.extras.push(file);
      if (!content) continue;
      if (file.kind === "playlist") this.#lists.push({ file, root, entries: JSON.parse(content) });
      if (file.kind === "cue") sheets.push({ path: file.path, sheet: JSON.parse(content) });
      if (file.kind === "audio")
        files.push(trackFrom(JSON.parse(content), file, root, !this.isInDoubt(file.path), share));
    }
    const onMisfit = (path: string, { file }: WholeFile) => {
      this.unparsed.push({ path, reason: `its times are out of order, or lie past the end of ${basename(file.path)}` });
      // The image is synced whole, and parts from before stay.
      this.#hidden.add(file.path);
    };
    this.albums = groupAlbums(this.rules.apply(splitImages(files, sheets, (path) => index.tagsOf(path), onMisfit)));
    this.tracks = this.albums.flatMap((album) => album.tracks);
  }

  /** Resolved on first use, which also gives each track its `playlists`. */
  get playlists(): Playlist[] {
    this.#playlists ??= resolvePlaylists(this.#lists, this.tracks);
    return this.#playlists;
  }

  /** Whether the absence of this path from the library proves nothing. */
  isInDoubt(path: string): boolean {
    return isUnderAny(path, this.#hidden);
  }

  tagsOf(track: LibraryTrack): Tags {
    return applyOverrides(this.index.tagsOf(track.file.path), track.overrides);
  }

  publicTrack(track: LibraryTrack): Track {
    void this.playlists;
    return publicTrack(track, this.tagsOf(track));
  }

  /** Each real file once, under the outermost source and by a path without links if it has one. */
  *#rows(only: readonly string[] | undefined): Generator<IndexedFile & { root: string }> {
    const { index, roots } = this;
    const outer = roots.filter((root) => dirname(root) === root || !isUnderAny(dirname(root), new Set(roots)));
    const linked: (IndexedFile & { root: string })[] = [];
    for (const root of [...new Set(outer)].sort()) {
      const rows =
        only?.filter((folder) => isWithin(folder, root)).flatMap((folder) => index.filesIn(folder)) ??
        index.filesWithin(root);
      for (const { file, content } of rows) {
        if (file.realPath) linked.push({ file, content, root });
        else yield { file, content, root };
      }
    }
    const taken = new Set<string>();
    for (const row of linked) {
      const real = row.file.realPath ?? "";
      if (!taken.has(real) && !(outer.some((root) => isWithin(real, root)) && index.row(real)?.realPath === null))
        yield row;
      taken.add(real);
    }
  }
}
