import { dirname, normalize, relative, resolve, sep } from "node:path";
import { entryIn, groupBy } from "../base/collections.js";
import { LIMITS } from "../base/limits.js";
import { readablePath } from "../base/os-path.js";
import { expandHome } from "../base/paths.js";
import { compareText, fold } from "../base/words.js";
import { albumFolder } from "../model/album.js";
import { type Playlist, playlistName, searchName } from "../model/playlist.js";
import type { SourceFile } from "../model/source-file.js";
import type { Coverage } from "./coverage.js";
import { parseStored } from "./database.js";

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
    return found?.content && found.file.kind === "audio" ? held : undefined;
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

/** In the order of their paths. One that was never read is left out. */
export function readPlaylists(coverage: Coverage, files: readonly SourceFile[]): Playlist[] {
  const resolver = new Resolver(coverage);
  return files
    .toSorted((a, b) => compareText(a.path, b.path))
    .flatMap(({ path }) => {
      const [row, root] = [coverage.index.file(path), coverage.rootOf(path)];
      if (!row?.content || !root) return [];
      // biome-ignore format: all but its identity empty
      const list: Playlist = { name: playlistName(path), file: row.file, root, paths: [], targets: new Map(), unknown: [], sought: [] };
      const resolved = new Map<string, string | undefined>();
      const targetOf = (entry: string) => {
        const meant = spellingsOf(entry).map((each) =>
          /^[a-z]:/i.test(each) ? normalize(each) : resolve(dirname(path), each),
        );
        let target: string | undefined;
        for (const each of meant) target ??= resolver.exact(each);
        for (const each of meant) target ??= resolver.byTail(each);
        if (target !== meant[0]) list.sought.push(...meant.map(searchName));
        if (target) list.targets.set(entry, target);
        resolved.set(entry, target);
        return target;
      };
      // An index from before there was a limit may hold more.
      for (const entry of parseStored<string[]>(row.content).slice(0, LIMITS.listEntries)) {
        const target = resolved.has(entry) ? resolved.get(entry) : targetOf(entry);
        if (target) list.paths.push(target);
        else list.unknown.push(entry);
      }
      return [list];
    });
}
