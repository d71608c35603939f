import { statSync } from "node:fs";
import { dirname } from "node:path";
import { TunesyncError } from "../../base/errors.js";
import { osPath, readablePath } from "../../base/os-path.js";

const deviceOf = (path: string) => statSync(osPath(path), { throwIfNoEntry: false })?.dev;

function isMountPoint(path: string): boolean {
  const device = deviceOf(path);
  return device !== undefined && (dirname(path) === path || device !== deviceOf(dirname(path)));
}

/** The mount points of the disks that these folders are on. */
export function mountsOf(folders: readonly string[]): string[] {
  const mountOf = (path: string): string =>
    dirname(path) === path || isMountPoint(path) ? path : mountOf(dirname(path));
  return [...new Set(folders.map(mountOf))];
}

/** Files that were moved into an empty mount point would be hidden as soon as the disk came back. */
export function refuseUnmounted(mounts: readonly string[]): void {
  const gone = mounts.find((path) => !isMountPoint(path));
  if (gone !== undefined)
    throw new TunesyncError(
      "absent",
      `the last organize used the disk at ${readablePath(gone)}, which is not mounted. Nothing was changed.\nMount it there, and try again.`,
    );
}
