import { dirname, resolve } from "node:path";
import { expandHome } from "../base/paths.js";
import { resolveSettings } from "../model/settings/resolve.js";
import { flagName } from "../model/settings/schema.js";
import { parseSettings, type SavedSettings, SETTINGS } from "../model/settings/settings.js";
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

type Table = Record<string, unknown>;

/** A list of tables or of paths, or a table of tables by name. */
function tablesIn(value: unknown): Table[] {
  if (kinds.isTable(value) && typeof value.path === "string")
    throw new Error("head each with double brackets, as in [[sources]], or with a name, as in [destinations.car]");
  const entries = kinds.isTable(value)
    ? Object.entries(value).map(([name, entry]) => (kinds.isTable(entry) ? { name, ...entry } : { name, path: entry }))
    : [value].flat();
  return entries.map((entry) => {
    const table = kinds.isTable(entry) ? entry : { path: entry };
    if (typeof table.path !== "string")
      throw new Error(`${table.name ?? "each"} needs a path, as in path = "/srv/music"`);
    return table;
  });
}

/** Relative paths start at the settings file, since a service has no folder of its own. */
const beside = (file: string, path: string) => (path.includes("://") ? path : resolve(dirname(file), expandHome(path)));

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
    const script = filter === undefined ? undefined : kinds.text.parse(filter);
    return {
      location: normalizeLocation(beside(file, kinds.text.parse(path))),
      settings,
      filter: script && /[./\\]/.test(script) ? beside(file, script) : script,
    };
  });
}
