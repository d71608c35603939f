import { lstatSync } from "node:fs";
import { isMissing } from "../base/errors.js";
import { osPath, readFolder } from "../base/os-path.js";
import { SetDigest } from "../base/set-digest.js";
import { serve } from "../base/workers/serve.js";
import { inodeKey, stampFrom } from "../model/source-file.js";
import { lineOf, type PackedListing } from "./listing.js";
import { type Listing, META } from "./store.js";

export const tasks = {
  list(root: string): PackedListing {
    const listing: Omit<Listing, "files"> = { links: new Map(), folders: [], others: [], unreadable: [] };
    const paths: string[] = [];
    const sizes: number[] = [];
    const digest = new SetDigest();
    const visit = (folder: string) => {
      for (const entry of readFolder(`${root}/${folder}`)) {
        const path = folder + entry.name;
        if (!folder && path.toLowerCase() === META) continue;
        try {
          if (entry.isDirectory()) {
            listing.folders.push(path);
            visit(`${path}/`);
          } else if (entry.isFile()) {
            const stats = lstatSync(osPath(`${root}/${path}`));
            const link = stats.nlink > 1 ? inodeKey(stampFrom(stats)) : undefined;
            if (link) listing.links.set(path, link);
            paths.push(path);
            sizes.push(stats.size);
            digest.add(lineOf(path, stats.size, link));
          } else listing.others.push(path);
        } catch {
          listing.unreadable.push(path);
        }
      }
    };
    try {
      visit("");
    } catch (error) {
      if (!isMissing(error)) throw error;
    }
    return { ...listing, paths: paths.join("\0"), sizes: Float64Array.from(sizes), digest: String(digest) };
  },
};

serve(tasks);
