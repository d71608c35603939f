import { digest } from "../base/digest.js";
import { givenPath } from "../base/fetched.js";
import type { Action } from "../model/events.js";
import type { OwnedFile } from "../model/owned-file.js";
import type { Recipe } from "../model/recipe.js";
import type { SourceFile } from "../model/source-file.js";
import type { Tags } from "../model/tags.js";
import type { NameRules } from "../model/template/name-rules.js";
import type { LibraryTrack } from "../model/track.js";
import type { Listing } from "../store/store.js";
import type { Place } from "./layout/layout.js";

/** What is done to a file's tags and pictures. A copy without one is byte for byte its source. */
export interface Tagging {
  /** `front` is the cover alone, as baseline JPEG. */
  art: "keep" | "front" | "none";
  artSize?: number;
  /** Where the cover comes from, if not from the track itself. */
  cover?: SourceFile;
  overrides?: Tags;
  id3?: "2.3" | "2.4";
  id3v1?: boolean;
}

/** A file that the destination should hold. */
export interface Wanted extends Place {
  kind: OwnedFile["kind"];
  extension: string;
  source: SourceFile;
  /** Set for tracks, and for a cover that is taken out of one. */
  track?: LibraryTrack;
  /** The library track that it comes and goes with. */
  follows?: LibraryTrack;
  /** Tells apart the files that are made from one source: a cue track's number, else 0. */
  part: number;
  /** False while the source cannot be read. */
  available: boolean;
  recipe: Recipe;
  recipeKey: string;
  tagging?: Tagging;
  taggingKey: string;
  bytes: number;
  /** Whether `bytes` is more than an estimate. */
  exact: boolean;
  /** Players look for this very name, so if it is taken the file is left out. */
  nameMatters?: boolean;
}

export function isVerbatim({ recipe, tagging }: Wanted): boolean {
  return (recipe.type === "copy" || recipe.type === "link") && !tagging;
}

/** Equal only while a source file has not been touched, which saves fingerprinting it. */
export function stampKey({ size, modifiedAt, changedAt }: SourceFile): string {
  // Joined, because a template would keep each piece in memory.
  return [size, modifiedAt, changedAt].join(":");
}

/** Under which the library index remembers what making a file came to. */
export const sizeKey = ({ source, part, recipeKey, taggingKey }: Wanted) =>
  digest(JSON.stringify([source.path, source.size, source.modifiedAt, part, recipeKey, taggingKey]), 20);

export interface PlanInput {
  /** In the order in which to write them. */
  tracks: readonly Wanted[];
  /** Files that follow the tracks, given where each track ends up. */
  companions?(paths: ReadonlyMap<Wanted, string>): Wanted[];
  owned: ReadonlyMap<string, OwnedFile>;
  listing: Listing;
  rules: NameRules;
  library: {
    id: string;
    /** Whether a source path is in the library, selected or not. */
    has(path: string): boolean;
    isInDoubt(path: string): boolean;
  };
  /** `own` spares the files that another library put there. */
  deleting: "none" | "own" | "all";
  /** Whether a track that is there stays as it is, name and tags too, while its audio is the same. */
  uploadsOnly?: boolean;
  /** Whether hardlinks to this file can be made. */
  canLink(file: SourceFile): boolean;
  /** Files to write again although they look right. */
  redo?(file: OwnedFile): boolean;
}

export interface Write {
  action: "copy" | "link" | "convert" | "retag";
  wanted: Wanted;
  path: string;
  /** Stays in place until the new file is there. */
  replaces?: OwnedFile;
}

/** `file` is at its old path, with the record that it should have from now on. */
export interface Move {
  file: OwnedFile;
  path: string;
}

export type HoldReason = "doubt" | "no-delete" | "other-library";

/** Carried out in this order: deletes, parking, moves, writes. */
export interface Plan {
  deletes: OwnedFile[];
  /** Paths of moving or replaced files that stand in another's way, and step aside first. */
  parks: string[];
  moves: Move[];
  writes: Write[];
  /** Changes to the index alone. */
  refreshed: OwnedFile[];
  forgotten: string[];
  /** Tracks that are right as they are. */
  unchanged: number;
  /** Files that are not wanted, or cannot be checked, but stay. */
  held: { file: OwnedFile; reason: HoldReason }[];
  /** Tracks that newly take a suffix because their name is taken. */
  collisions: { path: string; wanted: string }[];
  /** Where every wanted file ends up. */
  paths: Map<Wanted, string>;
  /** The sizes of the wanted files that need no writing. */
  sizes: Map<Wanted, number>;
  /** Sources whose fingerprints could spare a write. Work them out and plan again. */
  unfingerprinted: Wanted[];
  /** Files that are not ours but could be what we want. Adopt those that are and plan again. */
  lookalikes: { path: string; candidates: Wanted[] }[];
}

export function describeWrite({ action, wanted, path, replaces }: Write): Action {
  const from = replaces && { from: replaces.path };
  return {
    action,
    kind: wanted.kind,
    path,
    source: givenPath(wanted.source.path),
    ...from,
    bytes: action === "link" ? 0 : wanted.bytes,
  };
}

export function describeMove({ file, path }: Move): Action {
  return { action: "move", kind: file.kind, path, from: file.path, bytes: 0 };
}

export function describeDelete({ kind, path, size }: OwnedFile): Action {
  return { action: "delete", kind, path, bytes: size };
}

export function actionsOf({ deletes, moves, writes }: Plan): Action[] {
  return [...deletes.map(describeDelete), ...moves.map(describeMove), ...writes.map(describeWrite)];
}

/** The part of a Wanted that says it is this text, made by tunesync. */
export function madeOf(bytes: Uint8Array): Pick<Wanted, "recipe" | "recipeKey" | "taggingKey" | "bytes" | "exact"> {
  return {
    recipe: { type: "text", bytes },
    recipeKey: "text",
    taggingKey: digest(bytes, 16),
    bytes: bytes.length,
    exact: true,
  };
}
