import { extensionOf } from "../../base/paths.js";
import type { Album } from "../../model/album.js";
import { entriesOf } from "../../model/settings/values.js";
import type { Tags } from "../../model/tags.js";
import { tagCalled } from "../../model/template/field-names.js";
import { parseText } from "../../model/template/syntax.js";
import { lacksField, render, type Template } from "../../model/template/template.js";
import { type LibraryTrack, withOverrides } from "../../model/track.js";
import { TrackFields } from "./fields.js";

/** The `tags` setting of a source or a destination. */
export class TagTemplates {
  readonly #templates: [name: string, template: Template][];

  constructor(setting: readonly string[]) {
    this.#templates = entriesOf(setting).map(([name, text]) => [tagCalled(name), parseText(text)]);
  }

  /** Each template reads the track as it was. One that lacks a field leaves its tag alone, and an empty one removes it. */
  apply(track: LibraryTrack, album: Album, tags: Tags): LibraryTrack {
    const fields = new TrackFields(track, album, extensionOf(track.file.path), tags);
    const changes = this.#templates.flatMap(([name, template]) => {
      if (lacksField(template, fields)) return [];
      const text = render(template, fields).join("").trim();
      const values = text ? [text] : [];
      return values.join() === (tags[name] ?? []).join("\0") ? [] : [[name, values] as const];
    });
    return changes.length > 0 ? withOverrides(track, Object.fromEntries(changes), tags) : track;
  }
}
