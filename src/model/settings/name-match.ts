import { basename } from "node:path";
import { parseDate } from "../../base/dates.js";
import { readablePath } from "../../base/os-path.js";
import { withoutExtension } from "../../base/paths.js";
import type { NameFields } from "../track.js";

import { entriesOf } from "./values.js";

/** Takes Python's and PCRE's spellings too, since patterns get copied from other tools. */
function compile(pattern: string, wrap: (body: string) => string): RegExp {
  const [, ignoreCase, rest = ""] = /^(\(\?i\))?(.*)$/s.exec(pattern.normalize("NFC")) ?? [];
  const body = rest.replaceAll("(?P<", "(?<");
  const flags = `s${ignoreCase ? "i" : ""}${/\\p\{/i.test(body) ? "u" : ""}`;
  // By itself first, so that an error quotes what was written.
  return new RegExp(wrap(new RegExp(body, flags).source), flags);
}

export function groupsOf(pattern: string): string[] {
  return Object.keys(compile(pattern, (body) => `${body}|`).exec("")?.groups ?? {});
}

export class NameMatch {
  readonly names: Record<keyof NameFields, string[]>;
  readonly #pattern: RegExp;
  readonly #formats: [group: string, format: string][];

  constructor({ match = "", partialMatch, dates = [] }: { match?: string; partialMatch?: boolean; dates?: string[] }) {
    this.#pattern = compile(match, (body) => (partialMatch ? body : `^(?:${body})$`));
    this.#formats = entriesOf(dates);
    this.names = { groups: groupsOf(match), dates: this.#formats.map(([group]) => group) };
  }

  /** The fields, or why there are none. */
  read(path: string): NameFields | string {
    const name = readablePath(basename(path)).normalize("NFC");
    // Without the extension first, or a last group such as `(.+)` would swallow it.
    const found = this.#pattern.exec(withoutExtension(name)) ?? this.#pattern.exec(name);
    if (!found) return "its name does not fit the source's pattern";
    const groups = Object.fromEntries(this.names.groups.map((group) => [group, found.groups?.[group] ?? ""]));
    const dates: NameFields["dates"] = {};
    for (const [group, format] of this.#formats) {
      const text = groups[group];
      const time = text ? parseDate(text, format) : undefined;
      if (text && time === undefined) return `its name does not fit: "${text}" is not a date of the form ${format}`;
      if (time !== undefined) dates[group] = time;
    }
    return { groups, dates };
  }
}
