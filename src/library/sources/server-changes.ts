import { basename, dirname, join } from "node:path";
import { groupBy } from "../../base/collections.js";
import { extensionOf, foldersAbove, isUnderAny } from "../../base/paths.js";
import type { Source } from "../../model/settings/source-settings.js";
import { type Doubt, emptySource, kindOf, nothingTaken, unreadable } from "../../model/source-file.js";
import type { Listing } from "../../store/store.js";

import { isJunk } from "../scan/junk.js";

import { type Candidate, type IsDud, isAudio, sift } from "../scan/sift.js";

const DAY_MS = 86_400_000;

/** `path` is where its copy belongs, and `modifiedAt` is 0 if the server does not say. */
export interface RemoteFile extends Candidate {
  /** Its path in the store. */
  name: string;
}

/** How a server differs from the host's copies. */
export interface ServerChanges {
  doubts: Doubt[];
  misfits: Doubt[];
  /** New or changed, each with the copy that it was moved from, if any. */
  needed: { file: RemoteFile; origin: Candidate | undefined }[];
  /** Copies of files that the server no longer has. */
  gone: Candidate[];
  /** Copies of files that the source no longer takes. */
  passedOver: Candidate[];
}

/** Unless `extensions` asks for more: what the library reads, and lyrics, but nothing that may be a video of gigabytes. */
const isUseful = (path: string) => !["other", "video"].includes(kindOf(path)) || extensionOf(path) === "lrc";
const identityOf = ({ path, size, modifiedAt }: Candidate) => `${size} ${Math.round(modifiedAt)} ${basename(path)}`;

/** A copy has the server's time. FTP's LIST drops the hour from a time once that is six months old. */
function isCurrent(copy: Candidate, { size, modifiedAt }: Candidate): boolean {
  const age = Math.round(copy.modifiedAt) - Math.round(modifiedAt);
  return (
    copy.size === size && (modifiedAt === 0 || age === 0 || (modifiedAt % DAY_MS === 0 && age > 0 && age < DAY_MS))
  );
}

/** What the server may be hiding, of the tracks that are `missing` from its listing and have not turned up elsewhere. */
function doubtsIn(
  { files, folders, others, unreadable: closed }: Listing,
  missing: Candidate[],
  source: Source,
): Doubt[] {
  const about = (names: string[], reason: string) => names.map((name) => unreadable(join(source.path, name), reason));
  const refused = about(closed, "the server will not list it");
  if (missing.length === 0) return refused;
  const filled = new Set([...files.keys(), ...folders, ...others, ...closed].flatMap(foldersAbove));
  const isEmpty = (name: string) =>
    !filled.has(name) && !closed.includes(name) && name.split("/").length < (source.depth ?? Infinity);
  const homes = new Set<string>();
  for (const { path } of missing) for (let at = path; !homes.has(at); at = dirname(at)) homes.add(at);
  const suspects = [
    ...about(others, "it is a symbolic link now, and those are not followed"),
    // Some servers list a folder that they may not read as an empty one.
    ...about(folders.filter(isEmpty), "the server shows it empty. Check its permissions, or delete it there if it is"),
  ];
  return [...refused, ...suspects.filter(({ path }) => homes.has(path))];
}

/** `lost` are files of the library index whose copies have gone, as when the cache was emptied. It touches no server or disk. */
export function serverChanges(
  listing: Listing,
  copies: readonly Candidate[],
  lost: readonly Candidate[],
  source: Source,
  isDud: IsDud,
): ServerChanges {
  const listed = [...listing.files]
    .filter(([name]) => (source.extensions || isUseful(name)) && !name.split("/").some(isJunk))
    .map(([name, size]) => ({
      name,
      size,
      path: join(source.path, name),
      modifiedAt: Math.round(listing.times?.get(name) ?? 0),
    }));
  const onServer = new Set(listed.map(({ path }) => path));
  const unlisted = copies.filter(({ path }) => !onServer.has(path));
  const copyAt = new Map(copies.map((copy) => [copy.path, copy]));
  const arrivals = groupBy(
    listed.filter(({ path }) => !copyAt.has(path)),
    identityOf,
  );
  const doubts = doubtsIn(
    listing,
    [...unlisted, ...lost.filter(({ path }) => !onServer.has(path))].filter(
      (copy) => isAudio(copy) && !arrivals.has(identityOf(copy)),
    ),
    source,
  );
  const hidden = new Set(doubts.map(({ path }) => path));
  const gone = unlisted.filter(({ path }) => !isUnderAny(path, hidden));
  // Copies of what cannot be seen now still count among the newest.
  const unseen = unlisted.filter(({ path }) => isUnderAny(path, hidden));
  const { kept, misfits } = sift<RemoteFile | Candidate>([...listed, ...unseen], source, isDud);
  // A share that is not mounted on the server looks like an empty folder.
  if (!kept.some(isAudio)) {
    const doubt = (listed.some(isAudio) ? nothingTaken : emptySource)(source.path);
    return { doubts: [doubt], misfits, needed: [], gone: [], passedOver: [] };
  }

  const departures = groupBy(gone, identityOf);
  const needed = kept.flatMap((file) => {
    const copy = copyAt.get(file.path);
    if (!("name" in file) || (copy && isCurrent(copy, file))) return [];
    const [from, to] = [departures.get(identityOf(file)), arrivals.get(identityOf(file))];
    // Two episodes of one name, length and minute cannot be told apart.
    return [{ file, origin: !copy && from?.length === 1 && to?.length === 1 ? from[0] : undefined }];
  });
  const taken = new Set(kept.map(({ path }) => path));
  return {
    doubts,
    misfits,
    needed,
    gone,
    passedOver: copies.filter(({ path }) => onServer.has(path) && !taken.has(path)),
  };
}
