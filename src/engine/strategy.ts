import { type IndexFile, Ledger } from "../destination/ledger.js";
import type { Store } from "../store/store.js";

/** How the engine treats a store, given what the store says that it can do. */
export interface Strategy {
  /** Whether a file can be read back, to be checked or adopted. */
  readsBack: boolean;
  deletes: boolean;
  /** Whether it gets tracks alone, each of which then stays as it came. */
  keepsUploads: boolean;
}

export function strategyFor({ uploadsOnly = false }: Store): Strategy {
  return { readsBack: !uploadsOnly, deletes: !uploadsOnly, keepsUploads: uploadsOnly };
}

export const loadLedger = (store: Store, fetched?: IndexFile) => Ledger.load(store, strategyFor(store), fetched);
