import { TunesyncError } from "../base/errors.js";
import { isFetched } from "../base/fetched.js";
import { normalizeSource } from "../store/open.js";
import { schemeOf } from "../store/remote/address.js";

/** Refuses a server, and the copy of one, whose files the next fetch would put back. */
export function localPath(given: string): string {
  const path = normalizeSource(given);
  if (schemeOf(path) || isFetched(path))
    throw new TunesyncError(
      "usage",
      "organize works on this computer's own folders.\nMount the server, and give that folder.",
    );
  return path;
}
