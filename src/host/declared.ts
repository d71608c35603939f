import { dirname, resolve } from "node:path";
import { expandHome, isWithin, overlaps } from "../base/paths.js";
import { resolveSettings } from "../model/settings/resolve.js";
import { flagName, parseValues } from "../model/settings/schema.js";
import { NAMING_SETTINGS, parseSettings, type SavedSettings, SETTINGS } from "../model/settings/settings.js";
import { parseSourceSettings, SOURCE_SETTINGS } from "../model/settings/source-settings.js";
import * as kinds from "../model/settings/values.js";
import { normalizeSource } from "../store/locations.js";
import { normalizeLocation } from "../store/schemes.js";
import type { SourceRecord } from "./records.js";

/** A destination that the host's settings describe in full. */
export interface DeclaredDestination {
  location: string;
  settings: SavedSettings;
  /** A script's path, or the name of a ready-made one. */
  filter: string | undefined;
}

/** A folder that `watch` keeps organized. */
export interface DeclaredInbox {
  paths: string[];
  into: string | undefined;
  copy: boolean | undefined;
  settings: SavedSettings;
  filter: string | undefined;
}

type Table = Record<string, unknown>;

/** A list of tables or of paths, or a table of tables by name. */
function tablesIn(value: unknown, [listed, named] = ["sources", "destinations.car"]): Table[] {
  if (kinds.isTable(value) && value.path !== undefined && !kinds.isTable(value.path))
    throw new Error(`head each with double brackets, as in [[${listed}]], or with a name, as in [${named}]`);
  const entries = kinds.isTable(value)
    ? Object.entries(value).map(([name, entry]) => (kinds.isTable(entry) ? { name, ...entry } : { name, path: entry }))
    : [value].flat();
  return entries.map((entry) => {
    const table = kinds.isTable(entry) ? entry : { path: entry };
    if (typeof table.path !== "string" && !Array.isArray(table.path))
      throw new Error(`${table.name ?? "each"} needs a path, as in path = "/srv/music"`);
    return table;
  });
}

/** Relative paths start at the settings file, since a service has no folder of its own. */
const beside = (file: string, path: string) => (path.includes("://") ? path : resolve(dirname(file), expandHome(path)));

function scriptBeside(file: string, filter: unknown): string | undefined {
  const script = filter === undefined ? undefined : kinds.text.parse(filter);
  return script && /[./\\]/.test(script) ? beside(file, script) : script;
}

export function declaredSources(value: unknown, file: string): SourceRecord[] {
  return tablesIn(value).map(({ name: _, path, ...rest }) => {
    const location = normalizeSource(beside(file, kinds.text.parse(path)));
    return { path: location, ...parseSourceSettings(rest, location) };
  });
}

export function declaredDestinations(value: unknown, file: string): DeclaredDestination[] {
  return tablesIn(value).map(({ path, filter, ...rest }) => {
    const misplaced = Object.keys(SOURCE_SETTINGS)
      .filter((key) => !(key in SETTINGS))
      .map(flagName)
      .find((key) => key in rest);
    if (misplaced) throw new Error(`${misplaced} is a source's setting. Move it under [[sources]]`);
    const settings = parseSettings(rest, `the destination ${rest.name ?? ""}`.trim());
    resolveSettings(settings);
    if (settings.from) settings.from = settings.from.map((folder) => normalizeSource(beside(file, folder)));
    return {
      location: normalizeLocation(beside(file, kinds.text.parse(path))),
      settings,
      filter: scriptBeside(file, filter),
    };
  });
}

const INBOX_SETTINGS = {
  path: { ...kinds.listOf(kinds.text), describe: "" },
  into: { ...kinds.text, describe: "" },
  copy: { ...kinds.yesNo, describe: "" },
  filter: { ...kinds.text, describe: "" },
  ...NAMING_SETTINGS,
};

/** Two tables that reach the same files would move them back and forth for ever. */
function refuseRivals(inboxes: readonly DeclaredInbox[]): void {
  const feeds = ({ into }: DeclaredInbox, { paths }: DeclaredInbox) =>
    into && paths.some((path) => isWithin(into, path));
  for (const [a, b] of inboxes.flatMap((a) => inboxes.filter((b) => a !== b).map((b) => [a, b] as const))) {
    const shared = a.paths.find((path) => b.paths.some((other) => overlaps(path, other)));
    if (shared || (feeds(a, b) && (a.copy || feeds(b, a))))
      throw new Error(`two tables would both arrange files in ${shared ?? a.into}. Give each its own folders`);
  }
}

export function declaredInboxes(value: unknown, file: string): DeclaredInbox[] {
  const folder = (path: string) => {
    if (path.includes("://"))
      throw new Error("it works on this computer's own folders. Mount the server, and give that folder");
    return normalizeSource(beside(file, path));
  };
  const inboxes = tablesIn(value, ["organize", "organize.downloads"]).map(({ name, ...table }) => {
    const label = String(name ?? table.path);
    const { path = [], into, copy, filter, ...naming } = parseValues(INBOX_SETTINGS, table, label);
    const settings = parseSettings(naming, label);
    resolveSettings(settings);
    if (copy && !into) throw new Error(`${label}: copy needs another folder to copy to. Set into too`);
    return { paths: path.map(folder), into: into && folder(into), copy, settings, filter: scriptBeside(file, filter) };
  });
  refuseRivals(inboxes);
  return inboxes;
}
