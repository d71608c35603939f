import { isDeepStrictEqual } from "node:util";
import { entryIn } from "../../base/collections.js";
import { foldersOf, inFolder, parentOf } from "../../base/paths.js";
import { fold } from "../../base/words.js";
import { isTrack, type OwnedFile } from "../../model/owned-file.js";
import { sourceKey, trackKey } from "../../model/track.js";
import { takesVideos } from "../../model/video.js";
import { type FolderEntry, inPlayOrder, playedAmong } from "../../plan/play-order.js";
import { unitOf } from "../../plan/summary.js";
import type { Order } from "../../store/store.js";
import type { Subject } from "./observer.js";

/** A folder with the names of our entries in it, in the order that they should have. */
export interface Disorder {
  folder: string;
  names: string[];
  /** Those whose order matters. */
  played: string[];
}

function placesOf({ run, scope, target }: Subject, files: readonly OwnedFile[]): Map<string, FolderEntry["place"]> {
  const only = [...new Set(files.map(({ source }) => unitOf(source)))];
  const { albums } = run.catalog(scope.roots, { only, videos: takesVideos(target.settings) });
  return new Map(
    albums.flatMap(({ tracks }, album) => tracks.map((track, position) => [trackKey(track), { album, position }])),
  );
}

/** Those of the `listed` folders that are out of order, or where that cannot be seen, may be. */
export function disorderIn(
  subject: Subject,
  listed: ReadonlyMap<string, readonly string[]>,
  owned: readonly OwnedFile[],
  order: Order,
): Disorder[] {
  // FAT may list a name in another case than it was asked for.
  const byFolder = new Map<string, Map<string, OwnedFile>>();
  for (const file of owned) entryIn(byFolder, fold(parentOf(file.path)), () => new Map()).set(fold(file.path), file);
  const folders = new Set(Array.from(foldersOf(owned.map(({ path }) => path)), fold));
  const inside = [...listed.keys()].flatMap((folder) => [...(byFolder.get(fold(folder))?.values() ?? [])]);
  const places = placesOf(subject, inside.filter(isTrack));
  return [...listed].flatMap(([folder, names]) => {
    const entries = names.flatMap((name): FolderEntry | [] => {
      const path = fold(inFolder(folder, name));
      const file = byFolder.get(fold(folder))?.get(path);
      if (file) return { name, kind: file.kind, place: places.get(sourceKey(file.source, file.part)) };
      return folders.has(path) ? { name, kind: "folder" } : [];
    });
    const wanted = inPlayOrder(entries);
    const played = playedAmong(wanted);
    const isRight = order === "listed" ? isDeepStrictEqual(playedAmong(entries), played) : played.length < 2;
    return isRight ? [] : { folder, names: wanted.map(({ name }) => name), played };
  });
}
