import { basename, dirname, relative, sep } from "node:path";
import { readablePath } from "../../base/os-path.js";
import { stemOf } from "../../base/paths.js";
import type { Album } from "../../model/album.js";
import type { Settings } from "../../model/settings/settings.js";
import type { Tags } from "../../model/tags.js";
import type { NameRules } from "../../model/template/name-rules.js";
import { parseTemplate, withoutAudioExtension } from "../../model/template/syntax.js";
import { render, type Template } from "../../model/template/template.js";
import type { LibraryTrack } from "../../model/track.js";
import { TrackFields, tagsReadBy } from "./fields.js";
import { fitName, safeName } from "./names.js";

/** Where a file would like to be. The planner settles spellings and collisions. */
export interface Place {
  /** Relative to the destination; empty for its root. */
  folder: string;
  stem: string;
}

const LAYOUT_TEMPLATES = {
  discs: "{albumartist}/{album}/Disc {disc|1}/<{track:2} - >{title}.{ext}",
  albums: "{albumartist}/{album}/<Disc {multidisc}/><{track:2} - >{title}.{ext}",
  flat: "{albumartist} - <{album} - ><{multidisc}-><{track:2} - >{title}.{ext}",
  slug: "<{artist}->{title}.{ext}",
};
const PART_NAME = "{track:2} - {title}";

export class Layout {
  readonly rules: NameRules;
  /** Whether tracks keep their places in the source's own tree. */
  readonly isMirror: boolean;
  readonly #template: Template;
  readonly #compilations: Template | undefined;
  readonly #folders = new Map<string, string>();

  constructor(
    settings: Settings,
    private readonly roots: readonly string[],
  ) {
    const { layout, template, compilationTemplate, templateSyntax } = settings;
    this.rules = {
      rule: settings.names ?? (layout === "slug" && !template ? "slug" : "portable"),
      replacement: settings.replacement,
      keepCase: settings.keepCase,
      maxBytes: settings.maxNameLength,
    };
    this.isMirror = layout === "mirror" && !template;
    this.#template = template
      ? parseTemplate(template, templateSyntax)
      : parseTemplate(layout === "mirror" ? PART_NAME : LAYOUT_TEMPLATES[layout]);
    this.#compilations = compilationTemplate ? parseTemplate(compilationTemplate, templateSyntax) : undefined;
  }

  get tagNames(): string[] {
    return tagsReadBy([...this.#template, ...(this.#compilations ?? [])]);
  }

  /** `tags` must have those of `tagNames`. */
  placeOf({ track, album, tags }: { track: LibraryTrack; album: Album; tags: Tags }, extension: string): Place {
    const special = album.compilation && this.#compilations;
    if (this.isMirror && !special && !track.part) return this.mirrored(track.file.path, track.root);
    const segments = render(special || this.#template, new TrackFields(track, album, extension, tags));
    const stem = segments.pop()?.trim() || track.title || stemOf(track.file.path);
    return this.place(this.isMirror && !special ? this.#treeOf(track.file.path, track.root) : segments, stem);
  }

  /** A path that a script returned. */
  placeAt(path: string): Place {
    const segments = path.split(/[/\\]/).filter((segment) => segment.trim() && segment !== ".");
    const stem = withoutAudioExtension(segments.pop() ?? "");
    return this.place(segments, stem);
  }

  /** A source file's place in its own tree. */
  mirrored(path: string, root: string): Place {
    return this.place(this.#treeOf(path, root), stemOf(path));
  }

  place(folders: readonly string[], stem: string): Place {
    const key = folders.join("\0");
    let folder = this.#folders.get(key);
    if (folder === undefined) {
      folder = folders.map((name) => fitName(safeName(name, this.rules), "", this.rules)).join("/");
      this.#folders.set(key, folder);
    }
    return { folder, stem: safeName(stem, this.rules) };
  }

  /** With several sources, each gets a folder of its own name. */
  #treeOf(path: string, root: string): string[] {
    const below = relative(root, dirname(path)).split(sep);
    return [this.roots.length > 1 ? basename(readablePath(root)) : "", ...below].filter(Boolean).map(readablePath);
  }
}
