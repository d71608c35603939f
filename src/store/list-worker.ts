import type { Dirent } from "node:fs";
import { lstatSync } from "node:fs";
import { isMissing } from "../base/errors.js";
import { osPath, readFolder } from "../base/os-path.js";
import { inFolder } from "../base/paths.js";
import { serve } from "../base/workers/serve.js";
import { inodeKey, stampFrom } from "../model/source-file.js";
import { NOT_A_FILE, Packer, UNREADABLE } from "./listing.js";
import type { PackedListing } from "./store.js";
import { META } from "./store.js";

export const tasks = {
  list(root: string): PackedListing {
    const packer = new Packer();
    const visit = (folder: string, entries: Dirent[]) => {
      const prefix = folder ? `${root}/${folder}/` : `${root}/`;
      const inside: [string, Dirent[]][] = [];
      for (const entry of entries) {
        const { name } = entry;
        if (!folder && name.toLowerCase() === META) continue;
        try {
          if (entry.isFile()) {
            const stats = lstatSync(osPath(prefix + name));
            packer.add(name, stats.size, stats.nlink > 1 ? inodeKey(stampFrom(stats)) : "");
          } else if (entry.isDirectory()) inside.push([inFolder(folder, name), readFolder(prefix + name)]);
          else packer.add(name, NOT_A_FILE);
        } catch {
          packer.add(name, UNREADABLE);
          if (entry.isDirectory()) inside.push([inFolder(folder, name), []]);
        }
      }
      packer.endFolder(folder);
      for (const [path, children] of inside) visit(path, children);
    };
    let top: Dirent[] = [];
    try {
      top = readFolder(root);
    } catch (error) {
      if (!isMissing(error)) throw error;
    }
    visit("", top);
    return packer.finish();
  },
};

serve(tasks);
