import { fold } from "../../base/words.js";
import { fetchIndex, type IndexFile, Ledger } from "../../destination/ledger.js";
import type { Listing, Space, Store } from "../../store/store.js";

/** What a destination holds now. */
export interface Survey {
  ledger: Ledger;
  listing: Listing;
  space: Space;
}

/** Some file systems list a name in another case or Unicode form than it was written in, and open it by either. */
async function respell(store: Store, listing: Listing, ledger: Ledger): Promise<void> {
  const missing = [...ledger.files.keys()].filter((path) => !listing.files.has(path));
  if (missing.length === 0) return;
  const strangers = new Map(
    [...listing.files].filter(([path]) => !ledger.files.has(path)).map((entry) => [fold(entry[0]), entry]),
  );
  for (const path of missing) {
    const [listed, size] = strangers.get(fold(path)) ?? [];
    if (listed === undefined || size === undefined || (await store.stat(path).catch(() => undefined))?.type !== "file")
      continue;
    strangers.delete(fold(path));
    listing.files.delete(listed);
    listing.files.set(path, size);
  }
}

/** A destination as it was looked at, before the work of reading its index. */
export interface Sighted {
  index: IndexFile;
  listing: Listing;
  space: Space;
}

export async function look(store: Store): Promise<Sighted> {
  const [listing, index, space] = await Promise.all([store.list(), fetchIndex(store), store.space()]);
  return { index, listing, space };
}

export async function survey(store: Store, sighted?: Sighted): Promise<Survey> {
  const { index, listing, space } = sighted ?? (await look(store));
  const ledger = await Ledger.from(store, index);
  await respell(store, listing, ledger);
  return { ledger, listing, space };
}
