import { rmSync, statSync } from "node:fs";
import { isMissing, reasonOf, TunesyncError } from "../base/errors.js";
import { givenPath, isFetched } from "../base/fetched.js";
import { osPath } from "../base/os-path.js";
import { isUnderAny } from "../base/paths.js";
import { shellWord } from "../base/words.js";
import type { Home } from "../library/home.js";
import { readingIndex, refuseNesting } from "../library/sources/refresh.js";
import { parseSourceSettings, type Source, type SourceSettingsInput } from "../model/settings/source-settings.js";
import { locationOf, normalizeSource, placesOverlap } from "../store/locations.js";
import { schemeOf } from "../store/remote/address.js";
import { libraryReport, type UpdateReport, update } from "./update.js";

function checkFolder(folder: string): void {
  let isFolder: boolean;
  try {
    isFolder = statSync(osPath(folder)).isDirectory();
  } catch (error) {
    const remedy = isMissing(error) ? "Check the spelling, or mount it." : "Check its permissions.";
    throw new TunesyncError(
      "absent",
      `cannot read the source ${folder}: ${reasonOf(error)}. Nothing was changed.\n${remedy}`,
    );
  }
  if (!isFolder) throw new TunesyncError("usage", `${folder} is a file. Give the folder that holds your music.`);
}

/** A fetch would find this out too, but only after the source has been remembered. */
async function checkServer(home: Home, source: Source): Promise<void> {
  const store = await home.openSource(source);
  if ((await store.stat("").finally(() => store.close()))?.type === "folder") return;
  throw new TunesyncError(
    "absent",
    `${store.location} is not a folder on that server. Nothing was changed.\nCheck the path.`,
  );
}

/** Refuses a folder that cannot become a source. */
function checkNewSource(home: Home, folder: string): void {
  if (!isFetched(folder)) checkFolder(folder);
  const clash = home.known.all().find(({ location }) => placesOverlap(location, locationOf(folder)));
  if (clash) {
    throw new TunesyncError(
      "refused",
      `${givenPath(folder)} overlaps the destination ${clash.name} (${clash.location}). Nothing was changed.\nPick another source, or run \`tunesync forget ${shellWord(clash.name)}\` first.`,
    );
  }
}

/** The folders of those locations that the library does not hold yet, each checked for being fit to add. */
export function newSourcesAmong(home: Home, locations: readonly string[] = []): string[] {
  const known = new Set(home.sourcePaths());
  const added = locations.map((location) => home.folderOf(location)).filter((folder) => !isUnderAny(folder, known));
  for (const folder of added) checkNewSource(home, folder);
  if (added.length > 0) refuseNesting([...home.allSources(), ...added.map((path) => ({ path }))]);
  return added;
}

function refuseDeclared(home: Home, locations: readonly string[], verb: string): void {
  const declared = locations.find((location) => home.config.sources?.some(({ path }) => path === location));
  if (declared)
    throw new TunesyncError(
      "usage",
      `${declared} is declared in the host's settings (${home.paths.configFile}). ${verb} it there.`,
    );
}

/** A source that is known keeps those of its settings that are not given. */
export async function addSources(
  home: Home,
  paths: readonly string[],
  input: SourceSettingsInput = {},
): Promise<UpdateReport> {
  const locations = [...new Set(paths.map(normalizeSource))];
  const changes = Object.entries(input).filter(([, value]) => value !== undefined);
  if (changes.length > 0) refuseDeclared(home, locations, "Change");
  const known = new Map(home.allSources().map((source) => [source.path, source]));
  const sources = locations.map((location): Source => {
    const path = home.folderOf(location);
    const { path: _, ...saved } = known.get(path) ?? { path };
    return { ...parseSourceSettings({ ...saved, ...Object.fromEntries(changes) }), path };
  });
  for (const source of sources) {
    checkNewSource(home, source.path);
    if (isFetched(source.path) && !known.has(source.path)) await checkServer(home, source);
    known.set(source.path, source);
  }
  refuseNesting([...known.values()]);
  for (const source of sources) home.addSource(source);
  return update(home, { folders: sources.map(({ path }) => path) });
}

/** The files themselves are not touched. Copies that were fetched from a server go. */
export function removeSources(home: Home, paths: readonly string[]): Promise<UpdateReport> {
  const sources = home.sourcePaths().map(locationOf);
  const locations = paths.map((path) => (sources.includes(path) ? path : normalizeSource(path)));
  refuseDeclared(home, locations, "Remove");
  const stranger = locations.find((location) => !sources.includes(location));
  if (stranger) {
    throw new TunesyncError(
      "usage",
      `${stranger} is not a source folder. ${sources.length > 0 ? `The sources are ${sources.join(", ")}.` : "The library has none."}`,
    );
  }
  return readingIndex(home, () => {
    const before = libraryReport(home, {}).tracks;
    for (const path of locations) {
      home.removedSources.put({ path });
      home.sources.delete({ path });
    }
    const remaining = new Set(home.sourcePaths());
    const dropped = locations
      .map((location) => home.folderOf(location))
      .filter((folder) => !isUnderAny(folder, remaining));
    home.index.retain((path) => isUnderAny(path, remaining));
    home.index.replaceDoubts(dropped, []);
    for (const location of locations.filter(schemeOf))
      rmSync(home.folderOf(location), { recursive: true, force: true });
    const report = libraryReport(home, {});
    return { ...report, removed: before - report.tracks };
  });
}
