import { endSorting, SORTING } from "./sorting.js";
import { STAGING, type Store } from "./store.js";

/** Leaves the staging folder there and empty, and ends an interrupted sort. Returns what that leaves stranded. */
export async function resetStaging(store: Store): Promise<string[]> {
  const entry = await store.stat(STAGING);
  if (entry && entry.type !== "folder") await store.remove(STAGING);
  const names = entry?.type === "folder" ? await store.names(STAGING) : [];
  let stranded: string[] = [];
  for (const name of names) {
    const path = `${STAGING}/${name}`;
    const type = (await store.stat(path))?.type;
    if (path === SORTING && type === "file") stranded = await endSorting(store);
    else await (type === "folder" ? store.removeFolder(path) : store.remove(path));
  }
  await store.makeFolder(STAGING);
  return stranded;
}
