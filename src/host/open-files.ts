import { lstatSync, readdirSync, readlinkSync } from "node:fs";
import { nameFromBytes } from "../base/os-path.js";

const FRESH_MS = 500;
let last = { at: -Infinity, paths: new Set<string>() };

function attempt<T>(call: () => T): T | undefined {
  try {
    return call();
  } catch {
    // The process has ended, or is another user's.
    return undefined;
  }
}

function openForWriting(): Set<string> {
  const paths = new Set<string>();
  for (const pid of attempt(() => readdirSync("/proc"))?.filter((name) => /^\d+$/.test(name)) ?? []) {
    for (const fd of attempt(() => readdirSync(`/proc/${pid}/fd`)) ?? []) {
      const link = `/proc/${pid}/fd/${fd}`;
      // The link's own permissions are the mode in which the file was opened.
      const target = attempt(() => lstatSync(link).mode & 0o200 && readlinkSync(link, "buffer"));
      if (target) paths.add(nameFromBytes(target));
    }
  }
  return paths;
}

/** Whether a program has the file open for writing. Only Linux tells, and only of the user's own programs. */
export function isBeingWritten(path: string): boolean {
  if (performance.now() - last.at > FRESH_MS) last = { paths: openForWriting(), at: performance.now() };
  return last.paths.has(path);
}
