import { endSorting, SORTING } from "./sorting.js";
import { STAGING, type Store } from "./store.js";

/** Leaves the staging folder there and empty, and puts back what an interrupted sort had taken away. */
export async function resetStaging(store: Store): Promise<void> {
  const entry = await store.stat(STAGING);
  if (entry && entry.type !== "folder") await store.remove(STAGING);
  const names = entry?.type === "folder" ? await store.names(STAGING) : [];
  for (const name of names) {
    const path = `${STAGING}/${name}`;
    const type = (await store.stat(path))?.type;
    if (path === SORTING && type === "file") await endSorting(store);
    else await (type === "folder" ? store.removeFolder(path) : store.remove(path));
  }
  await store.makeFolder(STAGING);
}
