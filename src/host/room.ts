import { tmpdir } from "node:os";
import { roomAt } from "../base/disk.js";
import { codeOf, HostFull, isDiskFull } from "../base/errors.js";
import type { StatePaths } from "./state-paths.js";

const MIB = 2 ** 20;
/** Enough for the files that a sync prepares ahead. */
const WORKING_ROOM = 256 * MIB;

export const hasRoom = (path: string) => roomAt(path).free >= MIB;

/** Where temporary files go: in the cache, since /tmp is often a small RAM disk, unless that has more room by now. */
export function scratchFolder(cache: string): string {
  const { free } = roomAt(cache);
  return free >= WORKING_ROOM || free >= roomAt(tmpdir()).free ? cache : tmpdir();
}

/** The error itself, unless it comes of a full disk of this computer's. SQLite calls that an I/O error too. */
export function explainFullDisk(error: unknown, { data, cache }: StatePaths): unknown {
  const code = codeOf(error) ?? codeOf(error instanceof Error && error.cause) ?? "";
  if (!isDiskFull({ code }) && !/^SQLITE_(FULL|IOERR|CANTOPEN)/.test(code)) return error;
  const [fullest] = [data, scratchFolder(cache)]
    .map((folder) => ({ folder, ...roomAt(folder) }))
    .filter(({ total }) => total > 0)
    .sort((a, b) => a.free - b.free);
  // Every database is on this computer, while other files may be the destination's.
  return fullest && (code === "SQLITE_FULL" || fullest.free < MIB) ? new HostFull(fullest.folder) : error;
}
