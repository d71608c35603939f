import { readablePath } from "../base/os-path.js";
import { count, withCommas } from "../base/words.js";
import { isEncodable } from "../model/audio.js";
import { isTrack } from "../model/owned-file.js";
import { trackKey } from "../model/track.js";
import type { Counterpart } from "../plan/counterparts.js";
import type { Plan } from "../plan/planner.js";

/** One stray copy stops no sync. So many do, or this share of what is to be written. */
const GOOD_PART = { least: 2, tracks: 20, share: 0.2 };

/** The tracks that a plan would write beside other people's copies of them. */
export interface Doubling {
  isGoodPart: boolean;
  finding: string;
  /** A sentence to add, or nothing. */
  hint: string;
}

export function doublingIn({ writes }: Plan, found: readonly Counterpart[]): Doubling | undefined {
  if (found.length === 0) return undefined;
  const added = writes.flatMap(({ wanted, replaces }) => (isTrack(wanted) && !replaces && wanted.track) || []);
  const keys = new Set(added.map(trackKey));
  const doubled = found.filter(({ wanted }) => keys.has(trackKey(wanted.track)));
  const [first] = doubled;
  if (!first) return undefined;
  const { least, tracks, share } = GOOD_PART;
  const converted = doubled.find(
    ({ file, wanted }) =>
      wanted.recipe.type !== "encode" && file.codec !== wanted.track.codec && isEncodable(file.codec),
  )?.file.codec;
  return {
    isGoodPart: doubled.length >= Math.max(least, Math.min(tracks, added.length * share)),
    finding: `it already holds ${withCommas(doubled.length)} of the ${count(added.length, "track")} to write, in files that tunesync did not make, such as ${readablePath(first.file.path)}.`,
    hint: converted ? ` Some are conversions: add --codec ${converted} too, for new tracks to be converted alike.` : "",
  };
}
