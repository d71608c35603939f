import { isUnderAny, isWithin } from "../base/paths.js";
import type { Catalog } from "../library/catalog.js";
import type { Host } from "./host.js";
import type { Target } from "./target.js";

/** The part of the library that a destination takes. */
export interface Scope {
  roots: string[];
  /** Folders in its `from` setting that this library does not have. */
  unknown: string[];
}

const removedFolders = (host: Host) => host.removedSources.all().map(({ path }) => host.folderOf(path));

export function scopeOf(
  host: Host,
  target: Pick<Target, "from">,
  sources: readonly string[] = host.sourcePaths(),
): Scope {
  const from = target.from ?? sources;
  const isKnown = (folder: string) => sources.some((source) => isWithin(folder, source));
  const roots = from.filter(isKnown);
  // With no source left, syncing would mean emptying the destination, so that is still refused.
  const removed = roots.length > 0 ? removedFolders(host) : [];
  return {
    roots,
    unknown: from.filter((folder) => !isKnown(folder) && !removed.some((path) => isWithin(folder, path))),
  };
}

/** While a source is not there, one that has vanished from the settings may be the same, under an address with a typo. */
export function formerSources(host: Host, { roots }: Scope, { doubts }: Catalog): (path: string) => boolean {
  if (!doubts.some(({ path }) => roots.includes(path))) return () => false;
  const accounted = new Set([...host.sourcePaths(), ...roots, ...removedFolders(host)]);
  return (path) => !isUnderAny(path, accounted);
}
