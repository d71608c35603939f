import { TunesyncError } from "../../base/errors.js";
import { normalizeSource } from "../../store/locations.js";
import { schemeOf } from "../../store/remote/address.js";

export function localPath(given: string): string {
  const path = normalizeSource(given);
  if (schemeOf(path))
    throw new TunesyncError(
      "usage",
      "organize works on this computer's own folders.\nMount the server, and give that folder.",
    );
  return path;
}
