import { basename } from "node:path";
import { TunesyncError } from "../../base/errors.js";
import { canonicalPath } from "../../base/paths.js";
import { count, didYouMean, fold } from "../../base/words.js";
import type { Target } from "../../destination/target.js";
import { encodingIn, pathIn, priorityIn, tagChanges } from "../../filter/answers.js";
import type { Dependency } from "../../filter/protocol.js";
import { Script } from "../../filter/script.js";
import { GAIN_TAGS } from "../../formats/tags/loudness.js";
import { LYRICS_TAGS } from "../../formats/tags/synced-lyrics.js";
import type { Catalog } from "../../library/catalog.js";
import type { Home } from "../../library/home.js";
import { type Playlist, playlistName } from "../../model/playlist.js";
import type { Sketch } from "../../model/public-track.js";
import { type Settings, writesLyrics } from "../../model/settings/settings.js";
import { emptyTags, type Tags } from "../../model/tags.js";
import { checkGroupFields } from "../../model/template/group-fields.js";
import { trackKey, withOverrides } from "../../model/track.js";
import { betterCopies } from "../../plan/dedupe.js";
import { Layout } from "../../plan/layout/layout.js";
import { TagTemplates } from "../../plan/layout/tag-templates.js";
import type { Choice, LibraryFacts } from "../../plan/observation.js";
import { doubtsIn, type Scope } from "./scope.js";

/** What a destination takes from the library, before any size budget. */
export interface Selection extends Pick<LibraryFacts, "lesser" | "playlists"> {
  choices: Choice[];
  /** What the script's answers depended on, beyond the tracks. */
  dependsOn: ReadonlySet<Dependency>;
}

export type Chooser = Pick<Target, "settings" | "description">;

/** Some of the library's playlists, which must include all that hold the tracks in hand, and the paths of all. */
export interface Lists {
  read: Playlist[];
  paths: readonly string[];
}

// In a mirror a copied playlist would point at files that have other extensions now.
const writesAll = ({ playlists, layout, sidecars }: Settings) =>
  playlists || (layout === "mirror" && sidecars?.includes("all"));

export const writesPlaylists = (settings: Settings) => Boolean(settings.playlist || writesAll(settings));
export const selectsByPlaylists = ({ settings, description }: Chooser) =>
  Boolean(settings.playlist || description.script);
export const usesPlaylists = (chooser: Chooser) => writesPlaylists(chooser.settings) || selectsByPlaylists(chooser);

function pathsNamed(all: readonly string[], names: readonly string[]): Set<string> {
  const found = names.flatMap((name) => {
    const exact = /[/\\]/.test(name) && canonicalPath(name);
    const matches = all.filter(
      (path) => [playlistName(path), basename(path)].map(fold).includes(fold(name)) || path === exact,
    );
    if (matches.length > 0) return matches;
    const known = [...new Set(all.map(playlistName))].sort();
    const hint =
      didYouMean(name, known) ||
      (known.length > 0 && known.length <= 20
        ? ` Its playlists: ${known.join(", ")}.`
        : ` There are ${count(known.length, "playlist")}.`);
    throw new TunesyncError(
      "usage",
      `no playlist in its source folders is called "${name}".${hint}\nCorrect --playlist, or drop it with \`tunesync config\` and --unset playlist.`,
    );
  });
  return new Set(found);
}

const NO_TAGS: Tags = Object.freeze(emptyTags());

/** Looks up the tags that the planner will go by, and keeps no others, since a library's tags are large. */
function addTags(choices: readonly Choice[], catalog: Catalog, settings: Settings): void {
  const always = [...new Layout(settings, []).tagNames, ...(writesLyrics(settings) ? LYRICS_TAGS : [])];
  for (const choice of choices) {
    const names = (choice.settings ?? settings).gain ? [...always, ...GAIN_TAGS] : always;
    if (settings.maxSize !== undefined)
      choice.rating = Number(catalog.tagsOf(choice.original).rating?.[0]) || undefined;
    if (names.length === 0) continue;
    const all = catalog.tagsOf(choice.track);
    choice.tags = emptyTags();
    for (const name of names) if (all[name]) choice.tags[name] = all[name];
  }
}

async function applyHooks(
  script: Script,
  choices: Choice[],
  trackOf: (choice: Choice) => Sketch,
  catalog: Catalog,
  target: Chooser,
): Promise<void> {
  const encodings = new Map<string, Settings>();
  await script.each("tags", choices, trackOf, (answer, choice) => {
    const changes = answer === null ? undefined : tagChanges(answer, trackOf(choice).finish());
    if (changes) choice.track = withOverrides(choice.track, changes, catalog.tagsOf(choice.track));
  });
  await script.each("path", choices, trackOf, (answer, choice) => {
    choice.path = pathIn(answer);
  });
  await script.each("priority", choices, trackOf, (answer, choice) => {
    choice.priority = priorityIn(answer);
  });
  await script.each("encoding", choices, trackOf, (answer, choice) => {
    if (answer === null) return;
    const key = JSON.stringify(answer);
    choice.settings = encodings.get(key) ?? encodingIn(answer, target.description.settings);
    encodings.set(key, choice.settings);
  });
}

function allLists(catalog: Catalog, target: Chooser): Lists {
  const read = usesPlaylists(target) ? catalog.playlists : [];
  return { read, paths: read.map(({ file }) => file.path) };
}

/** Narrows a catalog by playlist, then by filter, finds the lesser copies, and asks the script's other hooks. */
export async function select(
  host: Parameters<typeof Script.use>[1],
  target: Chooser,
  catalog: Catalog,
  lists = allLists(catalog, target),
): Promise<Selection> {
  const { settings, description } = target;
  const { playlist, dedupe, template, compilationTemplate, tags } = settings;
  checkGroupFields([template, compilationTemplate, ...(tags ?? [])], catalog.rules.matches);
  const templates = tags && new TagTemplates(tags);
  const named = playlist && pathsNamed(lists.paths, playlist);
  const playlists = named
    ? lists.read.filter(({ file }) => named.has(file.path))
    : writesAll(settings)
      ? lists.read
      : [];
  const listed = named && new Set(playlists.flatMap(({ paths }) => paths));
  const candidates = catalog.albums.flatMap((album) =>
    album.tracks
      .filter((track) => !listed || listed.has(track.file.path) || listed.has(trackKey(track)))
      .map((track): Choice => ({ track, original: track, album, tags: NO_TAGS })),
  );

  async function narrow(script?: Script): Promise<Selection> {
    const sketch = catalog.sketcher(script ? lists.read : []);
    const trackOf = ({ original }: Choice) => sketch(original);
    const choices = script ? await script.select(candidates, trackOf) : candidates;
    const lesser = dedupe
      ? betterCopies(
          choices.map(({ track }) => track),
          (track) => catalog.tagsOf(track),
        )
      : new Map();
    if (templates)
      for (const choice of choices)
        choice.track = templates.apply(choice.track, choice.album, catalog.tagsOf(choice.track));
    // A lesser copy is seldom taken, so it comes last for a script that counts.
    for (const isLesser of [false, true])
      if (script)
        await applyHooks(
          script,
          choices.filter(({ original }) => lesser.has(original) === isLesser),
          trackOf,
          catalog,
          target,
        );
    addTags(choices, catalog, settings);
    return { choices, lesser, playlists, dependsOn: script?.dependsOn ?? new Set() };
  }
  return description.script ? Script.use(description.script, host, narrow) : narrow();
}

/** The planner's view of a catalog and what was selected from it. */
export function factsOf(
  home: Home,
  scope: Scope,
  catalog: Catalog,
  { choices, lesser, playlists }: Selection,
): LibraryFacts {
  const { tracks, extras } = catalog;
  const roots = [...scope.roots, ...scope.unknown];
  return {
    id: home.index.id,
    roots,
    tracks,
    extras,
    choices,
    lesser,
    playlists,
    doubts: doubtsIn(home, scope, catalog),
  };
}
