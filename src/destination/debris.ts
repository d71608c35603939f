import { stagedNames } from "../store/staging.js";
import { META, STAGING, type Store } from "../store/store.js";

/** What an interrupted run leaves in META. A spare copy counts only while the file that it stands in for is there. */
export async function debrisIn(store: Store): Promise<string[]> {
  const names = await store.names(META);
  const isDebris = (name: string) =>
    /^journal-\d+\.json$|^probe(\.new)?$/.test(name) || (name.endsWith(".new") && names.includes(name.slice(0, -4)));
  return [
    ...names.filter(isDebris).map((name) => `${META}/${name}`),
    ...(await stagedNames(store)).names.map((name) => `${STAGING}/${name}`),
  ];
}
