import { posix, sep } from "node:path";
import { TunesyncError } from "../base/errors.js";
import { isFetched, originOf } from "../base/fetched.js";
import { overlaps } from "../base/paths.js";
import { type Address, schemeOf } from "./remote/address.js";
import { addressOf, normalizeLocation } from "./schemes.js";

/** `normalizeLocation` for a source. */
export function normalizeSource(location: string): string {
  // An unset shell variable would otherwise mean the current folder.
  if (!location.trim()) throw new TunesyncError("usage", "a source's path is empty. Give a folder, such as ~/Music.");
  if (schemeOf(location)?.startsWith("libretime+"))
    throw new TunesyncError("usage", "LibreTime can only be a destination. Give it to `tunesync sync --to`.");
  const normal = normalizeLocation(location);
  // It would be taken for the host's copy of a server, which a fetch changes.
  if (isFetched(`${normal}${sep}`))
    throw new TunesyncError(
      "usage",
      `${normal} lies in a copy of a remote source.\nGive the server's address, or move the files out of .tunesync-fetched.`,
    );
  return normal;
}

/** The location that a source's folder stands for. */
export function locationOf(folder: string): string {
  const from = originOf(folder);
  return (from && addressOf(from.origin + from.path.replace(/[%?@]/g, encodeURIComponent))?.location) ?? folder;
}

/** Whether one location is, or lies in, the other. Servers show each user another tree, but for SFTP. */
export function placesOverlap(first: string, second: string): boolean {
  const [a, b] = [addressOf(first), addressOf(second)];
  if (!a || !b) return !a && !b && overlaps(first, second);
  const isSameServer = a.scheme === b.scheme && a.host === b.host && a.port === b.port;
  const isSameTree = a.user === b.user || !a.user || !b.user || (a.scheme === "sftp" && !a.path.startsWith("/~"));
  const [x, y] = [a, b].map(({ path }) => (path === "/" ? path : `${path}/`)) as [string, string];
  return isSameServer && isSameTree && (x.startsWith(y) || y.startsWith(x));
}

/** The location of the folder above a remote one. */
export function parentLocation({ origin, location }: Address): string {
  return origin + posix.dirname(location.slice(origin.length));
}
