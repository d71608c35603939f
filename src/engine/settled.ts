import { zoneOffsets } from "../base/dates.js";
import { digest } from "../base/digest.js";
import { version } from "../base/paths.js";
import type { Target } from "../destination/target.js";
import { albumKey } from "../library/albums.js";
import type { Catalog } from "../library/catalog.js";
import type { Home } from "../library/home.js";
import { albumFolder } from "../model/album.js";
import { addsFields } from "../model/settings/source-settings.js";
import { digestListing } from "../store/listing.js";
import type { Listing } from "../store/store.js";
import type { Scope } from "./observe/scope.js";
import type { Run } from "./run.js";

/**
 * The planner is pure, so if none of its inputs has changed since a sync that left nothing to do, there is still
 * nothing to do. This is what those inputs were. Every file on both sides is looked at all the same.
 */
export interface Settled {
  /** The library index's revision. */
  revision: number;
  /** Everything else: the program, the settings, the script, and the destination's index and listing. */
  inputs: string;
  /** Of the destination's journal. */
  sequence: number;
  tracks: number;
  bytes: number;
}

export function inputsOf(
  { home, today }: Run,
  target: Target,
  scope: Scope,
  indexDigest: string,
  listing: Listing,
): string {
  const patterns = home.allSources().filter(addsFields);
  const { settings, description } = target;
  return digest(
    JSON.stringify([
      version(),
      scope,
      patterns,
      Object.entries(settings).sort(),
      description.script?.text,
      description.script?.text.includes("today") && today,
      zoneOffsets(),
      indexDigest,
      digestListing(listing),
      listing.unreadable,
    ]),
  );
}

export const recall = (home: Home, target: Target) => home.index.state<Settled>(`settled ${target.located.id}`);
export const record = (home: Home, target: Target, settled: Settled) =>
  home.index.setState(`settled ${target.located.id}`, settled);

/**
 * The albums that are new since `revision`, if nothing else has changed and they can be planned without regard to
 * the rest: the files already there then only need to be kept clear of.
 */
export function additionsSince(home: Home, target: Target, scope: Scope, revision: number): Catalog | undefined {
  const { preset, tags, dedupe, playlist, playlists, sidecars, exportLyrics, art } = target.settings;
  const isEntangled =
    preset ||
    tags ||
    dedupe ||
    playlist ||
    playlists ||
    sidecars ||
    exportLyrics ||
    target.store.uploadsOnly ||
    target.description.script?.text.includes("playlists");
  // The index knows albums by their files' own tags.
  const isRetagged = home.allSources().some((source) => source.parse ?? source.tags);
  const folders = isEntangled || isRetagged ? undefined : home.index.foldersAddedSince(revision);
  if (!folders || folders.length > 1000) return undefined;
  const catalog = home.catalog(scope.roots, folders);
  // A cover may lie above a disc folder, and a folder's cover.jpg depends on who else is in it.
  const needsCovers = art !== "keep" && art !== "none";
  const sharesCovers =
    needsCovers &&
    (target.settings.template ||
      target.settings.compilationTemplate ||
      !["discs", "albums"].includes(target.settings.layout) ||
      target.description.script ||
      catalog.tracks.some(({ file, root }) => albumFolder(file.path, root).disc));
  const hasNamesakes = catalog.tracks.some(
    (track) => track.overrides || home.index.hasAlbumOutside(albumKey(track), new Set(folders)),
  );
  return sharesCovers || hasNamesakes ? undefined : catalog;
}
