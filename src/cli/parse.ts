import yargs, { type Argv } from "yargs";
import { TunesyncError } from "../base/errors.js";
import { didYouMean, listOr } from "../base/words.js";
import { flagName } from "../model/settings/schema.js";
import { DEFAULTS } from "../model/settings/settings.js";
import { Arguments, type Command, GLOBAL_OPTIONS, type Option } from "./command.js";
import { COMMANDS } from "./commands/index.js";

export const optionsOf = (command: Command | undefined): Record<string, Option> => ({
  ...command?.options,
  ...GLOBAL_OPTIONS,
});

const DEFAULT_OF = new Map(Object.entries(DEFAULTS).map(([key, value]) => [flagName(key), value]));
const usageOf = ({ name, operands }: Command) => [name, operands].filter(Boolean).join(" ");

function examplesText(examples: Command["examples"]): string {
  return `Examples:\n${examples.map(([line, effect]) => `  tunesync ${line}\n      ${effect}`).join("\n")}`;
}

function parserFor(words: string[], command: Command | undefined, width: number): Argv {
  const parser = yargs(words)
    .scriptName("tunesync")
    .locale("en")
    .help(false)
    .version(false)
    .exitProcess(false)
    .wrap(width)
    .parserConfiguration({
      "boolean-negation": false,
      "camel-case-expansion": false,
      "dot-notation": false,
      "parse-numbers": false,
      "parse-positional-numbers": false,
      "strip-aliased": true,
    })
    .fail((message) => {
      const flag = /following: (\S+)/.exec(message)?.[1];
      throw usageError(
        flag ? `--${flag} needs a value. If the value starts with a dash, write --${flag}=VALUE.` : message,
        command,
      );
    });
  for (const [name, { type, describe, alias, group, choices, hidden }] of Object.entries(optionsOf(command))) {
    const fallback = choices && DEFAULT_OF.get(name);
    const text =
      describe +
      (choices ? `: ${listOr(choices.map((choice) => (choice === fallback ? `${choice} (default)` : choice)))}` : "");
    const kind = type === "boolean" ? ({ type } as const) : ({ type: "string", requiresArg: true } as const);
    parser.option(name, { ...kind, describe: text, alias, hidden, group: `${group ?? "Options"}:` });
  }
  parser.option("help", { type: "boolean", alias: "h", describe: "Show this help", group: "General:" });
  return parser.option("version", {
    type: "boolean",
    describe: "Show the version",
    group: "General:",
    hidden: command !== undefined,
  });
}

export function helpFor(command: Command | undefined, width: number): Promise<string> {
  const parser = parserFor([], command, width);
  // The type declarations are older than this method.
  (parser as Argv & { usageConfiguration(config: object): Argv }).usageConfiguration({ "hide-types": true });
  if (command)
    return parser
      .usage(`tunesync ${usageOf(command)} [options]\n\n${command.describe}`)
      .epilogue(examplesText(command.examples))
      .getHelp();
  for (const entry of COMMANDS) parser.command(usageOf(entry), entry.describe.split(/\. |\.$/)[0] ?? "");
  const examples = examplesText([
    ["sync --from ~/Music --to /media/stick", "The whole job; afterwards, plain `tunesync sync` does it again"],
    ["sync --to /media/phone --codec opus --filter top-rated", "Favourites only, converted"],
    ["sync --help", "Every setting"],
  ]);
  const intro = "tunesync COMMAND [options]\n\nKeeps phones, players and USB sticks in step with a music library.";
  return parser.usage(intro).epilogue(examples).getHelp();
}

function usageError(message: string, command: Command | undefined): TunesyncError {
  return new TunesyncError("usage", `${message}\nSee \`tunesync ${command ? `${command.name} ` : ""}--help\`.`);
}

function checkOperands(command: Command, given: string[]): void {
  const { operands = "", name } = command;
  if (given.length === 0 && /^[^[]/.test(operands)) {
    throw usageError(
      `${name} needs ${operands.replace("...", "")}, as in: tunesync ${command.examples[0]?.[0]}`,
      command,
    );
  }
  const most = operands.includes("...") ? Infinity : operands ? 1 : 0;
  if (given.length > most)
    throw usageError(`${name} does not take "${given[most]}". Put a path that has spaces in quotes.`, command);
}

export type Invocation =
  { type: "help"; command?: Command } | { type: "version" } | { type: "run"; command: Command; args: Arguments };

export function parseCommandLine(typed: string[]): Invocation {
  // --nice is the one flag whose value may be left out.
  const words = typed.map((word, i) => (word === "--nice" && !/^\d+$/.test(typed[i + 1] ?? "") ? "--nice=10" : word));
  const at = words.findIndex((word, i) => !word.startsWith("-") && words[i - 1] !== "--config");
  const asksHelp = words[at] === "help";
  const name = words[asksHelp ? at + 1 : at];
  const command = COMMANDS.find((entry) => entry.name === name);
  if (name !== undefined && !command) {
    const stray = words.slice(0, at).find((word) => !/^(--(json|quiet|verbose|help)|-[qvh])$/.test(word));
    const hint = stray
      ? ` The command comes first, as in: tunesync sync ${stray} ${name}`
      : didYouMean(
          name,
          COMMANDS.map((entry) => entry.name),
        );
    throw usageError(`unknown command "${name}".${hint}`, undefined);
  }
  const {
    _: operands,
    $0,
    help,
    version,
    ...values
  } = parserFor(words.toSpliced(at, at < 0 ? 0 : 1), command, 80).parseSync();
  if (version) return { type: "version" };
  if (help || asksHelp) return { type: "help", command };
  const options = optionsOf(command);
  const unknown = Object.keys(values).find((flag) => !Object.hasOwn(options, flag));
  if (unknown)
    throw usageError(
      `unknown flag ${unknown.length > 1 ? "--" : "-"}${unknown}.${didYouMean(unknown, Object.keys(options), "--")}`,
      command,
    );
  if (!command) return { type: "help" };
  checkOperands(command, operands.map(String));
  return { type: "run", command, args: new Arguments(values, operands.map(String)) };
}
