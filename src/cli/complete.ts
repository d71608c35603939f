import { bundledScripts } from "../filter/script-files.js";
import { destinationRecords } from "../host/records.js";
import { statePaths } from "../host/state-paths.js";
import { flagName } from "../model/settings/schema.js";
import { SETTINGS } from "../model/settings/settings.js";
import { COMMANDS } from "./commands/index.js";
import { optionsOf } from "./parse.js";
import type { Terminal } from "./terminal.js";

function candidates(before: string[], current: string): readonly string[] {
  const command = COMMANDS.find(({ name }) => name === before.find((word) => !word.startsWith("-")));
  const options = optionsOf(command);
  const flag = before.at(-1)?.replace(/^--/, "") ?? "";
  const option = before.at(-1)?.startsWith("--") && Object.hasOwn(options, flag) ? options[flag] : undefined;
  if (option && option.type !== "boolean") {
    if (flag === "unset") return [...Object.keys(SETTINGS).map(flagName), "filter"];
    return flag === "filter" || flag === "file" ? bundledScripts() : (option.choices ?? []);
  }
  if (current.startsWith("-"))
    return [...Object.keys(options).filter((name) => !options[name]?.hidden), "help"].map((name) => `--${name}`);
  if (!command) return COMMANDS.map(({ name }) => name);
  if (command.operands?.includes("|")) return command.operands.replace(/[[\]]/g, "").split("|");
  return command.operands?.includes("DEST")
    ? destinationRecords(statePaths().data)
        .all()
        .map(({ name }) => name)
    : [];
}

/** Answers the shell scripts: the last word is the one being typed. With no answer the shell completes file names. */
export function complete(words: string[], terminal: Terminal): number {
  // zsh and fish pass --flag=value as one word, and bash as three.
  const [, flag, current = ""] = /^(?:(--[\w-]+)=)?=?(.*)$/s.exec(words.at(-1) ?? "") ?? [];
  const before = [...words.slice(0, -1).filter((word) => word !== "="), ...(flag ? [flag] : [])];
  for (const word of candidates(before, current))
    if (word.startsWith(current)) terminal.line(flag ? `${flag}=${word}` : word);
  return 0;
}
