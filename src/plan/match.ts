import { basename } from "node:path";
import { groupBy } from "../base/collections.js";
import { withoutExtension } from "../base/paths.js";
import { fold } from "../base/words.js";
import { isTrack, type OwnedFile } from "../model/owned-file.js";
import { type Fingerprints, inodeKey, SAMPLED } from "../model/source-file.js";
import { sourceKey } from "../model/track.js";
import type { Listing } from "../store/store.js";
import { type HoldReason, isVerbatim, stampKey, type Wanted } from "./model.js";
import { type DeviceFacts, isInDoubt, type LibraryFacts, type Permit } from "./observation.js";

/** How much of a wanted file's source an owned file is known to have been made from. */
export type Likeness = "same" | "same-audio" | "different";

const isSampled = ({ audio }: OwnedFile) => audio?.startsWith(SAMPLED) === true;

type Prints = (wanted: Wanted) => { [K in keyof Fingerprints]: string | null } | undefined;
const whole: Prints = ({ source }) => ({ audio: source.audioFingerprint, tags: source.tagsFingerprint });
const sampled: Prints = ({ source }) => source.samples;

export function likeness(wanted: Wanted, file: OwnedFile, listing: Listing): Likeness {
  const { source } = wanted;
  const link = listing.links.get(file.path);
  if (link && link === inodeKey(source)) return "same";
  if (file.source === source.path && file.stamp === stampKey(source)) return "same";
  const prints = (isSampled(file) ? sampled : whole)(wanted);
  if (!file.audio || file.audio !== prints?.audio) return "different";
  return file.tags === prints.tags ? "same" : "same-audio";
}

export interface Matching {
  pairs: Map<Wanted, OwnedFile>;
  unclaimed: OwnedFile[];
  unfingerprinted: Wanted[];
  unsampled: Wanted[];
  /** The unclaimed files that these tracks would have replaced, had they no copy of their own. */
  succeededBy(tracks: readonly Wanted[]): Set<OwnedFile>;
}

/** What matching goes by, apart from the files. */
export interface Evidence {
  library: LibraryFacts;
  device: DeviceFacts;
  permit: Permit;
  /** By `trackKey`: the copy that `dedupe` takes in the place of each that it leaves out. */
  standIns: ReadonlyMap<string, string>;
}

/** Why an owned file may not be deleted, or overwritten with something else. */
export function holdReason(file: OwnedFile, { library, permit }: Evidence): HoldReason | undefined {
  const { doubts } = library;
  if (isInDoubt(doubts, file.source)) return "doubt";
  if (doubts.stems?.size && isTrack(file) && doubts.stems.has(withoutExtension(file.source))) return "doubt";
  if (permit.deleting === "all" || permit.released.has(file)) return undefined;
  if (permit.deleting === "none") return "no-delete";
  return file.library === library.id ? undefined : "other-library";
}

interface Rule {
  /** Set where the two need not be the same stretch of their sources. */
  anyPart?: boolean;
  ofWanted(wanted: Wanted): string | null | undefined;
  ofFile(file: OwnedFile): string | null | undefined;
  accepts?(wanted: Wanted, file: OwnedFile): boolean;
}

/** Pairs each wanted file with the owned file that it is, or takes over from. The surest evidence goes first. */
export function match(allWanted: readonly Wanted[], files: readonly OwnedFile[], evidence: Evidence): Matching {
  const { library, permit, standIns } = evidence;
  const { listing, keepsUploads } = evidence.device;
  const pairs = new Map<Wanted, OwnedFile>();
  const isAway = ({ source }: Wanted) => isInDoubt(library.doubts, source.path);
  const away = allWanted.filter((wanted) => !wanted.available && isAway(wanted));
  let open = away.length > 0 ? allWanted.filter((wanted) => wanted.available || !isAway(wanted)) : [...allWanted];
  let unclaimed = [...files];

  // A repeat of a programme has the same audio, but must reach a station under its own date's tags.
  const isRerun = (wanted: Wanted, file: OwnedFile) =>
    keepsUploads &&
    wanted.track?.overrides &&
    basename(file.source) !== basename(wanted.source.path) &&
    file.tagging !== wanted.taggingKey;

  function pair({ ofWanted, ofFile, accepts, anyPart }: Rule): void {
    if (open.length === 0 || unclaimed.length === 0) return;
    const candidates = groupBy(unclaimed.toReversed(), ofFile);
    const claimed = new Set<OwnedFile>();
    open = open.filter((wanted) => {
      const key = ofWanted(wanted);
      const group = (key && candidates.get(key)) || [];
      const at = group.findLastIndex(
        (file) =>
          file.kind === wanted.kind &&
          (anyPart || file.part === wanted.part) &&
          !isRerun(wanted, file) &&
          (accepts?.(wanted, file) ?? true),
      );
      const [file] = at < 0 ? [] : group.splice(at, 1);
      if (file) pairs.set(wanted, file);
      return !file || !claimed.add(file);
    });
    unclaimed = unclaimed.filter((file) => !claimed.has(file));
  }

  // Overwriting a file with another track is a deletion by another name.
  const mayGo = (file: OwnedFile) => !holdReason(file, evidence);
  const bySource = { ofWanted: ({ source }: Wanted) => source.path, ofFile: ({ source }: OwnedFile) => source };

  const isSame = (wanted: Wanted, file: OwnedFile) => likeness(wanted, file, listing) === "same";
  const placeKey = ({ folder, stem }: Wanted) => fold(folder ? `${folder}/${stem}` : stem);

  const placeOf = ({ path }: OwnedFile) => fold(withoutExtension(path));

  function pairByStamps(): void {
    // One picture or lyrics file can be wanted in several places, and each copy should stay in its own.
    if (allWanted[0]?.kind !== "track") {
      pair({
        ofWanted: (wanted) => wanted.source.path + placeKey(wanted),
        ofFile: (file) => file.source + placeOf(file),
        accepts: isSame,
      });
    }
    pair({ ...bySource, accepts: isSame });
    pair({ ofWanted: ({ source }) => inodeKey(source), ofFile: ({ path }) => listing.links.get(path) });
  }

  function pairByContent(): void {
    for (const printsOf of [whole, sampled]) {
      const ofWanted = (wanted: Wanted) =>
        printsOf(wanted)?.audio && `${printsOf(wanted)?.audio}${printsOf(wanted)?.tags}`;
      pair({ ofWanted, ofFile: ({ audio, tags }) => audio && audio + tags });
    }
  }

  function pairByAudio(isFree: (file: OwnedFile) => boolean, accepts?: Rule["accepts"]): void {
    for (const printsOf of [whole, sampled])
      pair({
        ofWanted: (wanted) => printsOf(wanted)?.audio,
        ofFile: (file) => (isFree(file) ? file.audio : null),
        accepts,
      });
  }

  pairByStamps();
  const { unfingerprinted, unsampled } = worthReading(open, unclaimed, keepsUploads);
  pairByContent();
  // What is held for a missing source goes to the same track from another, rather than have that written beside it.
  pairByAudio(
    (file) => isInDoubt(library.doubts, file.source),
    (wanted, file) => wanted.available && placeKey(wanted) === placeOf(file),
  );
  if (away.length > 0) {
    open = open.concat(away);
    pairByStamps();
    pairByContent();
  }
  pair({
    ...bySource,
    accepts: (wanted, file) =>
      file.library === library.id ||
      permit.deleting === "all" ||
      permit.released.has(file) ||
      likeness(wanted, file, listing) !== "different",
  });
  let sources: Set<string> | undefined;
  const isGone = ({ source }: OwnedFile) => {
    sources ??= new Set([...library.tracks.map(({ file }) => file), ...library.extras].map(({ path }) => path));
    return !sources.has(source);
  };
  // Renamed and retagged in one go, as Picard and beets do.
  pairByAudio((file) => (mayGo(file) || keepsUploads) && isGone(file));
  // The rest are replacements, which keep the old file until the new one is whole: a better copy under `dedupe`, and
  // a better rip, known by its place on the device or in the library.
  const betterCopy: Rule = {
    anyPart: true,
    ofWanted: ({ kind, source, part }) => (kind === "track" && standIns.size > 0 ? sourceKey(source.path, part) : null),
    ofFile: (file) => (mayGo(file) ? standIns.get(sourceKey(file.source, file.part)) : null),
  };
  const betterRip: Rule = {
    ofWanted: ({ kind, source, part }) => (kind === "track" ? sourceKey(withoutExtension(source.path), part) : null),
    ofFile: (file) => (mayGo(file) && isGone(file) ? sourceKey(withoutExtension(file.source), file.part) : null),
  };
  pair(betterCopy);
  pair({
    anyPart: true,
    ofWanted: placeKey,
    ofFile: (file) => (mayGo(file) ? placeOf(file) : null),
  });
  pair(betterRip);

  const succeededBy = (tracks: readonly Wanted[]) =>
    new Set(
      [betterCopy, betterRip].flatMap(({ ofWanted, ofFile }) => {
        const keys = new Set(unclaimed.length > 0 ? tracks.flatMap((track) => ofWanted(track) ?? []) : []);
        return keys.size > 0 ? unclaimed.filter((file) => keys.has(ofFile(file) ?? "")) : [];
      }),
    );
  return { pairs, unclaimed, unfingerprinted, unsampled, succeededBy };
}

/** Those that some of these files may have come from. One that is `copiedAnyway` is read by that if it has changed. */
function possibleSources(
  open: readonly Wanted[],
  files: readonly OwnedFile[],
  copiedAnyway: (wanted: Wanted) => boolean,
) {
  if (files.length === 0) return [];
  const sources = new Set(files.map(({ source }) => source));
  const sizes = new Set(files.map(({ stamp }) => Number.parseInt(stamp, 10)));
  const durations = new Set(files.map(({ duration }) => duration));
  return open.filter((wanted) => {
    const { source, available, track, kind } = wanted;
    if (!available) return false;
    if (sizes.has(source.size)) return true;
    if (sources.has(source.path)) return !copiedAnyway(wanted);
    return kind === "track" && durations.has(track?.duration ?? null);
  });
}

/** Reading a source is worth it only if some unclaimed file may have come from it. */
function worthReading(open: readonly Wanted[], unclaimed: readonly OwnedFile[], keepsUploads: boolean) {
  const files = groupBy(unclaimed, isSampled);
  const copiedAnyway = (wanted: Wanted) => !keepsUploads && isVerbatim(wanted);
  return {
    unfingerprinted: possibleSources(open, files.get(false) ?? [], copiedAnyway).filter(
      ({ source }) => !source.audioFingerprint,
    ),
    unsampled: possibleSources(open, files.get(true) ?? [], () => false).filter(({ source }) => !source.samples),
  };
}
