import {
  chmodSync,
  chownSync,
  closeSync,
  constants,
  copyFileSync,
  fstatSync,
  openSync,
  rmSync,
  statSync,
} from "node:fs";
import { osPath } from "../base/os-path.js";

/** Folders in which it has failed from a device, so that a disk without reflinks is asked once. */
const refused = new Set<string>();

/**
 * Creates `to` with the blocks of `from`, which Btrfs, XFS and ZFS share until either file changes.
 * False, with no file left, where that cannot be done.
 */
export function reflink(from: string, device: number, to: string): boolean {
  const route = `${device} ${to.slice(0, to.lastIndexOf("/"))}`;
  if (refused.has(route)) return false;
  const target = osPath(to);
  const fd = openSync(target, "wx");
  const { mode, uid, gid } = fstatSync(fd);
  closeSync(fd);
  try {
    copyFileSync(osPath(from), target, constants.COPYFILE_FICLONE_FORCE);
    // Node hands on the source's mode, and in later releases its owner, which no other copy gets.
    const now = statSync(target);
    if (now.uid !== uid || now.gid !== gid) chownSync(target, uid, gid);
    if (now.mode !== mode) chmodSync(target, mode);
    return true;
  } catch {
    refused.add(route);
    rmSync(target, { force: true });
    return false;
  }
}
