import { basename, dirname, relative, sep } from "node:path";
import { entryIn } from "../../base/collections.js";
import { readablePath } from "../../base/os-path.js";
import { stemOf } from "../../base/paths.js";
import type { Album } from "../../model/album.js";
import type { Settings } from "../../model/settings/settings.js";
import type { Tags } from "../../model/tags.js";
import type { NameRules } from "../../model/template/name-rules.js";
import { droppedRoot, parseTemplate, withoutAudioExtension } from "../../model/template/syntax.js";
import { COMPILATION_NAME, fieldsIn, render, type Template } from "../../model/template/template.js";
import type { LibraryTrack } from "../../model/track.js";
import { compilationName, TrackFields, tagsReadBy } from "./fields.js";
import { fitName, safeName } from "./names.js";

/** Where a file would like to be. The planner settles spellings and collisions. */
export interface Place {
  /** Relative to the destination; empty for its root. */
  folder: string;
  stem: string;
}

/** `t` and `d` are the digits of an album's highest track and disc, so that its names sort in playing order. */
const LAYOUTS = {
  discs: (t, d) => `{albumartist}/{album}/Disc {disc${d}|1}/<{track${t}} - >{title}.{ext}`,
  albums: (t, d) => `{albumartist}/{album}/<Disc {multidisc${d}}/><{track${t}} - >{title}.{ext}`,
  flat: (t, d) => `{albumartist} - <{album} - ><{multidisc${d}}-><{track${t}} - >{title}.{ext}`,
  slug: () => "<{artist}->{title}.{ext}",
  // For the parts of an image.
  mirror: (t) => `{track${t}} - {title}`,
} satisfies Record<string, (t: string, d: string) => string>;

function widthsIn({ tracks, title }: Album): [track: string, disc: string] {
  const digits = (key: "number" | "disc") =>
    String(Math.floor(tracks.reduce((most, track) => Math.max(most, track[key] ?? 0), 0))).length;
  // Tracks without an album are numbered within albums that are not known.
  return title ? [`:${Math.max(2, digits("number"))}`, digits("disc") > 1 ? `:${digits("disc")}` : ""] : [":2", ""];
}

/** What to say of templates that begin with a Windows folder. */
export function rootNotices({ template, compilationTemplate, templateSyntax }: Settings): string[] {
  const roots = [template, compilationTemplate].map((text) => text && droppedRoot(text, templateSyntax));
  return [...new Set(roots.filter(Boolean))].map(
    (root) => `the template's ${root} is left out, since paths start at the folder that is written to.`,
  );
}

export class Layout {
  readonly rules: NameRules;
  /** Whether tracks keep their places in the source's own tree. */
  readonly isMirror: boolean;
  readonly #own: Template | undefined;
  readonly #builtIn: (t: string, d: string) => string;
  readonly #parsed = new Map<string, Template>();
  readonly #byAlbum = new WeakMap<Album, Template>();
  readonly #compilations: Template | undefined;
  /** arename tells compilations by each track's own tags, and not by album. */
  readonly #followsArename: boolean;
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
    this.#own = template ? parseTemplate(template, templateSyntax) : undefined;
    this.#builtIn = LAYOUTS[layout];
    this.#compilations = compilationTemplate ? parseTemplate(compilationTemplate, templateSyntax) : undefined;
    this.#followsArename = templateSyntax === "arename" && compilationTemplate !== undefined;
  }

  get tagNames(): string[] {
    const fields = fieldsIn([...(this.#own ?? []), ...(this.#compilations ?? [])]);
    return tagsReadBy(this.#followsArename ? [...fields, COMPILATION_NAME] : fields);
  }

  /** `tags` must have those of `tagNames`. */
  placeOf({ track, album, tags }: { track: LibraryTrack; album: Album; tags: Tags }, extension: string): Place {
    const isCompiled = this.#followsArename
      ? (compilationName(tags) ?? track.artist) !== track.artist
      : album.compilation;
    const special = isCompiled && this.#compilations;
    if (this.isMirror && !special && !track.part) return this.mirrored(track.file.path, track.root);
    const segments = render(special || this.#templateFor(album), new TrackFields(track, album, extension, tags));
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

  #templateFor(album: Album): Template {
    const known = this.#own ?? this.#byAlbum.get(album);
    if (known) return known;
    const text = this.#builtIn(...widthsIn(album));
    const template = entryIn(this.#parsed, text, () => parseTemplate(text));
    this.#byAlbum.set(album, template);
    return template;
  }

  /** With several sources, each gets a folder of its own name. */
  #treeOf(path: string, root: string): string[] {
    const below = relative(root, dirname(path)).split(sep);
    return [this.roots.length > 1 ? basename(readablePath(root)) : "", ...below].filter(Boolean).map(readablePath);
  }
}
