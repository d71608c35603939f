import { readdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { isFetched } from "../base/fetched.js";
import { osPath } from "../base/os-path.js";
import { addressOf } from "../store/schemes.js";
import { META, type Store } from "../store/store.js";

function locksIn(folder: string): string[] {
  try {
    return readdirSync(osPath(join(folder, META))).filter((name) => name.startsWith("lock."));
  } catch {
    return [];
  }
}

/**
 * The source that a locked remote store overlaps, as when a NAS is both mounted and reached by SFTP. Paths cannot tell
 * that, but the store's lock then shows up on the host: in the source, above it, or below it under the URL's last names.
 */
export async function overlappedLocalSource(store: Store, sources: readonly string[]): Promise<string | undefined> {
  const parts = addressOf(store.location)?.path.split("/");
  for (const source of parts ? sources : []) {
    const folders = new Set(parts?.map((_, n) => join(source, ...parts.slice(n))));
    for (let at = source, below = ""; at !== below; below = at, at = dirname(at)) folders.add(at);
    for (const name of [...folders].flatMap(locksIn)) if (await store.stat(`${META}/${name}`)) return source;
  }
  return undefined;
}

/** The remote source that shows a locked store, at its top or under the store's last names. */
export async function overlappedRemoteSource(
  store: Store,
  sources: readonly string[],
  open: (source: string) => Promise<Store>,
): Promise<string | undefined> {
  const remote = new Set(sources.filter(isFetched));
  const [lock] = remote.size > 0 ? (await store.names(META)).filter((name) => name.startsWith("lock.")) : [];
  const parts = (addressOf(store.location)?.path ?? store.location).split(/[/\\]/).filter(Boolean);
  for (const source of lock ? remote : []) {
    let server: Store | undefined;
    try {
      server = await open(source);
      const top = await server.names("");
      const tails = [[], ...parts.flatMap((name, n) => (top.includes(name) ? [parts.slice(n)] : []))];
      for (const tail of tails) if (await server.stat([...tail, META, lock].join("/"))) return source;
    } catch {
      // A server that is away is reported by the fetch.
    } finally {
      await server?.close();
    }
  }
  return undefined;
}
