import type { Dirent } from "node:fs";
import { isMissing } from "../base/errors.js";
import { glance } from "../base/glance.js";
import { osPath, readFolder } from "../base/os-path.js";
import { serve } from "../base/workers/serve.js";
import { inodeKey, stampFrom } from "../model/source-file.js";
import { NOT_A_FILE, Packer, UNREADABLE } from "./listing.js";
import { META, type PackedListing } from "./store.js";

/** Slower than this, the time goes on waiting for a network or a driver, which answers several as fast as one. */
const SLOW_MS_PER_ENTRY = 0.3;
const TRIAL_MS = 100;

/** Lists the folders on a stack, from its end, with all below them. With `unlessSlow` it may leave some there. */
function listInto(packer: Packer, root: string, stack: string[], unlessSlow = false): void {
  const start = performance.now();
  let seen = 0;
  for (let folder = stack.pop(); folder !== undefined; folder = stack.pop()) {
    const prefix = folder ? `${root}/${folder}/` : `${root}/`;
    let entries: Dirent[] = [];
    try {
      entries = readFolder(prefix);
    } catch (error) {
      if (folder) packer.add("", UNREADABLE);
      else if (!isMissing(error)) throw error;
    }
    for (const entry of entries) {
      const { name } = entry;
      if (!folder && name.toLowerCase() === META) continue;
      if (entry.isDirectory()) stack.push(folder ? `${folder}/${name}` : name);
      else if (!entry.isFile()) packer.add(name, NOT_A_FILE);
      else {
        try {
          const stats = glance(osPath(prefix + name));
          packer.add(name, stats.size, stats.nlink > 1 ? inodeKey(stampFrom(stats)) : "");
        } catch {
          packer.add(name, UNREADABLE);
        }
      }
    }
    packer.endFolder(folder);
    seen += 1 + entries.length;
    if (unlessSlow && stack.length > 1 && performance.now() - start > TRIAL_MS + seen * SLOW_MS_PER_ENTRY) return;
  }
}

export const tasks = {
  /** Lists it all, unless that proves slow. It then says which folders are left, in order. */
  begin(root: string) {
    const [packer, stack] = [new Packer(), [""]];
    listInto(packer, root, stack, true);
    return { packed: packer.finish(), left: stack.reverse() };
  },

  /** Takes one share after another, counting in `next`, which it has in common with other threads. */
  share({ root, shares, next }: { root: string; shares: string[][]; next: Int32Array }) {
    const done: [position: number, packed: PackedListing][] = [];
    for (let at = Atomics.add(next, 0, 1); at < shares.length; at = Atomics.add(next, 0, 1)) {
      const packer = new Packer();
      listInto(packer, root, shares[at]?.reverse() ?? []);
      done.push([at, packer.finish()]);
    }
    return done;
  },
};

serve(tasks);
