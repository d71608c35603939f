import { basename } from "node:path";
import { TunesyncError } from "../../base/errors.js";
import { canonicalPath } from "../../base/paths.js";
import { count, didYouMean, fold } from "../../base/words.js";
import type { Target } from "../../destination/target.js";
import { encodingIn, pathIn, priorityIn, tagChanges } from "../../filter/answers.js";
import { Script } from "../../filter/script.js";
import type { Catalog } from "../../library/catalog.js";
import type { Home } from "../../library/home.js";
import type { Playlist } from "../../model/playlist.js";
import type { Settings } from "../../model/settings/settings.js";
import { checkGroupFields } from "../../model/template/group-fields.js";
import { type LibraryTrack, withOverrides } from "../../model/track.js";
import { betterCopies } from "../../plan/dedupe.js";
import { TagTemplates } from "../../plan/layout/tag-templates.js";
import type { Choice } from "../../plan/wanted.js";

/** What a destination takes from the library, before any size budget. */
export interface Selection {
  choices: Choice[];
  /** The playlists to write. */
  playlists: Playlist[];
  /** The better copy that stands in for each track that `--dedupe` dropped. */
  standIns: Map<LibraryTrack, LibraryTrack>;
  /** Whether the same library would give the same selection again. */
  isRepeatable: boolean;
}

type Chooser = Pick<Target, "settings" | "description">;

function playlistsNamed(catalog: Catalog, names: readonly string[]): Playlist[] {
  const all = catalog.playlists;
  const found = names.flatMap((name) => {
    const path = /[/\\]/.test(name) && canonicalPath(name);
    const matches = all.filter(
      (list) => [list.name, basename(list.file.path)].map(fold).includes(fold(name)) || list.file.path === path,
    );
    if (matches.length > 0) return matches;
    const known = [...new Set(all.map((list) => list.name))];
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
  return [...new Set(found)];
}

async function applyHooks(script: Script, choices: Choice[], catalog: Catalog, target: Chooser): Promise<void> {
  const trackOf = ({ original }: Choice) => catalog.publicTrack(original);
  const encodings = new Map<string, Settings>();
  await script.each("tags", choices, trackOf, (answer, choice) => {
    const changes = answer === null ? undefined : tagChanges(answer, trackOf(choice));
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

/** Narrows the library by playlist, then by filter, then to the best copies, and asks the script's other hooks. */
export async function select(home: Home, target: Chooser, catalog: Catalog): Promise<Selection> {
  const { playlist, playlists, dedupe, layout, sidecars, template, compilationTemplate, tags } = target.settings;
  checkGroupFields([template, compilationTemplate, ...(tags ?? [])], catalog.rules.matches);
  const templates = tags && new TagTemplates(tags, (track) => catalog.tagsOf(track));
  const named = playlist && playlistsNamed(catalog, playlist);
  const listed = named && new Set(named.flatMap(({ tracks }) => tracks));
  const candidates = catalog.albums.flatMap((album) =>
    album.tracks
      .filter((track) => !listed || listed.has(track))
      .map((track): Choice => ({ track, original: track, album })),
  );
  // In a mirror a copied playlist would point at files that have other extensions now.
  const writesAll = playlists || (layout === "mirror" && sidecars?.includes("all"));

  async function narrow(script?: Script): Promise<Selection> {
    const passed = script ? await script.select(candidates, ({ track }) => catalog.publicTrack(track)) : candidates;
    const standIns = dedupe
      ? betterCopies(
          passed.map(({ track }) => track),
          (track) => catalog.tagsOf(track),
        )
      : new Map();
    const choices = passed.filter(({ track }) => !standIns.has(track));
    if (templates) for (const choice of choices) choice.track = templates.apply(choice.track, choice.album);
    if (script) await applyHooks(script, choices, catalog, target);
    return {
      choices,
      standIns,
      isRepeatable: !script?.dependsOn.has("moment"),
      playlists: named ?? (writesAll ? catalog.playlists : []),
    };
  }
  return target.description.script ? Script.use(target.description.script, home, narrow) : narrow();
}
