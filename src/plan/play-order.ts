import { groupBy } from "../base/collections.js";
import { compareText } from "../base/words.js";
import type { OwnedFile } from "../model/owned-file.js";

/** Something of ours in a folder on the destination. */
export interface FolderEntry {
  name: string;
  kind: OwnedFile["kind"] | "folder";
  /** Where a track comes in its album, if the library knows. */
  place?: { album: number; position: number };
}

/** A stereo plays a folder's own tracks and then its subfolders. The rest it does not play, so they may lie anywhere. */
const PLAYED: readonly FolderEntry["kind"][] = ["track", "folder", "playlist"];

let collator: Intl.Collator | undefined;

function byName(a: FolderEntry, b: FolderEntry): number {
  collator ??= new Intl.Collator("en", { numeric: true, sensitivity: "base" });
  return collator.compare(a.name, b.name) || compareText(a.name, b.name);
}

/** Whether the first difference between two names is in a number. */
function differInNumber(a: string, b: string): boolean {
  const [these = [], those = []] = [a, b].map((name) => name.split(/(\d+)/));
  const at = these.findIndex((piece, i) => piece !== those[i]);
  return at % 2 === 1 && at < those.length;
}

/** By name. An album whose tracks then stand together, but are not numbered, goes by its tags. */
function tracksInOrder(tracks: FolderEntry[]): FolderEntry[] {
  tracks.sort(byName);
  for (const [album, positions] of groupBy(tracks.keys(), (i) => tracks[i]?.place?.album)) {
    const run = tracks.slice(positions[0], positions[0] + positions.length);
    if (album === undefined || run.some(({ place }) => place?.album !== album)) continue;
    // Numbers in names go first, since a script or a template may have chosen them.
    if (run.slice(1).every(({ name }, i) => differInNumber(run[i]?.name ?? "", name))) continue;
    run.sort((a, b) => (a.place?.position ?? 0) - (b.place?.position ?? 0));
    for (const [i, track] of run.entries()) tracks[positions[0] + i] = track;
  }
  return tracks;
}

export function inPlayOrder(entries: readonly FolderEntry[]): FolderEntry[] {
  const byKind = groupBy(entries, ({ kind }) => (PLAYED.includes(kind) ? kind : "rest"));
  return [...PLAYED, "rest" as const].flatMap((kind) => {
    const some = byKind.get(kind) ?? [];
    return kind === "track" ? tracksInOrder(some) : some.sort(byName);
  });
}

export const playedAmong = (entries: readonly FolderEntry[]) =>
  entries.filter(({ kind }) => PLAYED.includes(kind)).map(({ name }) => name);
