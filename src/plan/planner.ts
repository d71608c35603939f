import { groupBy } from "../base/collections.js";
import { foldersOf } from "../base/paths.js";
import { fold } from "../base/words.js";
import type { OwnedFile } from "../model/owned-file.js";
import { Folders } from "./folders.js";
import { likeness, type Matching, match } from "./match.js";
import { type HoldReason, isVerbatim, type Plan, type PlanInput, stampKey, type Wanted, type Write } from "./model.js";
import { Naming } from "./naming.js";

/** What a file's record says of where it came from. */
export function provenance(
  { source, part, kind, track }: Pick<Wanted, "source" | "part" | "kind" | "track">,
  library: string,
) {
  const duration = kind === "track" ? (track?.duration ?? null) : null;
  return { kind, source: source.path, part, stamp: stampKey(source), duration, library };
}

function holdReason(file: OwnedFile, { library, deleting }: PlanInput): HoldReason | undefined {
  if (library.isInDoubt(file.source)) return "doubt";
  if (deleting === "none") return "no-delete";
  return deleting === "own" && file.library !== library.id ? "other-library" : undefined;
}

function freshAction(wanted: Wanted, input: PlanInput): Write["action"] {
  if (wanted.recipe.type === "encode") return "convert";
  return wanted.recipe.type === "link" && input.canLink(wanted.source) ? "link" : "copy";
}

/** The cheapest way to turn `file` into `wanted`. */
function decide(wanted: Wanted, file: OwnedFile, size: number, input: PlanInput): "keep" | Write["action"] {
  const alike = likeness(wanted, file, input);
  // A hardlink grows and shrinks with its source.
  const intact =
    size === file.size || (input.listing.links.has(file.path) && size === wanted.source.size && alike === "same");
  if (!intact || file.recipe !== wanted.recipeKey || alike === "different" || input.redo?.(file))
    return freshAction(wanted, input);
  if (alike === "same" && file.tagging === wanted.taggingKey) return "keep";
  return wanted.kind === "track" && !(isVerbatim(wanted) && !file.tagging) ? "retag" : freshAction(wanted, input);
}

/** Works out what to do to a destination. It is pure: it touches no disk, clock or database. */
export function planSync(input: PlanInput): Plan {
  const { owned, listing, library, rules } = input;
  // biome-ignore format: all empty
  const plan: Plan = {
    deletes: [], parks: [], moves: [], writes: [], refreshed: [], forgotten: [], unchanged: 0,
    held: [], collisions: [], paths: new Map(), sizes: new Map(), unfingerprinted: [], lookalikes: [],
  };
  const hidden = new Set(listing.unreadable);
  const isHidden = (path: string) => hidden.size > 0 && [path, ...foldersOf([path])].some((at) => hidden.has(at));
  const files = groupBy(owned.values(), ({ kind }) => kind === "track");
  const strangers = [...listing.files.keys()].filter((path) => !owned.has(path));
  const obstacles = new Set([...strangers, ...listing.others].map(fold));
  const occupied = new Set([...obstacles, ...listing.folders.map(fold)]);
  const stays = [...strangers, ...listing.others];
  const frozen = new Map<Wanted, string>();

  function hold(file: OwnedFile, reason: HoldReason): void {
    plan.held.push({ file, reason });
    reserve(file);
  }

  function reserve(file: OwnedFile): void {
    stays.push(file.path);
    obstacles.add(fold(file.path));
    occupied.add(fold(file.path));
  }

  /** Settles what is not wanted, or cannot be judged. Returns the wanted files that are left to place. */
  function sortOut(wanted: readonly Wanted[], { pairs, unclaimed, unfingerprinted }: Matching): Wanted[] {
    plan.unfingerprinted = plan.unfingerprinted.concat(unfingerprinted);
    for (const file of unclaimed) {
      const reason = isHidden(file.path) ? "doubt" : holdReason(file, input);
      if (!listing.files.has(file.path) && !isHidden(file.path)) plan.forgotten.push(file.path);
      else if (reason) hold(file, reason);
      else plan.deletes.push(file);
    }
    return wanted.filter((item) => {
      const file = pairs.get(item);
      if (input.uploadsOnly && file && listing.files.has(file.path) && likeness(item, file, input) !== "different") {
        reserve(file);
        frozen.set(item, file.path);
        plan.sizes.set(item, file.size);
        plan.unchanged++;
        if (file.source !== item.source.path) plan.refreshed.push({ ...file, ...provenance(item, library.id) });
        return false;
      }
      if (item.available && !(file && isHidden(file.path))) return true;
      if (file && (listing.files.has(file.path) || isHidden(file.path))) {
        hold(file, "doubt");
        frozen.set(item, file.path);
      }
      return false;
    });
  }

  const trackMatching = match(input.tracks, files.get(true) ?? [], input);
  const tracks = sortOut(input.tracks, trackMatching);
  const ours = foldersOf(owned.keys());
  // Folders that hold nothing of ours are the user's, even when they are empty.
  const lasting = foldersOf([
    ...stays,
    ...listing.folders.filter((folder) => !ours.has(folder)).map((folder) => `${folder}/`),
  ]);
  const folders = new Folders({ ours, lasting, obstacles }, rules);
  const naming = new Naming(folders, occupied, rules);
  naming.assign(tracks, trackMatching.pairs);
  for (const [item, path] of frozen) naming.paths.set(item, path);

  const allCompanions = input.companions?.(naming.paths) ?? [];
  const companionMatching = match(allCompanions, files.get(false) ?? [], input);
  const companions = sortOut(allCompanions, companionMatching);
  naming.assign(companions, companionMatching.pairs);

  function place(wanted: Wanted, file: OwnedFile | undefined): void {
    const path = naming.paths.get(wanted);
    const size = file && listing.files.get(file.path);
    if (file && size === undefined) plan.forgotten.push(file.path);
    if (path === undefined) return void (file && size !== undefined && plan.deletes.push(file));
    const plain = naming.suffixed.get(wanted);
    if (plain && wanted.kind === "track" && file?.path !== path) plan.collisions.push({ path, wanted: plain });
    if (!file || size === undefined) return void plan.writes.push({ action: freshAction(wanted, input), wanted, path });

    const action = decide(wanted, file, size, input);
    if (
      file.path !== path &&
      (naming.claimantOf(file.path) || folders.isUsed(fold(file.path)) || folders.isRespelt(file.path))
    ) {
      plan.parks.push(file.path);
    }
    if (action !== "keep") return void plan.writes.push({ action, wanted, path, replaces: file });
    plan.sizes.set(wanted, size);
    const stale = file.source !== wanted.source.path || file.library !== library.id || file.size !== size;
    const record = stale || file.path !== path ? { ...file, ...provenance(wanted, library.id), size } : file;
    if (file.path !== path) return void plan.moves.push({ file: record, path });
    if (stale) plan.refreshed.push(record);
    if (wanted.kind === "track") plan.unchanged++;
  }

  for (const wanted of tracks) place(wanted, trackMatching.pairs.get(wanted));
  for (const wanted of companions) place(wanted, companionMatching.pairs.get(wanted));
  plan.paths = naming.paths;
  const unwritten = [
    ...plan.writes.filter(({ replaces }) => !replaces).map(({ wanted }) => wanted),
    ...companions.filter((item) => !naming.paths.has(item)),
  ];
  plan.lookalikes = lookalikes(strangers, unwritten, naming);
  return plan;
}

/** Strangers at a name that a missing file wants, or would have been given in a collision. */
function lookalikes(strangers: string[], unwritten: Wanted[], naming: Naming): Plan["lookalikes"] {
  if (strangers.length === 0 || unwritten.length === 0) return [];
  const byPlain = groupBy(unwritten, (wanted) => fold(naming.pathFor(wanted)));
  const bySuffixed = groupBy(unwritten, (wanted) => fold(naming.pathFor(wanted, 1)));
  return strangers.flatMap((path) => {
    const unnumbered = fold(path.replace(/([0-9a-f]{4})[ -]\d+(\]?(\.\w+)?)$/, "$1$2"));
    const candidates = byPlain.get(fold(path)) ?? bySuffixed.get(fold(path)) ?? bySuffixed.get(unnumbered);
    return candidates ? [{ path, candidates }] : [];
  });
}
