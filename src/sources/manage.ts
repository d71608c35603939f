import { rmSync, statSync } from "node:fs";
import { isMissing, reasonOf, TunesyncError } from "../base/errors.js";
import { givenPath, isFetched } from "../base/fetched.js";
import { osPath, readablePath } from "../base/os-path.js";
import { isUnderAny } from "../base/paths.js";
import { count, shellWord } from "../base/words.js";
import { parseSourceSettings, type Source, type SourceSettingsInput } from "../config/source-settings.js";
import { locationOf, normalizeSource, placesOverlap } from "../store/open.js";
import { schemeOf } from "../store/remote/address.js";
import type { Host } from "../sync/host.js";
import type { Problem } from "../sync/report.js";
import { type Refreshed, refresh, refuseNesting } from "./refresh.js";

export interface UpdateReport {
  /** In the whole library. */
  tracks: number;
  /** Files whose tags were parsed. */
  read: number;
  added: number;
  changed: number;
  moved: number;
  removed: number;
  /** Files that were downloaded, if there are remote sources. */
  fetched?: number;
  /** `available` is false for a folder that is missing, unreadable or without audio. */
  sources: { path: string; tracks: number; available: boolean }[];
  /** Files and folders that could not be read. */
  problems: Problem[];
}

export const NO_SOURCES =
  "the library has no source folders.\nAdd one with `tunesync add ~/Music`, or give `--from ~/Music` to sync.";

const UNSUPPORTED_AUDIO = /\.(mp4|mka|webm|tta|tak|dff|ac3|dts|shn|spx|caf|m4p|amr|ra)$/i;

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

export function libraryReport(
  host: Host,
  { read = 0, added = 0, changed = 0, moved = 0, removed = 0, fetched }: Partial<Refreshed>,
): UpdateReport {
  const roots = host.sourcePaths();
  const {
    tracks,
    extras,
    doubts,
    unparsed,
    rules: { unmatched },
  } = host.catalog();
  const unsupported = read > 0 ? extras.filter(({ path }) => UNSUPPORTED_AUDIO.test(path)) : [];
  if (unsupported[0]) {
    host.emit({
      type: "warning",
      message: `${count(unsupported.length, "file")} of kinds that are not synced, such as ${readablePath(unsupported[0].path)}.`,
    });
  }
  if (read > 0 && unmatched[0]) {
    host.emit({
      type: "warning",
      message: `the --parse pattern does not fit ${count(unmatched.length, "untitled track")}, such as ${readablePath(unmatched[0])}.`,
    });
  }
  const sources = roots.map((path) => {
    const root = new Set([path]);
    return {
      path: givenPath(path),
      tracks: tracks.filter(({ file }) => isUnderAny(file.path, root)).length,
      available: !doubts.some((doubt) => doubt.path === path),
    };
  });
  const problems = [...doubts, ...unparsed].map(({ path, reason }) => ({ path: readablePath(path), message: reason }));
  return { tracks: tracks.length, read, added, changed, moved, removed, fetched, sources, problems };
}

/** Scans `folders`, by default every source. */
export function update(
  host: Host,
  { full, folders }: { full?: boolean; folders?: string[] } = {},
): Promise<UpdateReport> {
  let roots = folders ?? host.sourcePaths();
  if (roots.length === 0) throw new TunesyncError("usage", NO_SOURCES);
  return host.healing(
    async () => libraryReport(host, await refresh(host, roots, { full })),
    async () => {
      roots = host.sourcePaths();
    },
  );
}

/** Runs `read` on an index that is at least complete, building it first if it was lost. */
export async function readingIndex<T>(host: Host, read: () => T | Promise<T>): Promise<T> {
  return host.healing(async () => {
    const { index } = host;
    const unscanned = host
      .sourcePaths()
      .filter((root) => !index.hasFilesWithin(root) && index.doubtsWithin(root).length === 0);
    if (unscanned.length > 0) await refresh(host, unscanned, { fetch: false });
    return read();
  });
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
