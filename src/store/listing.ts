import { SetDigest } from "../base/set-digest.js";
import type { Listing } from "./store.js";

/** A listing as it crosses from a thread: a Map of 200,000 paths would take longer to send than to make. */
export interface PackedListing extends Omit<Listing, "files"> {
  paths: string;
  sizes: Float64Array;
  digest: string;
}

export const lineOf = (path: string, size: number, link: string | undefined) => `${path}\0${size}\0${link ?? ""}`;

/** Digests of listings whose files nobody has looked at yet, and so cannot have changed. */
const untouched = new WeakMap<Listing, string>();

/** The files are unpacked on first use, which a sync with nothing to do never makes. */
export function unpack({ paths, sizes, digest, ...rest }: PackedListing): Listing {
  let files: Map<string, number> | undefined;
  const listing = {
    ...rest,
    get files() {
      untouched.delete(listing);
      if (!files) {
        files = new Map();
        for (const [i, path] of (sizes.length > 0 ? paths.split("\0") : []).entries()) files.set(path, sizes[i] ?? 0);
      }
      return files;
    },
  };
  untouched.set(listing, digest);
  return listing;
}

/** Changes when any file appears, goes, changes size or stops being a hardlink. */
export function digestListing(listing: Listing): string {
  const known = untouched.get(listing);
  if (known) return known;
  const digest = new SetDigest();
  for (const [path, size] of listing.files) digest.add(lineOf(path, size, listing.links.get(path)));
  return String(digest);
}

export const emptyListing = (): Required<Listing> => ({
  files: new Map(),
  times: new Map(),
  links: new Map(),
  folders: [],
  others: [],
  unreadable: [],
});
