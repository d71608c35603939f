import { chunks } from "../base/collections.js";
import { Pool } from "../base/workers/pool.js";
import type { tasks } from "./list-worker.js";
import { joinPacked } from "./listing.js";
import type { PackedListing } from "./store.js";

// In threads, so that a slow stick holds up neither the scan nor the other destinations.
const listers = new Pool<typeof tasks>({ module: "list-worker", size: 16 });

const THREADS_IF_SLOW = 6;
const SHARES = 64;

/** Gets a thread ready while the rest of the program is still loading. */
export const expectListing = () => listers.warm();

/** All that is under a folder on this computer, in the same order each time. */
export async function listFolder(root: string): Promise<PackedListing> {
  const { packed, left } = await listers.run("begin", root);
  if (left.length === 0) return packed;
  const shares = [...chunks(left, Math.ceil(left.length / SHARES))];
  const order = { root, shares, next: new Int32Array(new SharedArrayBuffer(4)) };
  const done = await Promise.all(
    Array.from({ length: Math.min(THREADS_IF_SLOW, shares.length) }, () => listers.run("share", order)),
  );
  return joinPacked([
    packed,
    ...done
      .flat()
      .sort(([a], [b]) => a - b)
      .map(([, part]) => part),
  ]);
}
