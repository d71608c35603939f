import * as z from "zod/mini";
import { decodeText } from "../base/decode.js";
import { codeOf, reasonOf, TunesyncError } from "../base/errors.js";
import { LIMITS } from "../base/limits.js";
import type { ScriptSource } from "../filter/script.js";
import { parseToml, updateToml } from "../formats/toml.js";
import { flagName, keyOf, showValues } from "../model/settings/schema.js";
import { parseSettings, type SavedSettings, SETTINGS } from "../model/settings/settings.js";
import { readWhole, replaceWhole, spareOf } from "../store/files.js";
import { META, type Store } from "../store/store.js";
import type { From } from "./from.js";

export const CONFIG_FILE = `${META}/config.toml`;
export const FILTER_FILE = `${META}/filter.js`;
const ELSEWHERE_FILE = `${META}/from-elsewhere.json`;

const ELSEWHERE_BYTES = 2 ** 16;

const HEADER = "# Settings of this tunesync destination. The keys are the flags of `tunesync config`.\n";

/** What a destination says that it wants. */
export interface Description {
  settings: SavedSettings;
  script: ScriptSource | undefined;
  /** Other computers' `from`, if that is to be stored anew. */
  elsewhere?: readonly From[];
}

async function readText(store: Store, path: string, limit: number): Promise<string | undefined> {
  try {
    const bytes = (await readWhole(store, path, limit)) ?? (await readWhole(store, spareOf(path), limit));
    return bytes && decodeText(bytes);
  } catch (error) {
    if (codeOf(error) && codeOf(error) !== "EFTYPE") throw error;
    throw new TunesyncError("usage", `cannot read ${store.location}/${path}: ${reasonOf(error)}. Mend or remove it.`);
  }
}

export async function readStoredScript(store: Store): Promise<ScriptSource | undefined> {
  const text = await readText(store, FILTER_FILE, LIMITS.scriptBytes);
  return text === undefined ? undefined : { file: `${store.location}/${FILTER_FILE}`, text };
}

/** A damaged file counts as none, and each computer is then asked for its `from` again. */
export async function readElsewhere(store: Store): Promise<From[]> {
  try {
    return z
      .array(z.array(z.string()))
      .parse(JSON.parse((await readText(store, ELSEWHERE_FILE, ELSEWHERE_BYTES)) ?? "[]"));
  } catch (error) {
    if (codeOf(error)) throw error;
    return [];
  }
}

export async function hasSettings(store: Store): Promise<boolean> {
  return (await readText(store, CONFIG_FILE, LIMITS.settingsBytes)) !== undefined;
}

interface Mending {
  /** Keys to leave out. One that is no setting is accepted if the file has it, so that it can be got rid of. */
  unset: readonly string[];
  /** Settings that are about to get new values, so that a bad one does not block its own repair. */
  replaced: readonly string[];
}

export async function readSettings(
  store: Store,
  { unset, replaced }: Mending = { unset: [], replaced: [] },
): Promise<SavedSettings> {
  const file = `${store.location}/${CONFIG_FILE}`;
  const raw = parseToml((await readText(store, CONFIG_FILE, LIMITS.settingsBytes)) ?? "", file);
  for (const name of unset) delete raw[name in raw ? name : flagName(keyOf(SETTINGS, name))];
  for (const key of replaced.map(flagName).filter((name) => name in raw)) {
    try {
      parseSettings({ [key]: raw[key] });
    } catch {
      delete raw[key];
    }
  }
  if ("filter" in raw) {
    throw new TunesyncError(
      "usage",
      `${file}: filter cannot be set here. Remove that line, and run \`tunesync filter\` with --file.`,
    );
  }
  return parseSettings(raw, file);
}

/** The writes that would make the store's description this one; none if it already is. */
export async function descriptionChanges(
  store: Store,
  { settings, script, elsewhere }: Description,
): Promise<Map<string, string | undefined>> {
  const changes = new Map<string, string | undefined>();
  // First, so that a stop cannot lose the one that the settings are about to drop.
  if (elsewhere) changes.set(ELSEWHERE_FILE, elsewhere.length > 0 ? `${JSON.stringify(elsewhere)}\n` : undefined);
  const config = await readText(store, CONFIG_FILE, LIMITS.settingsBytes);
  const values = showValues(SETTINGS, settings);
  const saved = await readSettings(store).then(
    (parsed) => showValues(SETTINGS, parsed),
    () => undefined,
  );
  if (config === undefined || JSON.stringify(saved) !== JSON.stringify(values))
    changes.set(CONFIG_FILE, updateToml(config ?? HEADER, values));
  const stored = await readStoredScript(store).then(
    (source) => source?.text,
    () => null,
  );
  if (stored !== script?.text) changes.set(FILTER_FILE, script?.text);
  return changes;
}

export async function applyChanges(store: Store, changes: ReadonlyMap<string, string | undefined>): Promise<void> {
  for (const [path, text] of changes) {
    if (text !== undefined) await replaceWhole(store, path, [Buffer.from(text)]);
    else for (const name of [spareOf(path), path]) await store.remove(name);
  }
}

/** Files of which a stop in mid-replacement has left only the spare. */
export async function halfReplaced(store: Store): Promise<string[]> {
  const present = new Set((await store.names(META)).map((name) => `${META}/${name}`));
  return [CONFIG_FILE, FILTER_FILE, ELSEWHERE_FILE].filter((path) => present.has(spareOf(path)) && !present.has(path));
}
