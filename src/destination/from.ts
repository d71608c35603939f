import { isAbsolute } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { canonicalPath, isUnderAny } from "../base/paths.js";
import type { Host } from "../host/host.js";
import { locationOf } from "../store/locations.js";
import { schemeOf } from "../store/remote/address.js";

// A destination's `from` names folders on one computer. When another computer gives its own, the first one's is kept
// on the destination, so that each finds the one that it knows. The folders tell whose it is.

/** Paths and URLs as they were saved. Empty for the whole library. */
export type From = readonly string[];

export interface Froms {
  /** In the destination's settings. */
  saved: From;
  /** Those that it has displaced, the latest first. */
  elsewhere: readonly From[];
}

const COMPUTERS = 8;

function spelledFolder(host: Host, path: string): string {
  if (schemeOf(path)) return host.folderOf(path);
  return isAbsolute(path) || /^[~$]/.test(path) ? canonicalPath(path) : path;
}

/** The folder on this computer that an entry stands for. */
export const folderFrom = (host: Host, path: string) => host.followMoves()(spelledFolder(host, path));

/** Whether it names folders, all of which this computer's library has or had. */
function isOwn(host: Host, from: From): boolean {
  if (from.length === 0) return false;
  const known = new Set([...host.sourcePaths(), ...host.formerPaths()]);
  try {
    return from.every((path) => isUnderAny(spelledFolder(host, path), known));
  } catch {
    // A malformed URL.
    return false;
  }
}

/** The one that holds on this computer. If none does, it is the saved one, which a sync then refuses. */
export function ownFrom(host: Host, { saved, elsewhere }: Froms): From {
  // A list that was this computer's before a move must not outlive a `from` that was taken out by hand.
  const hasMoved = (from: From) => from.some((path) => folderFrom(host, path) !== spelledFolder(host, path));
  const all = [saved, ...elsewhere.filter((from) => saved.length > 0 || !(isOwn(host, from) && hasMoved(from)))];
  return all.find((from) => isOwn(host, from)) ?? all.find((from) => from.length === 0) ?? saved;
}

/** Whether `ownFrom` is another computer's, so that nothing is lost here by replacing it. */
export const isForeign = (host: Host, from: From) => from.length > 0 && !isOwn(host, from);

const keeping = (displaced: From, others: readonly From[]) =>
  [displaced, ...others.filter((from) => !isDeepStrictEqual(from, displaced))].slice(0, COMPUTERS);

/** `next` becomes this computer's. `isFamiliar` says that it has used the destination before. */
export function withFrom(host: Host, { saved, elsewhere }: Froms, next: From, isFamiliar: boolean): Froms {
  const others = elsewhere.filter((from) => !isOwn(host, from) && !isDeepStrictEqual(from, next));
  const wasAnothers = saved.length > 0 ? !isOwn(host, saved) : !isFamiliar || elsewhere.length > 0;
  return { saved: next, elsewhere: wasAnothers && !isDeepStrictEqual(saved, next) ? keeping(saved, others) : others };
}

/** Spells the saved one as its folders are called now. Another computer may still have them at the old place. */
export function afterMoves(host: Host, froms: Froms): Froms {
  const saved = froms.saved.map((path) => {
    const folder = folderFrom(host, path);
    return folder === spelledFolder(host, path) ? path : locationOf(folder);
  });
  if (isDeepStrictEqual(saved, froms.saved)) return froms;
  return { saved: [...new Set(saved)], elsewhere: keeping(froms.saved, froms.elsewhere) };
}
