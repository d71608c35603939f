import { TunesyncError } from "../base/errors.js";
import { extensionOf } from "../base/paths.js";
import { didYouMean } from "../base/words.js";
import { entriesOf } from "../config/values.js";
import type { Album } from "../library/albums.js";
import type { NameMatch } from "../library/name-match.js";
import { type LibraryTrack, withOverrides } from "../library/track.js";
import type { Tags } from "../tags/mapping.js";
import { tagCalled } from "./field-names.js";
import { TrackFields } from "./fields.js";
import { parseText } from "./syntax.js";
import { lacksField, render, type Template } from "./template.js";

/** Refuses a template that names a group which no source has. Every track would lack it without a word. */
export function checkGroupFields(templates: readonly (string | undefined)[], matches: readonly NameMatch[]): void {
  for (const [, written = "", name = ""] of templates.join().matchAll(/\{\s*(groups|dates)\.(\w+)/gi)) {
    const kind = written.toLowerCase() === "groups" ? "groups" : "dates";
    const known = matches.flatMap(({ names }) => names[kind]);
    if (known.some((each) => each.toLowerCase() === name.toLowerCase())) continue;
    const remedy =
      kind === "groups" ? `Put (?<${name}>…) in its match.` : `Give its format, as in --dates ${name}=M-d-yy.`;
    throw new TunesyncError(
      "usage",
      `a template uses {${kind}.${name}}, which its source does not have.${didYouMean(name, known, `${kind}.`)}\n${remedy}`,
    );
  }
}

/** The `tags` setting of a source or a destination. */
export class TagTemplates {
  readonly #templates: [name: string, template: Template][];

  constructor(
    setting: readonly string[],
    private readonly tagsOf: (track: LibraryTrack) => Tags,
  ) {
    this.#templates = entriesOf(setting).map(([name, text]) => [tagCalled(name), parseText(text)]);
  }

  /** Each template reads the track as it was. One that lacks a field leaves its tag alone, and an empty one removes it. */
  apply(track: LibraryTrack, album: Album): LibraryTrack {
    const fields = new TrackFields(track, album, extensionOf(track.file.path), this.tagsOf);
    const tags = this.tagsOf(track);
    const changes = this.#templates.flatMap(([name, template]) => {
      if (lacksField(template, fields)) return [];
      const text = render(template, fields).join("").trim();
      const values = text ? [text] : [];
      return values.join() === (tags[name] ?? []).join("\0") ? [] : [[name, values] as const];
    });
    return changes.length > 0 ? withOverrides(track, Object.fromEntries(changes), tags) : track;
  }
}
