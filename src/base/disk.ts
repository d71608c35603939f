import { accessSync, constants, existsSync, statfsSync } from "node:fs";
import { dirname } from "node:path";

/** Of the disk on which `path` is or would be. Nothing is free where it cannot be written. */
export function roomAt(path: string): { free: number; total: number } {
  let existing = path;
  while (!existsSync(existing) && dirname(existing) !== existing) existing = dirname(existing);
  try {
    accessSync(existing, constants.W_OK);
    const { bavail, blocks, bsize } = statfsSync(existing);
    // Some network and FUSE mounts give no figures.
    return blocks > 0 ? { free: bavail * bsize, total: blocks * bsize } : { free: Infinity, total: Infinity };
  } catch {
    return { free: 0, total: 0 };
  }
}
