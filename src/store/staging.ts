import { codeOf } from "../base/errors.js";
import { endSorting, SORTING } from "./sorting.js";
import { type CutShort, isContained, STAGING, type Store } from "./store.js";

/** A batch may be larger than a server's listings. Then these are only some. */
export async function stagedNames(store: Store): Promise<{ names: string[]; isAll: boolean }> {
  try {
    return { names: await store.names(STAGING), isAll: true };
  } catch (error) {
    const names = codeOf(error) === "EPARTIAL" ? (error as CutShort).names : undefined;
    if (!names?.length) throw error;
    return { names: names.filter((name) => isContained(name) && !name.includes("/")), isAll: false };
  }
}

/** Leaves the staging folder there and empty, and ends an interrupted sort. Returns what that leaves stranded. */
export async function resetStaging(store: Store): Promise<string[]> {
  const entry = await store.stat(STAGING);
  if (entry && entry.type !== "folder") await store.remove(STAGING);
  const tried = new Set<string>();
  let stranded: string[] = [];
  for (let hasMore = entry?.type === "folder"; hasMore; ) {
    const { names, isAll } = await stagedNames(store);
    const untried = names.filter((name) => !tried.has(name) && tried.add(name));
    for (const name of untried) {
      const path = `${STAGING}/${name}`;
      const type = (await store.stat(path))?.type;
      if (path === SORTING && type === "file") stranded = await endSorting(store);
      else await (type === "folder" ? store.removeFolder(path) : store.remove(path));
    }
    hasMore = !isAll && untried.length > 0;
  }
  await store.makeFolder(STAGING);
  return stranded;
}
