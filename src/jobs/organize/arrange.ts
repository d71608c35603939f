import { basename, dirname, join, relative, sep } from "node:path";
import { groupBy } from "../../base/collections.js";
import { extensionOf, isWithin, withoutExtension } from "../../base/paths.js";
import type { Catalog } from "../../library/catalog.js";
import { properExtension } from "../../model/audio.js";
import type { OwnedFile } from "../../model/owned-file.js";
import type { Settings } from "../../model/settings/settings.js";
import type { SourceFile } from "../../model/source-file.js";
import { Layout } from "../../plan/layout/layout.js";
import type { Plan, Wanted } from "../../plan/model.js";
import { planSync, provenance } from "../../plan/planner.js";
import { wantedSidecars } from "../../plan/sidecars.js";
import type { Choice } from "../../plan/wanted.js";
import { LocalStore } from "../../store/local.js";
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

function wantedTrack({ track, original, album, path }: Choice, layout: Layout): Wanted {
  const extension = properExtension(track, extensionOf(track.file.path));
  const place = path ? layout.placeAt(path) : layout.placeOf(track, album, extension);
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

/**
 * The sync planner does the naming. Files that are under the root already count as the destination's own, and so do
 * the `copies` that an earlier run made, which are given by their sources' paths.
 */
async function planFor(batch: Batch, copies: ReadonlyMap<string, string>): Promise<Plan> {
  const { root, catalog, copy } = batch;
  const settings = { ...batch.settings, link: false, sidecars: ["all", "cue", "m3u", "m3u8", "pls"] };
  const layout = new Layout(settings, catalog.roots, (track) => catalog.tagsOf(track));
  const choices = [...groupBy(batch.choices, ({ track }) => track.file).values()].map(([first]) => first);
  const tracks = choices.map((choice) => wantedTrack(choice, layout));
  const extras = belongings(catalog, new Set(choices.map(({ track }) => track.file)));
  const recordOf = (wanted: Pick<Wanted, "kind" | "source">): [string, OwnedFile][] => {
    const path = copies.get(wanted.source.path) ?? relative(root, wanted.source.path).replaceAll(sep, "/");
    const record = {
      path,
      size: wanted.source.size,
      checksum: null,
      audio: null,
      tags: null,
      recipe: "copy",
      tagging: "",
      ...provenance({ part: 0, ...wanted }, ""),
    };
    return (copy ? copies.has(wanted.source.path) : isWithin(wanted.source.path, root)) ? [[path, record]] : [];
  };
  const listing = await new LocalStore(root).list();
  const owned = new Map(
    [...tracks, ...extras.map((source) => ({ kind: "sidecar" as const, source }))].flatMap(recordOf),
  );
  return planSync({
    tracks,
    companions(paths) {
      const placed = choices.flatMap((choice, i) =>
        paths.has(tracks[i] as Wanted) ? { ...choice, at: paths.get(tracks[i] as Wanted) ?? "" } : [],
      );
      return wantedSidecars({ roots: catalog.roots, tracks: catalog.tracks, extras }, placed, {
        settings,
        layout,
        isInDoubt: () => false,
      });
    },
    owned,
    listing,
    rules: layout.rules,
    library: { id: "", has: () => true, isInDoubt: () => false },
    deleting: "none",
    canLink: () => false,
  });
}

/** Plans until no more earlier copies turn up, since a track's lyrics are named only once the track is. */
async function planAroundCopies(batch: Batch): Promise<{ plan: Plan; copied: Map<string, string> }> {
  const copied = new Map<string, string>();
  // A copied playlist or cue sheet was rewritten, so it is known by the tracks beside it.
  const isRewritten = ({ kind, path }: SourceFile) =>
    (kind === "cue" || kind === "playlist") &&
    batch.choices.every(({ track: { file } }) => copied.has(file.path) || !isWithin(file.path, dirname(path)));
  for (;;) {
    const [plan, known] = [await planFor(batch, copied), copied.size];
    for (const { path, candidates } of batch.copy ? plan.lookalikes : []) {
      for (const { source } of candidates) {
        if (copied.has(source.path)) continue;
        if (!isRewritten(source) && !(await sameContent(source.path, join(batch.root, path)))) continue;
        copied.set(source.path, path);
        break;
      }
    }
    if (copied.size === known) return { plan, copied };
  }
}

/** The steps that arrange a batch, and how many of its tracks are in place already. */
export async function arrange(batch: Batch): Promise<{ steps: Step[]; unchanged: number }> {
  const { root, copy } = batch;
  const { plan, copied } = await planAroundCopies(batch);
  const placed = new Set<string>();
  const parks = new Set(plan.parks.map((path) => join(root, path)));
  const [copies, parking, moves]: [Step[], Step[], Step[]] = [[], [], []];
  for (const [wanted, path] of plan.paths) {
    const { path: from, size, modifiedAt } = wanted.source;
    const to = join(root, path);
    if (copied.has(from)) continue;
    // Lyrics that two tracks share are copied for the second.
    if (copy || placed.has(from)) copies.push({ type: "copy", from, to, size, modifiedAt });
    else if (parks.has(from)) {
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
  return { steps: [...copies, ...parking, ...moves], unchanged: plan.unchanged };
}
