import { type Dirent, statSync } from "node:fs";
import { dirname, sep } from "node:path";
import { codeOf, reasonOf } from "../../base/errors.js";
import { type Glance, glance, isFile, isFolder } from "../../base/glance.js";
import { osPath, readFolder, realPath } from "../../base/os-path.js";
import { isWithin } from "../../base/paths.js";
import { compareText } from "../../base/words.js";
import { leadsIntoView, mountedViews } from "../../host/views.js";
import type { Doubt, Stamp } from "../../model/source-file.js";
import { isJunk } from "./junk.js";

export interface SeenFile extends Stamp {
  path: string;
  realPath: string | null;
  /** The earliest time that the file system has for it. */
  bornAt: number;
}

export type Sighting =
  /** Only folders that hold files. */
  | { type: "folder"; path: string; files: SeenFile[] }
  /** `dangling` is a symbolic link to nothing, which may be a disk that is not mounted. */
  | ({ type: "doubt"; dangling?: boolean } & Doubt)
  /** A linked folder, or with no `realPath` one that is on another file system than its parent. */
  | { type: "graft"; path: string; realPath?: string };

interface Place {
  path: string;
  real: string;
}

const below = (folder: string, name: string) => (folder.endsWith(sep) ? folder + name : folder + sep + name);

function doubtAbout(path: string, error: unknown, isLink: boolean): Sighting {
  const dangling = isLink && (codeOf(error) === "ENOENT" || codeOf(error) === "ELOOP");
  return {
    type: "doubt",
    path,
    kind: "unreadable",
    reason: dangling ? "it is a link to something that is not there" : reasonOf(error),
    dangling,
  };
}

/**
 * Every regular file under `start`, which lies in the source `root`. Linked folders are entered last, so that one
 * which is also reachable without a link keeps its plain path.
 */
export function* walk(root: string, start = root, shallow = false): Generator<Sighting> {
  const visited = new Set<string>();
  const devices = new Set<number>();
  const links: Place[] = [];
  let views: Set<string> | undefined;
  let realRoot: string;
  const pending: Place[] = [];
  try {
    realRoot = realPath(root);
    pending.push({ path: start, real: realPath(start) });
  } catch (error) {
    return yield doubtAbout(start, error, false);
  }

  function mountAbove(folder: string, { dev }: Glance): string | undefined {
    if (devices.has(dev) || !devices.add(dev)) return undefined;
    let top = folder;
    while (top !== root && statSync(osPath(dirname(top))).dev === dev) top = dirname(top);
    return top === root ? undefined : top;
  }

  function visit(folder: Place, entries: Dirent[]): Sighting[] {
    const files: SeenFile[] = [];
    const sightings: Sighting[] = [];
    for (const entry of entries) {
      if (isJunk(entry.name)) continue;
      const path = below(folder.path, entry.name);
      const isLink = entry.isSymbolicLink();
      if (isLink) views ??= mountedViews();
      if (isLink && views && leadsIntoView(path, views)) continue;
      try {
        const real = isLink ? realPath(path) : folder.real === folder.path ? path : below(folder.real, entry.name);
        const stats = isLink || entry.isFile() ? glance(osPath(real)) : undefined;
        if (entry.isDirectory()) pending.push({ path, real });
        // A link upwards would pull in everything around the source.
        else if (stats && isFolder(stats) && !isWithin(realRoot, real)) links.push({ path, real });
        if (!stats || !isFile(stats)) continue;
        const mount = isLink ? undefined : mountAbove(folder.path, stats);
        if (mount) sightings.push({ type: "graft", path: mount });
        const { size, mtimeMs: modifiedAt, ctimeMs: changedAt, ino: inode } = stats;
        const bornAt = Math.min(modifiedAt, stats.birthtimeMs || Infinity);
        files.push({ size, modifiedAt, changedAt, inode, path, realPath: real === path ? null : real, bornAt });
      } catch (error) {
        sightings.push(doubtAbout(path, error, isLink));
      }
    }
    return files.length > 0 ? [...sightings, { type: "folder", path: folder.path, files }] : sightings;
  }

  for (;;) {
    const link = pending.length === 0 ? links.sort((a, b) => compareText(b.path, a.path)).pop() : undefined;
    const folder = link ?? pending.pop();
    if (!folder) return;
    if (visited.has(folder.real)) continue;
    visited.add(folder.real);
    if (link) yield { type: "graft", path: link.path, realPath: link.real };
    let entries: Dirent[];
    try {
      entries = readFolder(folder.path);
    } catch (error) {
      yield doubtAbout(folder.path, error, false);
      continue;
    }
    yield* visit(folder, entries);
    if (shallow) return;
  }
}

export const filesAmong = (sightings: readonly Sighting[]): SeenFile[] =>
  sightings.flatMap((seen) => (seen.type === "folder" ? seen.files : []));
