import { join, sep } from "node:path";
import { unescape as unescapeUrl } from "node:querystring";

// A remote source's files are kept under the cache, in a folder whose path spells the URL. Everything after the fetch
// then treats it as any other source, and whatever shows a path can turn it back.
const MARK = `${sep}.tunesync-fetched${sep}`;

export const isFetched = (path: string) => path.includes(MARK);

export const fetchedRoot = (cache: string) => join(cache, MARK.slice(1, -1));

export function fetchedFolder(cache: string, { origin, path }: { origin: string; path: string }): string {
  return join(fetchedRoot(cache), encodeURIComponent(origin), path === "/" ? "" : path);
}

/** Where a fetched file or folder came from. Undefined for any other. */
export function originOf(file: string): { origin: string; path: string } | undefined {
  const at = file.indexOf(MARK);
  if (at < 0) return undefined;
  const [server = "", ...names] = file.slice(at + MARK.length).split(sep);
  return { origin: unescapeUrl(server), path: `/${names.join("/")}` };
}

/** A path as its owner knows it: for a fetched file, its URL. */
export function givenPath(file: string): string {
  const from = originOf(file);
  return from ? from.origin + from.path : file;
}
