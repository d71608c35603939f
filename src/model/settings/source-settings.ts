import { checkCodePage } from "../../base/code-pages.js";
import { checkDatePattern } from "../../base/dates.js";
import { TunesyncError } from "../../base/errors.js";
import { didYouMean } from "../../base/words.js";
import { checkGroupFields } from "../template/group-fields.js";
import { SYNTAXES } from "../template/syntax.js";
import { groupsOf, NameMatch } from "./name-match.js";
import { NamePattern } from "./name-pattern.js";
import { flagName, type InputsOf, inGroup, parseValues, type ValuesOf } from "./schema.js";
import { tagTemplates } from "./settings.js";
import * as kinds from "./values.js";

const files = inGroup("Which files");
const names = inGroup("File names");

/** Flags of `add`, and keys of a declared source. */
export const SOURCE_SETTINGS = {
  depth: files(kinds.wholeNumber(1, 64), "Levels of folders to take; 1 is the source's own files"),
  extensions: files(kinds.extensions, "Take only these kinds of file, such as mp3,flac,jpg, or all"),
  keep: files(kinds.wholeNumber(1, 1e6), "Take only the newest N tracks"),
  keepBy: files(kinds.oneOf(["date", "name", "modified"]), "What newest goes by; date is the name's, else the file's"),
  connections: files(kinds.wholeNumber(1, 32), "Files to fetch at once from a server"),
  match: names(
    kinds.checked(kinds.text, groupsOf),
    "Take tracks whose name fits this regular expression; (?<name>…) makes a field",
  ),
  partialMatch: names(kinds.yesNo, "Let it fit a part of the name"),
  onMismatch: names(
    kinds.oneOf(["warn", "ignore", "error"]),
    "What to say of the tracks that it leaves out (a warning unless given)",
  ),
  dates: names(
    kinds.pairs("aired=M-d-yy", (_, format) => checkDatePattern(format)),
    "Read a group as a date, as in aired=M-d-yy (repeatable)",
  ),
  parse: names(kinds.text, "Fill missing tags from paths by this pattern; {_} skips a part"),
  templateSyntax: names(kinds.oneOf(SYNTAXES), "The language of that pattern"),
  encoding: names(
    kinds.checked(kinds.text, checkCodePage),
    "The code page of old tags, cue sheets and lyrics, such as windows-1251, where the guess is wrong",
  ),
  tags: names(tagTemplates, "Set a tag from a template, as in 'title={groups.guest}' (repeatable)"),
};

export type SourceSettings = ValuesOf<typeof SOURCE_SETTINGS>;

/** As a caller gives them: each takes what its flag takes, and `""` removes one. */
export type SourceSettingsInput = InputsOf<typeof SOURCE_SETTINGS>;

export interface Source extends SourceSettings {
  /** A folder on this computer. For a remote source, the one that its files are fetched into. */
  path: string;
}

/** Whether it takes less than all that is in its folder. */
export const isNarrowed = ({ depth, extensions, keep, match }: SourceSettings) =>
  (depth ?? extensions ?? keep ?? match) !== undefined;

/** Whether its tracks get fields or tags beyond their files' own. */
export const addsFields = ({ match, parse, tags, encoding }: SourceSettings) =>
  (match ?? parse ?? tags ?? encoding) !== undefined;

function conflictIn(settings: SourceSettings): string | undefined {
  const { match, dates = [], keep, keepBy } = settings;
  const orphan = (["partialMatch", "onMismatch", "dates"] as const).find((key) => settings[key] && !match);
  if (orphan) return `${flagName(orphan)} needs a pattern for names. Set match too, or remove ${flagName(orphan)}.`;
  if (keepBy && !keep) return "keep-by needs a number of tracks. Set keep too, or remove keep-by.";
  const groups = match ? groupsOf(match) : [];
  const [stray] = kinds.entriesOf(dates).find(([name]) => !groups.includes(name)) ?? [];
  return (
    stray && `dates: match has no group "${stray}".${didYouMean(stray, groups) || ` Write it there as (?<${stray}>…).`}`
  );
}

/** `file` names where they were read; without it they are flags. */
export function parseSourceSettings(raw: object, file?: string): SourceSettings {
  const given = Object.entries(raw).filter(([, value]) => value !== "" && !(Array.isArray(value) && !value.join("")));
  const settings = parseValues(SOURCE_SETTINGS, Object.fromEntries(given), file);
  // Checked by itself, since what it means depends on another setting.
  const pattern = kinds.checked(kinds.text, (text) => new NamePattern(text, settings.templateSyntax));
  parseValues({ parse: names(pattern, "") }, { parse: settings.parse }, file);
  const conflict = conflictIn(settings);
  if (conflict) throw new TunesyncError("usage", `${file ? `${file}: ` : ""}${conflict}`);
  checkGroupFields(settings.tags ?? [], settings.match ? [new NameMatch(settings)] : []);
  return settings;
}
