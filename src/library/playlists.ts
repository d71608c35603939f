import { dirname, normalize, relative, resolve, sep } from "node:path";
import { CODE_PAGES, guessCodePage, isUndecoded, recode } from "../base/code-pages.js";
import { entryIn, groupBy } from "../base/collections.js";
import { LIMITS } from "../base/limits.js";
import { readablePath } from "../base/os-path.js";
import { expandHome } from "../base/paths.js";
import { compareText, fold } from "../base/words.js";
import type { PlaylistEntry } from "../formats/playlist-file.js";
import { albumFolder } from "../model/album.js";
import { type Playlist, playlistName, searchName } from "../model/playlist.js";
import type { SourceFile } from "../model/source-file.js";
import { isMedia } from "../model/source-file.js";
import { type LibraryTrack, trackKey } from "../model/track.js";
import { contentsOf } from "./contents.js";
import type { Coverage } from "./coverage.js";
import { parseStored } from "./database.js";
import { type Pointer, partMeant, pointerIn } from "./playlist-parts.js";

const slashed = (path: string) => readablePath(path).replaceAll("\\", "/");

function percentDecoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** The paths that an entry may mean. Some players escape characters without saying `file://`. */
export function spellingsOf(entry: string): string[] {
  const url = /^file:(?:\/\/[^/\\]*)?(.*)$/i.exec(entry)?.[1];
  if (url === undefined && /^[a-z][a-z0-9+]+:\/\//i.test(entry)) return [];
  const spellings = url === undefined ? [entry, percentDecoded(entry)] : [percentDecoded(url), url];
  return [...new Set(spellings)].map((path) => slashed(expandHome(path)));
}

function sharedTail(a: string[], b: string[]): number {
  let shared = 0;
  while (shared < Math.min(a.length, b.length) && a.at(-1 - shared) === b.at(-1 - shared)) shared++;
  return shared;
}

const partsOf = (path: string) => fold(slashed(path)).split("/");

/** Finds the audio files that playlist entries name, without loading the library. */
class Resolver {
  readonly #parts = new Map<string, LibraryTrack[]>();
  #byName: Map<string, string[]> | undefined;
  readonly #byFolder = new Map<string, Map<string | undefined, string[]>>();

  constructor(private readonly coverage: Coverage) {}

  /** The path under which the library holds the track that is at this very path. */
  exact(path: string): string | undefined {
    const { coverage } = this;
    const row = coverage.index.file(path);
    const held =
      row?.file.realPath === null && coverage.rootOf(path) ? path : coverage.pathOf(row?.file.realPath ?? path);
    const found = held === path ? row : held ? coverage.index.file(held) : undefined;
    return found?.content && isMedia(found.file.kind) ? held : undefined;
  }

  durationOf(path: string): number {
    return parseStored<{ duration?: number }>(this.coverage.index.file(path)?.content ?? "{}").duration ?? 0;
  }

  /** Of an album image, or of all that a cue sheet cuts up. */
  partsOf(path: string): LibraryTrack[] {
    const folder = dirname(path);
    const parts = entryIn(this.#parts, folder, () =>
      contentsOf(this.coverage, { only: [folder] }).tracks.filter(({ part }) => part),
    );
    return parts.filter(({ file, sheetPath = "" }) => file.path === path || fold(sheetPath) === fold(path));
  }

  /** For another letter case, or another computer's path: the one track whose path ends most like it. */
  byTail(path: string): string | undefined {
    const parts = partsOf(path);
    const ranked = this.#candidates(parts)
      .map((known) => ({ known, shared: sharedTail(parts, partsOf(known)) }))
      .sort((a, b) => b.shared - a.shared);
    let best: { track: string; shared: number } | undefined;
    for (const { known, shared } of ranked) {
      if (best && shared < best.shared) break;
      const track = this.exact(known);
      if (track && best && track !== best.track) return undefined;
      if (track) best = { track, shared };
    }
    const root = best && this.coverage.rootOf(best.track);
    if (!best || !root) return undefined;
    // A name alone, or with `CD1`, is too common to prove anything: the album's folder must match as well.
    const needed = albumFolder(best.track, root).disc === null ? 2 : 3;
    return best.shared >= Math.min(needed, relative(root, best.track).split(sep).length) ? best.track : undefined;
  }

  /** Files of this name in a folder of this name. The name alone can only mean one at the top of a source. */
  #candidates(parts: string[]): string[] {
    const { index, roots } = this.coverage;
    this.#byName ??= groupBy(
      new Set([...roots.flatMap((root) => index.pathsWithin(root)), ...index.links().map(([, real]) => real)]),
      searchName,
    );
    const name = parts.at(-1) ?? "";
    const namesakes = this.#byName.get(name) ?? [];
    if (namesakes.length < 2 || roots.some((root) => namesakes.some((path) => dirname(path) === root)))
      return namesakes;
    const byFolder = entryIn(this.#byFolder, name, () => groupBy(namesakes, (path) => searchName(dirname(path))));
    return byFolder.get(parts.at(-2)) ?? [];
  }
}

/** So many entries are tried in each code page. */
const TRIED = 12;

/** One playlist's entries, as the library's tracks. */
class Resolution {
  readonly #found = new Map<string, string | undefined>();

  constructor(
    private readonly resolver: Resolver,
    readonly list: Playlist,
  ) {}

  add(stored: readonly PlaylistEntry[]): void {
    const { list } = this;
    const page = this.#codePageOf(stored);
    list.codePage = page;
    const entries = stored.map((entry) =>
      page ? { ...entry, path: recode(entry.path, page), title: entry.title && recode(entry.title, page) } : entry,
    );
    const times = new Map<string, number>();
    for (const { path } of entries) times.set(path, (times.get(path) ?? 0) + 1);
    const met = new Map<string, number>();
    for (const entry of entries) {
      const turn = met.get(entry.path) ?? 0;
      met.set(entry.path, turn + 1);
      const target = this.#targetOf(entry.path);
      const keys = this.#keysOf(entry, target, turn, times.get(entry.path) ?? 1);
      if (target) list.targets.set(entry.path, target);
      else list[keys.length > 0 ? "sheets" : "unknown"].push(entry.path);
      list.paths.push(...keys);
    }
  }

  /** What an entry names. The list has the same path `repeats` times, and `turn` times before this. */
  #keysOf(entry: PlaylistEntry, target: string | undefined, turn: number, repeats: number): string[] {
    if (target && repeats === 1 && !this.#isPartial(entry, target)) return [target];
    const pointer: Pointer | undefined = target ? entry : pointerIn(entry);
    const parts = pointer ? this.#partsAt(pointer.path) : [];
    if (!pointer || parts.length === 0) return target ? [target] : [];
    const meant = partMeant(pointer, parts);
    if (meant || pointer.position !== undefined) return meant ? [trackKey(meant)] : [];
    // Some players write the image's path once for each of its tracks, and nothing else.
    const inTurn = repeats % parts.length === 0 && parts[turn % parts.length];
    return inTurn ? [trackKey(inTurn)] : [...new Set(parts.map(({ file }) => file.path))];
  }

  /** The one under which most of its entries exist. Undefined for Unicode. */
  #codePageOf(entries: readonly PlaylistEntry[]): string | undefined {
    const texts = entries.flatMap(({ path, title = "" }) => [path, title].filter(isUndecoded));
    if (texts.length === 0) return undefined;
    const paths = [...new Set(entries.map(({ path }) => path).filter(isUndecoded))];
    const tried = paths.filter((_, i) => i % Math.ceil(paths.length / TRIED) === 0);
    let best = { page: guessCodePage(texts), found: 0 };
    for (const page of new Set([best.page, ...CODE_PAGES])) {
      const found = tried.filter((path) => this.#targetOf(recode(path, page))).length;
      if (found > best.found) best = { page, found };
      if (found === tried.length) break;
    }
    return best.page;
  }

  #placesOf(entry: string): string[] {
    const folder = dirname(this.list.file.path);
    return spellingsOf(entry).map((each) => (/^[a-z]:/i.test(each) ? normalize(each) : resolve(folder, each)));
  }

  #targetOf(entry: string): string | undefined {
    if (this.#found.has(entry)) return this.#found.get(entry);
    const meant = this.#placesOf(entry);
    let target: string | undefined;
    for (const each of meant) target ??= this.resolver.exact(each);
    for (const each of meant) target ??= this.resolver.byTail(each);
    if (target !== meant[0]) this.list.sought.push(...meant.map(searchName));
    this.#found.set(entry, target);
    return target;
  }

  #isPartial({ start, seconds }: PlaylistEntry, target: string): boolean {
    return start !== undefined || (seconds !== undefined && seconds < this.resolver.durationOf(target) - 1.5);
  }

  #partsAt(entry: string): LibraryTrack[] {
    const target = this.#targetOf(entry);
    return (target ? [target] : this.#placesOf(entry).slice(0, 1)).flatMap((path) => this.resolver.partsOf(path));
  }
}

/** In the order of their paths. One that was never read is left out. */
export function readPlaylists(coverage: Coverage, files: readonly SourceFile[]): Playlist[] {
  const resolver = new Resolver(coverage);
  return files
    .toSorted((a, b) => compareText(a.path, b.path))
    .flatMap(({ path }) => {
      const [row, root] = [coverage.index.file(path), coverage.rootOf(path)];
      if (!row?.content || !root) return [];
      // biome-ignore format: all but its identity empty
      const list: Playlist = { name: playlistName(path), file: row.file, root, paths: [], targets: new Map(), unknown: [], sheets: [], sought: [] };
      const stored = parseStored<{ entries: PlaylistEntry[] } | string[]>(row.content);
      // Until its next scan, an index of the first format has bare paths, and no limit on them.
      const entries = Array.isArray(stored)
        ? stored.slice(0, LIMITS.listEntries).map((entry) => ({ path: entry }))
        : stored.entries;
      new Resolution(resolver, list).add(entries);
      return [list];
    });
}
