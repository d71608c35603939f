import { constants, lstatSync } from "node:fs";

/** The part of `lstat`'s answer that a walk goes by. */
export interface Glance {
  dev: number;
  mode: number;
  nlink: number;
  ino: number;
  size: number;
  mtimeMs: number;
  ctimeMs: number;
  birthtimeMs: number;
}

type Look = (path: string | Buffer) => Glance;

export const isFile = ({ mode }: Glance) => (mode & constants.S_IFMT) === constants.S_IFREG;
export const isFolder = ({ mode }: Glance) => (mode & constants.S_IFMT) === constants.S_IFDIR;

/**
 * Node's own call, without the `Stats` and four `Date`s that it wraps each answer in, which are a fifth of a sync that
 * finds nothing to do. It is not public, so it is used only if it gives the very answers that `lstatSync` does.
 */
function bareLook(): Look | undefined {
  const flags = [...process.execArgv, process.env.NODE_OPTIONS].join();
  if (process.env.NODE_PENDING_DEPRECATION || flags.includes("pending-deprecation")) return undefined;
  type Fs = { lstat(path: string | Buffer, big: false, request: undefined, throws: true): Float64Array };
  const fs = (process as unknown as { binding(name: string): Fs }).binding("fs");
  const look: Look = (path) => {
    const all = fs.lstat(path, false, undefined, true);
    const at = (field: number) => all[field] as number;
    const ms = (field: number) => at(field) * 1e3 + at(field + 1) / 1e6;
    return {
      dev: at(0),
      mode: at(1),
      nlink: at(2),
      ino: at(7),
      size: at(8),
      mtimeMs: ms(12),
      ctimeMs: ms(14),
      birthtimeMs: ms(16),
    };
  };
  const [bare, usual] = [look(process.execPath), lstatSync(process.execPath)];
  return Object.entries(bare).every(([field, value]) => usual[field as keyof Glance] === value) ? look : undefined;
}

function quickestLook(): Look {
  // Later versions make the dates only on demand, and Windows needs its paths converted.
  if (!process.versions.node.startsWith("20.") || process.platform === "win32") return lstatSync;
  try {
    return bareLook() ?? lstatSync;
  } catch {
    return lstatSync;
  }
}

export const glance = quickestLook();
