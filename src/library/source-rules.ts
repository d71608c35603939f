import { isWithin } from "../base/paths.js";
import type { Album } from "../model/album.js";
import { NameMatch } from "../model/settings/name-match.js";
import { NamePattern } from "../model/settings/name-pattern.js";
import { addsFields, type Source } from "../model/settings/source-settings.js";
import type { Tags } from "../model/tags.js";
import { type LibraryTrack, withOverrides } from "../model/track.js";
import { TagTemplates } from "../plan/layout/tag-templates.js";

/** Albums are made from the tags that come out of this, so until then each track is one. */
function albumOfOne(track: LibraryTrack): Album {
  const { albumArtist, artist, album: title, compilation, year } = track;
  return { artist: albumArtist || artist, title, edition: "", compilation, multiDisc: false, year, tracks: [track] };
}

/** What sources' settings add to their tracks: fields from `match`, missing tags from `parse`, and then `tags`. */
export class SourceRules {
  /** Untitled tracks whose path does not fit their source's `parse`. */
  readonly unmatched: string[] = [];
  readonly #rules: {
    path: string;
    encoding?: string;
    match?: NameMatch;
    pattern?: NamePattern;
    templates?: TagTemplates;
  }[];

  constructor(
    sources: readonly Source[],
    private readonly tagsOf: (track: LibraryTrack) => Tags,
  ) {
    this.#rules = sources
      .filter(addsFields)
      .map((source) => ({
        path: source.path,
        encoding: source.encoding,
        match: source.match ? new NameMatch(source) : undefined,
        pattern: source.parse ? new NamePattern(source.parse, source.templateSyntax) : undefined,
        templates: source.tags && new TagTemplates(source.tags),
      }))
      // The innermost source decides.
      .sort((a, b) => b.path.length - a.path.length);
  }

  get matches(): NameMatch[] {
    return this.#rules.flatMap(({ match }) => match ?? []);
  }

  encodingOf = (file: string) => this.#rules.find(({ path }) => isWithin(file, path))?.encoding;

  apply(tracks: LibraryTrack[]): LibraryTrack[] {
    if (this.#rules.length === 0) return tracks;
    return tracks.map((track) => {
      const rules = this.#rules.find(({ path }) => isWithin(track.file.path, path));
      if (!rules) return track;
      const fields = rules.match?.read(track.file.path);
      if (typeof fields === "object") track.nameFields = fields;
      const filled = rules.pattern ? this.#filled(track, rules.pattern.tagsIn(track.file.path, rules.path)) : track;
      return rules.templates?.apply(filled, albumOfOne(filled), this.tagsOf(filled)) ?? filled;
    });
  }

  #filled(track: LibraryTrack, found: Tags | undefined): LibraryTrack {
    if (!found && !track.title) this.unmatched.push(track.file.path);
    if (!found) return track;
    const tags = this.tagsOf(track);
    const missing = Object.entries(found).filter(([name]) => !tags[name]);
    return missing.length > 0 ? withOverrides(track, Object.fromEntries(missing), tags) : track;
  }
}
