import { rmSync, statSync } from "node:fs";
import { isMissing, reasonOf, TunesyncError } from "../base/errors.js";
import { givenPath, isFetched } from "../base/fetched.js";
import { osPath } from "../base/os-path.js";
import { isUnderAny } from "../base/paths.js";
import { shellWord } from "../base/words.js";
import { parseSourceSettings, type Source, type SourceSettingsInput } from "../config/source-settings.js";
import { locationOf, normalizeSource, placesOverlap } from "../store/locations.js";
import { schemeOf } from "../store/remote/address.js";
import type { Host } from "../sync/host.js";
import { refuseNesting } from "./refresh.js";
import { libraryReport, readingIndex, type UpdateReport, update } from "./update.js";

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
async function checkServer(host: Host, source: Source): Promise<void> {
  const store = await host.openSource(source);
  if ((await store.stat("").finally(() => store.close()))?.type === "folder") return;
  throw new TunesyncError(
    "absent",
    `${store.location} is not a folder on that server. Nothing was changed.\nCheck the path.`,
  );
}

/** Refuses a folder that cannot become a source. */
function checkNewSource(host: Host, folder: string): void {
  if (!isFetched(folder)) checkFolder(folder);
  const clash = host.known.all().find(({ location }) => placesOverlap(location, locationOf(folder)));
  if (clash) {
    throw new TunesyncError(
      "refused",
      `${givenPath(folder)} overlaps the destination ${clash.name} (${clash.location}). Nothing was changed.\nPick another source, or run \`tunesync forget ${shellWord(clash.name)}\` first.`,
    );
  }
}

/** The folders of those locations that the library does not hold yet, each checked for being fit to add. */
export function newSourcesAmong(host: Host, locations: readonly string[] = []): string[] {
  const known = new Set(host.sourcePaths());
  const added = locations.map((location) => host.folderOf(location)).filter((folder) => !isUnderAny(folder, known));
  for (const folder of added) checkNewSource(host, folder);
  if (added.length > 0) refuseNesting([...host.allSources(), ...added.map((path) => ({ path }))]);
  return added;
}

function refuseDeclared(host: Host, locations: readonly string[], verb: string): void {
  const declared = locations.find((location) => host.config.sources?.some(({ path }) => path === location));
  if (declared)
    throw new TunesyncError(
      "usage",
      `${declared} is declared in the host's settings (${host.paths.configFile}). ${verb} it there.`,
    );
}

/** A source that is known keeps those of its settings that are not given. */
export async function addSources(
  host: Host,
  paths: readonly string[],
  input: SourceSettingsInput = {},
): Promise<UpdateReport> {
  const locations = [...new Set(paths.map(normalizeSource))];
  const changes = Object.entries(input).filter(([, value]) => value !== undefined);
  if (changes.length > 0) refuseDeclared(host, locations, "Change");
  const known = new Map(host.allSources().map((source) => [source.path, source]));
  const sources = locations.map((location): Source => {
    const path = host.folderOf(location);
    const { path: _, ...saved } = known.get(path) ?? { path };
    return { ...parseSourceSettings({ ...saved, ...Object.fromEntries(changes) }), path };
  });
  for (const source of sources) {
    checkNewSource(host, source.path);
    if (isFetched(source.path) && !known.has(source.path)) await checkServer(host, source);
    known.set(source.path, source);
  }
  refuseNesting([...known.values()]);
  for (const source of sources) host.addSource(source);
  return update(host, { folders: sources.map(({ path }) => path) });
}

/** The files themselves are not touched. Copies that were fetched from a server go. */
export function removeSources(host: Host, paths: readonly string[]): Promise<UpdateReport> {
  const sources = host.sourcePaths().map(locationOf);
  const locations = paths.map((path) => (sources.includes(path) ? path : normalizeSource(path)));
  refuseDeclared(host, locations, "Remove");
  const stranger = locations.find((location) => !sources.includes(location));
  if (stranger) {
    throw new TunesyncError(
      "usage",
      `${stranger} is not a source folder. ${sources.length > 0 ? `The sources are ${sources.join(", ")}.` : "The library has none."}`,
    );
  }
  return readingIndex(host, () => {
    const before = libraryReport(host, {}).tracks;
    for (const path of locations) {
      host.removedSources.put({ path });
      host.sources.delete({ path });
    }
    const remaining = new Set(host.sourcePaths());
    const dropped = locations
      .map((location) => host.folderOf(location))
      .filter((folder) => !isUnderAny(folder, remaining));
    host.index.retain((path) => isUnderAny(path, remaining));
    host.index.replaceDoubts(dropped, []);
    for (const location of locations.filter(schemeOf))
      rmSync(host.folderOf(location), { recursive: true, force: true });
    const report = libraryReport(host, {});
    return { ...report, removed: before - report.tracks };
  });
}
