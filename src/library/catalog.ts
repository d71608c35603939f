import { entryIn } from "../base/collections.js";
import type { Album } from "../model/album.js";
import type { Playlist } from "../model/playlist.js";
import { fieldsFromTags, type Sketch, untaggedTrack } from "../model/public-track.js";
import type { Source } from "../model/settings/source-settings.js";
import type { Doubt, SourceFile } from "../model/source-file.js";
import type { Tags } from "../model/tags.js";
import { applyOverrides, type LibraryTrack, type Track, trackKey } from "../model/track.js";
import { groupAlbums } from "./albums.js";
import { contentsOf, type Extent } from "./contents.js";
import { Coverage } from "./coverage.js";
import { parseStored } from "./database.js";
import type { LibraryIndex } from "./library-index.js";
import { readPlaylists } from "./playlists.js";
import { SourceRules } from "./source-rules.js";

/** What some source folders hold, according to the index. */
export class Catalog {
  readonly albums: Album[];
  /** Album by album, in playing order. */
  readonly tracks: LibraryTrack[];
  /** Files that are no tracks. */
  readonly extras: SourceFile[];
  /** What the disk would not show. */
  readonly doubts: Doubt[];
  /** Files that were read, but made no sense. */
  readonly unparsed: Doubt[];
  readonly rules: SourceRules;
  /** Paths at or below which an absence from the library proves nothing. */
  readonly hidden: Set<string>;
  readonly coverage: Coverage;
  #playlists: Playlist[] | undefined;

  constructor(
    private readonly index: LibraryIndex,
    readonly roots: readonly string[],
    sources: readonly Source[],
    extent: Extent = {},
  ) {
    this.coverage = new Coverage(index, roots);
    this.doubts = this.coverage.doubts();
    this.hidden = new Set(this.doubts.map(({ path }) => path));
    this.rules = new SourceRules(sources, (track) => this.tagsOf(track));
    const { tracks, extras, unparsed } = contentsOf(this.coverage, extent, this.hidden, this.rules.encodingOf);
    this.extras = extras;
    this.unparsed = unparsed;
    this.albums = groupAlbums(this.rules.apply(tracks));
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
      const untagged = untaggedTrack(track, [
        ...new Set([...(names.get(track.file.path) ?? []), ...((track.part && names.get(trackKey(track))) ?? [])]),
      ]);
      const tags = track.overrides ? JSON.stringify(this.tagsOf(track)) : this.index.storedTagsOf(track.file.path);
      return { untagged, tags, finish: () => Object.assign(untagged, fieldsFromTags(parseStored(tags))) };
    };
  }

  presenter(): (track: LibraryTrack) => Track {
    const sketch = this.sketcher();
    return (track) => sketch(track).finish();
  }
}
