import { TunesyncError } from "../../base/errors.js";
import { didYouMean } from "../../base/words.js";
import type { Input, Kind } from "./values.js";

export interface Setting<T> extends Kind<T> {
  describe: string;
  /** The heading under which `--help` lists it. */
  group?: string;
}

/** Settings by their camelCase names. Flags, TOML keys, help and validation all come from one of these. */
export type Schema = Record<string, Setting<unknown>>;
export type ValuesOf<S extends Schema> = { [K in keyof S]?: ReturnType<S[K]["parse"]> };
export type InputsOf<S extends Schema> = { [K in keyof S]?: Input<ReturnType<S[K]["parse"]>> };

export const inGroup =
  (group: string) =>
  <T>(kind: Kind<T>, describe: string): Setting<T> => ({ ...kind, describe, group });

export function flagName(key: string): string {
  return key.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
}

/** The key that a name stands for, however it is capitalised or hyphenated. */
export function keyOf<S extends Schema>(schema: S, name: string, where = ""): keyof S & string {
  const plain = (word: string) => word.toLowerCase().replace(/[-_ ]/g, "");
  const key = Object.keys(schema).find((known) => plain(known) === plain(name));
  if (key) return key;
  const names = Object.keys(schema).map(flagName);
  const hint =
    (/^(pass|api.?key|user)/i.test(name) && " Logins go in credentials.toml, beside the host's config.toml.") ||
    (/^lyrics.?(command|timeout)$/i.test(name) && " It goes in the host's config.toml, above the first table.") ||
    didYouMean(name, names) ||
    ` The settings are ${names.join(", ")}.`;
  throw new TunesyncError("usage", `${where}unknown setting "${name}".${hint}`);
}

/** Validates raw values. `file` names where they were read; without it they are flags. */
export function parseValues<S extends Schema>(schema: S, raw: object, file?: string): ValuesOf<S> {
  const where = file ? `${file}: ` : "";
  const values: Record<string, unknown> = {};
  for (const [name, value] of Object.entries(raw)) {
    if (value === undefined) continue;
    const key = keyOf(schema, name, where);
    if (key in values) throw new TunesyncError("usage", `${where}${flagName(key)} is set twice. Remove one of them.`);
    try {
      values[key] = schema[key]?.parse(value);
    } catch (error) {
      const shown = JSON.stringify(value).slice(0, 200);
      const subject = file ? `${where}${flagName(key)} = ${shown}` : `--${flagName(key)} ${shown}`;
      const message = (error as Error).message;
      throw new TunesyncError("usage", `${subject}: ${message}${/[.?^]$/.test(message) ? "" : "."}`);
    }
  }
  return values as ValuesOf<S>;
}

/** Values as TOML and `--json` show them, under their flag names. */
export function showValues<S extends Schema>(schema: S, values: ValuesOf<S>): Record<string, unknown> {
  const set = Object.entries(schema).filter(([key]) => values[key] !== undefined);
  return Object.fromEntries(set.map(([key, setting]) => [flagName(key), setting.show?.(values[key]) ?? values[key]]));
}
