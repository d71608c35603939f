import { chunks } from "../base/collections.js";
import { Pool } from "../base/workers/pool.js";
import type { tasks } from "./list-worker.js";
import { joinPacked } from "./listing.js";
import type { PackedListing } from "./store.js";

// In threads, so that a slow stick holds up neither the scan nor the other destinations.
const listers = new Pool<typeof tasks>({ module: "list-worker", size: 16 });

/** A listing that takes longer than this is worth looking at, to see whether more threads would help. */
const TRIAL_MS = 150;
/** Slower than this, the time goes on waiting for a network or a driver, which answers several as fast as one. */
const SLOW_MS_PER_ENTRY = 0.2;
const MANY_FOLDERS = 1000;
const SHARES = 64;

/** All that is under a folder on this computer, in the same order each time. */
export async function listFolder(root: string): Promise<PackedListing> {
  const { packed, left, msPerEntry } = await listers.run("begin", { root, ms: TRIAL_MS });
  if (left.length === 0) return packed;
  const threads = msPerEntry > SLOW_MS_PER_ENTRY ? 6 : left.length > MANY_FOLDERS ? 2 : 1;
  const shares = [...chunks(left, Math.ceil(left.length / SHARES))];
  const order = { root, shares, next: new Int32Array(new SharedArrayBuffer(4)) };
  const done = await Promise.all(
    Array.from({ length: Math.min(threads, shares.length) }, () => listers.run("share", order)),
  );
  return joinPacked([
    packed,
    ...done
      .flat()
      .sort(([a], [b]) => a - b)
      .map(([, part]) => part),
  ]);
}
