import type { Dirent } from "node:fs";
import { isMissing } from "../base/errors.js";
import { glance } from "../base/glance.js";
import { osPath, readFolder } from "../base/os-path.js";
import { serve } from "../base/workers/serve.js";
import { inodeKey, stampFrom } from "../model/source-file.js";
import { NOT_A_FILE, Packer, UNREADABLE } from "./listing.js";
import type { PackedListing } from "./store.js";
import { META } from "./store.js";

/** Lists the folders on a stack, from its end, with all below them. It stops early once `until` has passed. */
function listInto(packer: Packer, root: string, stack: string[], until = Infinity): number {
  let calls = 0;
  for (let folder = stack.pop(); folder !== undefined; folder = performance.now() < until ? stack.pop() : undefined) {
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
    calls += 1 + entries.length;
  }
  return calls;
}

export const tasks = {
  /** Lists from the top for a moment, and says what is left, in order, and how long each entry took. */
  begin({ root, ms }: { root: string; ms: number }) {
    const [packer, stack, start] = [new Packer(), [""], performance.now()];
    const calls = listInto(packer, root, stack, start + ms);
    return { packed: packer.finish(), left: stack.reverse(), msPerEntry: (performance.now() - start) / calls };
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
