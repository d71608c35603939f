import { basename, dirname, relative, sep } from "node:path";
import { groupBy } from "../../base/collections.js";
import { extensionOf, isUnderAny, withoutExtension } from "../../base/paths.js";
import { compareText } from "../../base/words.js";
import { NameMatch } from "../../model/settings/name-match.js";
import type { Source } from "../../model/settings/source-settings.js";
import { type Doubt, isMedia, kindOf } from "../../model/source-file.js";

export interface Candidate {
  path: string;
  size: number;
  modifiedAt: number;
}

/** By its name, so a video counts too. */
export const isAudio = ({ path }: Candidate) => isMedia(kindOf(path));

/** Whether a file is known to hold no audio. */
export type IsDud = (file: Candidate) => boolean;

export interface Sifted<T> {
  kept: T[];
  /** Tracks that `match` turns away. */
  misfits: Doubt[];
}

function newest<T extends Candidate>(
  dated: Map<T, number | undefined>,
  { keep, keepBy = "date" }: Source,
  isDud: IsDud,
): T[] {
  const tracks = [...dated.keys()];
  if (keep === undefined) return tracks;
  const timeOf = (file: T) =>
    keepBy === "name" ? 0 : keepBy === "date" ? (dated.get(file) ?? file.modifiedAt) : file.modifiedAt;
  // So that episode 10 comes after episode 9.
  const { compare } = new Intl.Collator("en", { numeric: true });
  tracks.sort(
    (a, b) => timeOf(b) - timeOf(a) || compare(basename(b.path), basename(a.path)) || compareText(b.path, a.path),
  );
  // A failed upload takes no place, but is kept, so that it is reported and not fetched again.
  let places = keep;
  return tracks.filter((file) => places > 0 && (file.size === 0 || isDud(file) || places-- > 0));
}

/** A file such as `a.jpg` or `a.flac.cue` goes with the track of its name, and otherwise stays while its folder has any track left. */
function companions<T extends Candidate>(others: T[], tracks: T[], kept: T[]): T[] {
  const stems = (files: T[]) => new Set(files.flatMap(({ path }) => [withoutExtension(path), path]));
  const [allStems, keptStems] = [stems(tracks), stems(kept)];
  const emptied = new Set(tracks.map(({ path }) => dirname(path)));
  for (const { path } of kept) for (let at = dirname(path); at !== dirname(at); at = dirname(at)) emptied.delete(at);
  return others.filter(({ path }) => {
    const stem = withoutExtension(path);
    return allStems.has(stem) ? keptStems.has(stem) : !isUnderAny(path, emptied);
  });
}

/** Which of its files a source takes. It opens none, so it can decide before anything is fetched. */
export function sift<T extends Candidate>(files: readonly T[], source: Source, isDud: IsDud): Sifted<T> {
  const { depth, extensions, match } = source;
  const inReach = files.filter(
    ({ path }) =>
      (depth === undefined || relative(source.path, path).split(sep).length <= depth) &&
      (!extensions || extensions.includes("all") || extensions.includes(extensionOf(path))),
  );
  const tracks = inReach.filter(isAudio);
  const pattern = match === undefined ? undefined : new NameMatch(source);
  const misfits: Doubt[] = [];
  const dated = new Map<T, number | undefined>();
  for (const track of tracks) {
    const fields = pattern?.read(track.path);
    if (typeof fields !== "string") dated.set(track, Object.values(fields?.dates ?? {})[0]);
    else if (kindOf(track.path) === "audio") misfits.push({ path: track.path, kind: "misfit", reason: fields });
  }
  // Apart, so that a video which a destination skips cannot push its episodes out.
  const kept = [...groupBy(dated, ([{ path }]) => kindOf(path)).values()].flatMap((some) =>
    newest(new Map(some), source, isDud),
  );
  const others = inReach.filter((file) => !isAudio(file));
  return { kept: [...kept, ...companions(others, tracks, kept)], misfits };
}
