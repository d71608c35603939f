import { basename, dirname, posix, relative } from "node:path";
import { groupBy } from "../base/collections.js";
import { readablePath } from "../base/os-path.js";
import { expandHome, withoutExtension } from "../base/paths.js";
import { fold } from "../base/words.js";
import { albumFolder } from "../model/album.js";
import type { Playlist } from "../model/playlist.js";
import type { SourceFile } from "../model/source-file.js";
import type { LibraryTrack } from "../model/track.js";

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

/** Finds the tracks that playlist entries name. An album image stands for all its tracks. */
class Resolver {
  readonly #exact: Map<string, LibraryTrack[]>;
  #byName: Map<string, { parts: string[]; tracks: LibraryTrack[] }[]> | undefined;

  constructor(tracks: readonly LibraryTrack[]) {
    this.#exact = groupBy(tracks, ({ file }) => slashed(file.path));
    for (const [, group] of [...this.#exact])
      if (group[0]?.file.realPath) this.#exact.set(slashed(group[0].file.realPath), group);
  }

  resolve(entry: string, folder: string): LibraryTrack[] | undefined {
    const paths = spellingsOf(entry).map((path) =>
      posix.normalize(/^(\/|[a-z]:)/i.test(path) ? path : `${slashed(folder)}/${path}`),
    );
    for (const find of [(path: string) => this.#exact.get(path), (path: string) => this.#byTail(path)]) {
      for (const path of paths) {
        const found = find(path);
        if (found) return found;
      }
    }
    return undefined;
  }

  /** For another letter case, or another computer's path: the one track whose path ends most like it. */
  #byTail(path: string): LibraryTrack[] | undefined {
    this.#byName ??= groupBy(
      Array.from(this.#exact, ([known, tracks]) => ({ parts: fold(known).split("/"), tracks })),
      ({ parts }) => parts.at(-1) ?? "",
    );
    const parts = fold(path).split("/");
    const ranked = (this.#byName.get(parts.at(-1) ?? "") ?? []).map((known) => ({
      ...known,
      shared: sharedTail(parts, known.parts),
    }));
    const [best, ...others] = ranked.sort((a, b) => b.shared - a.shared);
    const [track] = best?.tracks ?? [];
    if (!best || !track || others.some(({ shared, tracks }) => shared === best.shared && tracks !== best.tracks))
      return undefined;
    // A name alone, or with `CD1`, is too common to prove anything: the album's folder must match as well.
    const needed = albumFolder(track.file.path, track.root).disc === null ? 2 : 3;
    const depth = slashed(relative(track.root, track.file.path)).split("/").length;
    return best.shared >= Math.min(needed, depth) ? best.tracks : undefined;
  }
}

/** Resolves each list, and notes on each track the lists that hold it. */
export function resolvePlaylists(
  lists: readonly { file: SourceFile; root: string; entries: string[] }[],
  tracks: readonly LibraryTrack[],
): Playlist[] {
  if (lists.length === 0) return [];
  const resolver = new Resolver(tracks);
  return lists.map(({ file, root, entries }) => {
    const name = withoutExtension(readablePath(basename(file.path))).normalize("NFC");
    const found = entries.map((entry) => resolver.resolve(entry, dirname(file.path)));
    const members = found.flatMap((group) => group ?? []);
    for (const track of members)
      if (!track.playlists?.includes(name)) track.playlists = [...(track.playlists ?? []), name];
    return {
      name,
      file,
      root,
      tracks: members,
      targets: new Map(entries.flatMap((entry, i) => (found[i]?.[0] ? [[entry, found[i][0].file.path] as const] : []))),
      unknown: entries.filter((_, i) => !found[i]),
    };
  });
}
