import { basename, dirname, join, relative, sep } from "node:path";
import { groupBy } from "../../base/collections.js";
import { extensionOf, isWithin, withoutExtension } from "../../base/paths.js";
import type { Catalog } from "../../library/catalog.js";
import { properExtension } from "../../model/audio.js";
import { isTrack } from "../../model/owned-file.js";
import type { Settings } from "../../model/settings/settings.js";
import type { SourceFile } from "../../model/source-file.js";
import { placedAmong } from "../../plan/arrangement.js";
import { Layout } from "../../plan/layout/layout.js";
import type { Wanted } from "../../plan/model.js";
import { Naming } from "../../plan/naming.js";
import type { Choice } from "../../plan/observation.js";
import { wantedSidecars } from "../../plan/sidecars.js";
import { LocalStore } from "../../store/local.js";
import type { Listing } from "../../store/store.js";
import { belongings } from "./belongings.js";
import { sameContent } from "./file-steps.js";
import type { Step } from "./steps.js";

/** Tracks to arrange under one folder. */
export interface Batch {
  root: string;
  catalog: Catalog;
  choices: Choice[];
  settings: Settings;
  copy: boolean;
}

const COPY = { type: "copy" } as const;

function wantedAsItIs(choice: Choice, layout: Layout): Wanted {
  const { track, original, path } = choice;
  const extension = properExtension(track, extensionOf(track.file.path));
  const place = path ? layout.placeAt(path) : layout.placeOf(choice, extension);
  // An album image moves whole, under the name by which its sheet knows it.
  const stem = track.part ? layout.mirrored(track.file.path, dirname(track.file.path)).stem : place.stem;
  return {
    kind: "track",
    folder: place.folder,
    stem,
    extension,
    source: track.file,
    track,
    follows: original,
    part: 0,
    available: true,
    recipe: COPY,
    recipeKey: "copy",
    taggingKey: "",
    bytes: track.file.size,
    exact: true,
  };
}

/** The names that files are given, and where under the root each is now, if it is. */
interface Named {
  naming: Naming;
  wanted: Wanted[];
  present: Map<Wanted, { path: string }>;
}

/** Names files as a sync would. `copies` are those that an earlier run made, by their sources' paths. */
function nameFiles(batch: Batch, listing: Listing, copies: ReadonlyMap<string, string>): Named {
  const { root, catalog, copy } = batch;
  const settings = { ...batch.settings, link: false, sidecars: ["all", "cue", "m3u", "m3u8", "pls"] };
  const layout = new Layout(settings, catalog.roots);
  const choices = [...groupBy(batch.choices, ({ track }) => track.file).values()].map(([first]) => first);
  const tracks = new Map(choices.map((choice) => [choice, wantedAsItIs(choice, layout)]));
  const files = choices.map(({ track }) => track.file);
  const extras = belongings(catalog, new Set(files));
  const placeOf = ({ path }: SourceFile) =>
    copy ? copies.get(path) : isWithin(path, root) ? relative(root, path).replaceAll(sep, "/") : undefined;
  const placesOf = (some: readonly SourceFile[]) => some.flatMap((file) => placeOf(file) ?? []);
  const movable = new Map(placesOf([...files, ...extras]).map((path) => [path, true]));
  const naming = new Naming(layout.rules, { listing, movable, staying: [] });
  const present: Named["present"] = new Map();
  const assign = (wanted: Wanted[]) => {
    for (const item of wanted) for (const path of placesOf([item.source])) present.set(item, { path });
    naming.assign(wanted, present);
    return wanted;
  };
  const named = assign([...tracks.values()]);
  const tree = { roots: catalog.roots, tracks: catalog.tracks, extras };
  const sidecars = wantedSidecars(tree, placedAmong(tracks, naming.paths), {
    settings,
    layout,
    doubts: { hidden: new Set() },
  });
  const going = new Set(sidecars.map(({ source }) => source));
  for (const path of placesOf(extras.filter((file) => !going.has(file)))) naming.reserve(path);
  return { naming, present, wanted: named.concat(assign(sidecars)) };
}

/** Names again until no more earlier copies turn up, since a track's lyrics are named only once the track is. */
async function nameAroundCopies(batch: Batch): Promise<Named & { copied: Map<string, string> }> {
  const listing = await new LocalStore(batch.root).list();
  const copied = new Map<string, string>();
  // A copied playlist or cue sheet was rewritten, so it is known by the tracks beside it.
  const isRewritten = ({ kind, path }: SourceFile) =>
    (kind === "cue" || kind === "playlist") &&
    batch.choices.every(({ track: { file } }) => copied.has(file.path) || !isWithin(file.path, dirname(path)));
  for (;;) {
    const [named, known] = [nameFiles(batch, listing, copied), copied.size];
    const missing = batch.copy ? named.wanted.filter((item) => !named.present.has(item)) : [];
    for (const { path, candidates } of named.naming.lookalikes(missing)) {
      for (const { source } of candidates) {
        if (copied.has(source.path)) continue;
        if (!isRewritten(source) && !(await sameContent(source.path, join(batch.root, path)))) continue;
        copied.set(source.path, path);
        break;
      }
    }
    if (copied.size === known) return { ...named, copied };
  }
}

/** The steps that arrange a batch, and how many of its tracks are in place already. */
export async function arrange(batch: Batch): Promise<{ steps: Step[]; unchanged: number }> {
  const { root, copy } = batch;
  const { naming, present, copied } = await nameAroundCopies(batch);
  const placed = new Set<string>();
  let unchanged = 0;
  const [copies, parking, moves]: [Step[], Step[], Step[]] = [[], [], []];
  for (const [wanted, path] of naming.paths) {
    const now = present.get(wanted)?.path;
    if (now === path && isTrack(wanted)) unchanged++;
    const { path: from, size, modifiedAt } = wanted.source;
    const to = join(root, path);
    if (copied.has(from)) continue;
    // Lyrics that two tracks share are copied for the second.
    if (copy || placed.has(from)) copies.push({ type: "copy", from, to, size, modifiedAt });
    else if (now !== undefined && now !== path && naming.isInTheWay(now)) {
      // A name that the user can find, should the run be killed here.
      const aside = join(
        root,
        `${withoutExtension(basename(from)).slice(0, 40)} (moving ${Date.now().toString(36)}${parking.length}).${extensionOf(from)}`,
      );
      parking.push({ type: "move", from, to: aside, size, modifiedAt });
      moves.push({ type: "move", from: aside, to, size, modifiedAt });
    } else if (from !== to) moves.push({ type: "move", from, to, size, modifiedAt });
    placed.add(from);
  }
  return { steps: [...copies, ...parking, ...moves], unchanged };
}

/** The folders under the root into which a batch's tracks would go. */
export function landings({ root, catalog, choices, settings }: Batch): string[] {
  const layout = new Layout(settings, catalog.roots);
  return [...new Set(choices.map((choice) => join(root, wantedAsItIs(choice, layout).folder)))];
}
