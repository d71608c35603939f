import { sum } from "../base/collections.js";
import { foldersOf } from "../base/paths.js";
import type { OwnedFile } from "../model/owned-file.js";
import type { Listing, Space } from "../store/store.js";
import type { Steps } from "./model.js";
import { onDisk } from "./summary.js";

/** Room for a new index beside the old one, and for the journal. */
export const bookkeepingBytes = (files: number, space: Space) => 32_768 + 4 * space.blockSize + files * 1200;

/** Variable-rate encodes often come out smaller than estimated, and a guess should not refuse a sync that fits. */
const INEXACT_SHARE = 0.75;

/** The most free space that the plan needs at any moment. Deletions come first, and a replaced file goes last. */
export function spaceNeeded(plan: Steps, files: number, listing: Listing, space: Space): number {
  if (plan.writes.length === 0) return 0;
  const freedBy = (file: OwnedFile | undefined) =>
    file && !listing.links.has(file.path) ? onDisk(listing.files.get(file.path) ?? 0, space) : 0;
  const existing = new Set(listing.folders);
  const newFolders = [...foldersOf(plan.writes.map(({ path }) => path))].filter((folder) => !existing.has(folder));
  let used = newFolders.length * space.blockSize - sum(plan.deletes, freedBy);
  let peak = used;
  for (const { action, wanted, replaces } of plan.writes) {
    if (action !== "link" && wanted.bytes <= space.maxFileSize)
      used += onDisk(wanted.bytes * (wanted.exact ? 1 : INEXACT_SHARE), space);
    peak = Math.max(peak, used);
    used -= freedBy(replaces);
  }
  return Math.max(0, peak + bookkeepingBytes(files, space));
}
