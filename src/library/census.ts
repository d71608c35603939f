import { dirname } from "node:path";
import { sum } from "../base/collections.js";
import type { Catalog } from "./catalog.js";
import { Coverage } from "./coverage.js";
import type { Count, LibraryIndex } from "./library-index.js";

/** How many tracks and unreadable files the library has. Only folders that have changed are loaded to be counted. */
export function census(index: LibraryIndex, sources: readonly string[], load: (only?: string[]) => Catalog): Count {
  const { roots } = new Coverage(index, sources);
  // The sources decide which of several paths to a file counts.
  if (index.state<string[]>("counted")?.join("\0") !== roots.join("\0")) index.forgetCounts();
  index.setState("counted", roots);
  const known = roots.map((root) => index.countsWithin(root));
  const fresh = new Map(
    known.flatMap(({ uncounted }) => uncounted).map(([path, since]) => [path, { path, since, tracks: 0, unparsed: 0 }]),
  );
  if (fresh.size > 0) {
    const catalog = load(known.some(({ tracks }) => tracks > 0) ? [...fresh.keys()] : undefined);
    const add = (path: string, key: keyof Count) => {
      const folder = fresh.get(dirname(path));
      if (folder) folder[key]++;
    };
    for (const { file } of catalog.tracks) add(file.path, "tracks");
    for (const { path } of catalog.unparsed) add(path, "unparsed");
    index.noteCounts([...fresh.values()]);
  }
  const all = [...known, ...fresh.values()];
  return { tracks: sum(all, ({ tracks }) => tracks), unparsed: sum(all, ({ unparsed }) => unparsed) };
}
