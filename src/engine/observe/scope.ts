import { isUnderAny, isWithin } from "../../base/paths.js";
import type { Target } from "../../destination/target.js";
import type { Catalog } from "../../library/catalog.js";
import type { Home } from "../../library/home.js";

/** The part of the library that a destination takes. */
export interface Scope {
  roots: string[];
  /** Folders in its `from` setting that this library does not have. */
  unknown: string[];
}

const removedFolders = (home: Home) => home.removedSources.all().map(({ path }) => home.folderOf(path));

export function scopeOf(
  home: Home,
  target: Pick<Target, "from">,
  sources: readonly string[] = home.sourcePaths(),
): Scope {
  const from = target.from ?? sources;
  const isKnown = (folder: string) => sources.some((source) => isWithin(folder, source));
  const roots = from.filter(isKnown);
  // With no source left, syncing would mean emptying the destination, so that is still refused.
  const removed = roots.length > 0 ? removedFolders(home) : [];
  return {
    roots,
    unknown: from.filter((folder) => !isKnown(folder) && !removed.some((path) => isWithin(folder, path))),
  };
}

/** While a source is not there, one that has vanished from the settings may be the same, under an address with a typo. */
export function formerSources(home: Home, { roots }: Scope, { doubts }: Catalog): (path: string) => boolean {
  if (!doubts.some(({ path }) => roots.includes(path))) return () => false;
  const accounted = new Set([...home.sourcePaths(), ...roots, ...removedFolders(home)]);
  return (path) => !isUnderAny(path, accounted);
}
