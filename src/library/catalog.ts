import { basename } from "node:path";
import { entryIn, sharingText } from "../base/collections.js";
import { isUnderAny } from "../base/paths.js";
import type { CueSheet } from "../formats/cue-sheet.js";
import type { Album } from "../model/album.js";
import type { Playlist } from "../model/playlist.js";
import { fieldsFromTags, type Sketch, untaggedTrack } from "../model/public-track.js";
import type { Source } from "../model/settings/source-settings.js";
import { type Doubt, type SourceFile, unreadable } from "../model/source-file.js";
import type { Tags } from "../model/tags.js";
import { applyOverrides, type LibraryTrack, type Track } from "../model/track.js";
import { splitImages, type WholeFile } from "./album-images.js";
import { groupAlbums } from "./albums.js";
import { Coverage } from "./coverage.js";
import { parseStored } from "./database.js";
import type { LibraryIndex } from "./library-index.js";
import { readPlaylists } from "./playlists.js";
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
  /** Paths at or below which an absence from the library proves nothing. */
  readonly hidden: Set<string>;
  readonly coverage: Coverage;
  #playlists: Playlist[] | undefined;

  constructor(
    private readonly index: LibraryIndex,
    readonly roots: readonly string[],
    sources: readonly Source[],
    /** Just the files directly in these folders. */
    only?: readonly string[],
  ) {
    this.coverage = new Coverage(index, roots);
    this.doubts = this.coverage.doubts();
    this.hidden = new Set(this.doubts.map(({ path }) => path));
    this.rules = new SourceRules(sources, (track) => this.tagsOf(track));
    const share = sharingText();
    const files: WholeFile[] = [];
    const sheets: { path: string; sheet: CueSheet }[] = [];
    for (const { root, file, content } of this.coverage.files(only)) {
      if (file.problem) {
        this.unparsed.push(unreadable(file.path, file.problem));
        this.hidden.add(file.path);
      }
      if (file.kind !== "audio") this.extras.push(file);
      if (!content) continue;
      if (file.kind === "cue") sheets.push({ path: file.path, sheet: parseStored(content) });
      if (file.kind === "audio")
        files.push(trackFrom(parseStored(content), file, root, !isUnderAny(file.path, this.hidden), share));
    }
    const onMisfit = (path: string, { file }: WholeFile) => {
      this.unparsed.push(unreadable(path, `its times are out of order, or lie past the end of ${basename(file.path)}`));
      // The image is synced whole, and parts from before stay.
      this.hidden.add(file.path);
    };
    this.albums = groupAlbums(this.rules.apply(splitImages(files, sheets, (path) => index.tagsOf(path), onMisfit)));
    this.tracks = this.albums.flatMap((album) => album.tracks);
  }

  /** All that its sources hold, resolved on first use. */
  get playlists(): Playlist[] {
    this.#playlists ??= readPlaylists(this.coverage, this.coverage.playlistFiles());
    return this.#playlists;
  }

  tagsOf(track: LibraryTrack): Tags {
    return applyOverrides(this.index.tagsOf(track.file.path), track.overrides);
  }

  /** Shows tracks as scripts see them. `lists` must include all playlists that hold those tracks. */
  sketcher(lists = this.playlists): (track: LibraryTrack) => Sketch {
    const names = new Map<string, Set<string>>();
    for (const { name, paths } of lists)
      for (const path of paths) entryIn(names, path, () => new Set<string>()).add(name);
    return (track) => {
      const untagged = untaggedTrack(track, [...(names.get(track.file.path) ?? [])]);
      const tags = track.overrides ? JSON.stringify(this.tagsOf(track)) : this.index.storedTagsOf(track.file.path);
      return { untagged, tags, finish: () => Object.assign(untagged, fieldsFromTags(parseStored(tags))) };
    };
  }

  presenter(): (track: LibraryTrack) => Track {
    const sketch = this.sketcher();
    return (track) => sketch(track).finish();
  }
}
