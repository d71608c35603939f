// The files that the host keeps of remote sources.

import { mkdirSync, renameSync, rmdirSync, unlinkSync } from "node:fs";
import { dirname } from "node:path";
import { fetchedRoot } from "../../base/fetched.js";
import { canonicalPath, isUnderAny } from "../../base/paths.js";
import type { Home } from "../home.js";
import { filesAmong, type SeenFile, walk } from "../scan/walk.js";

export const copiesIn = (folder: string): SeenFile[] => filesAmong([...walk(folder)]);

/** With the folders below `root` that this leaves empty. */
export function discard(path: string, root: string): void {
  try {
    unlinkSync(path);

    for (let at = dirname(path); at !== root; at = dirname(at)) rmdirSync(at);
  } catch {
    // The folder holds more, or the file is gone already. What stays is tried again by the next run.
  }
}

export function place(file: string, path: string): void {
  mkdirSync(dirname(path), { recursive: true });
  renameSync(file, path);
}

/** Strays come from dry runs and changed addresses. They are not dropped unasked, or a typo would cost a whole library's download. */
export function allCopies(home: Home, { dropStrays = false } = {}): { used: SeenFile[]; strays: SeenFile[] } {
  const root = fetchedRoot(canonicalPath(home.paths.cache));
  const sources = new Set(home.sourcePaths());
  const copies = copiesIn(root);
  const strays = copies.filter(({ path }) => !isUnderAny(path, sources));
  if (dropStrays) for (const { path } of strays) discard(path, root);
  return { used: copies.filter(({ path }) => isUnderAny(path, sources)), strays };
}
