import { existsSync, readFileSync } from "node:fs";
import { decodeText } from "../../base/decode.js";
import { TunesyncError } from "../../base/errors.js";
import { nameFromBytes, osPath } from "../../base/os-path.js";
import { count } from "../../base/words.js";
import type { OrganizeAction, OrganizeReport } from "../../jobs/organize/organize.js";
import { type Command, type Context, changesFrom, SETTING_OPTIONS } from "../command.js";
import type { Terminal } from "../terminal.js";
import { feedOptionsFrom, WATCH_OPTIONS } from "./watch.js";

const SYMBOLS = { move: ">", copy: "+", remove: "-", edit: "~" };
const actionText = ({ action, from, path }: OrganizeAction) => `${SYMBOLS[action]} ${from ? `${from} -> ` : ""}${path}`;

function totals({ actions, unchanged }: OrganizeReport, words: Record<OrganizeAction["action"], string>): string {
  const parts = Object.entries(words).map(
    ([kind, word]) => [actions.filter(({ action }) => action === kind).length, word] as const,
  );
  const said = parts.filter(([n]) => n > 0).map(([n, word]) => `${count(n, "file")} ${word}`);
  return [...said, ...(unchanged > 0 || said.length === 0 ? [`${count(unchanged, "track")} in place`] : [])].join(", ");
}
const PLANNED = { move: "to move", copy: "to copy", remove: "to remove", edit: "to update" };
const DONE = { move: "moved", copy: "copied", remove: "removed", edit: "updated" };

function showPlan(terminal: Terminal, plan: OrganizeReport, print: (text: string) => void): void {
  for (const action of plan.actions) print(actionText(action));
  if (terminal.verbosity !== "quiet") print(totals(plan, PLANNED));
}

/** Paths from `find`, with or without -print0. */
function pathsFromStdin(): string[] {
  const bytes = readFileSync(0);
  const hasNuls = bytes.at(-1) === 0 && bytes.at(-2) !== 10 && !/^(fffe|feff)/.test(bytes.toString("hex", 0, 2));
  const text = decodeText(bytes).split("\n");
  // Names need not be UTF-8, so a path's own bytes come first, and what an editor may have meant by them second.
  const raw = bytes
    .toString("latin1")
    .split(hasNuls ? "\0" : "\n")
    .map((path) => nameFromBytes(Buffer.from(path, "latin1")));
  return (hasNuls ? raw : text.map((path, i) => (raw[i] && existsSync(osPath(raw[i])) ? raw[i] : path))).filter(
    Boolean,
  );
}

async function watchInbox(
  { args, terminal, signal, library }: Context,
  request: { paths: string[]; into?: string },
): Promise<number> {
  if (
    !args.flag("yes") &&
    !(terminal.canAsk && (await terminal.confirm("Organize files as they arrive, without asking each time?", signal)))
  ) {
    throw new TunesyncError(
      "refused",
      "--watch moves files without asking. Nothing was changed.\nAdd --yes to allow that; --dry-run without --watch shows the plan.",
    );
  }
  const [{ Log }, inbox] = await Promise.all([import("../log.js"), import("../../jobs/organize/inbox.js")]);
  const log = new Log(terminal);
  const { home } = await library(log.show);
  await inbox.watchInbox(
    home,
    { ...request, ...feedOptionsFrom(args, home.config), confirm: async () => true },
    ({ actions, skipped, problems }) => {
      for (const action of actions) log.write("action", actionText(action), { action });
      log.troubles(
        "skipped",
        "warning",
        skipped.map(({ path, message }) => `${path} stays where it is: ${message}.`),
      );
      log.troubles(
        "problems",
        "error",
        problems.map(({ path, message }) => `${path}: ${message}.`),
      );
    },
  );
  return 0;
}

export const organize: Command = {
  name: "organize",
  operands: "[PATH...]",
  describe:
    "Rename files by their tags, in place or into another folder. It is the only command that changes a source. It shows the plan and asks first, and never overwrites a file.",
  options: {
    into: { type: "string", describe: "Put them under this folder instead" },
    copy: { type: "boolean", describe: "Copy them, leaving the originals" },
    stdin: { type: "boolean", describe: "Read paths from standard input, one a line or ended by NUL" },
    "dry-run": { type: "boolean", alias: "n", describe: "Show the plan and change nothing" },
    yes: { type: "boolean", alias: "y", describe: "Do not ask" },
    undo: { type: "boolean", describe: "Take back the last run" },
    watch: { type: "boolean", describe: "Keep organizing as files arrive" },
    ...Object.fromEntries(
      Object.entries(SETTING_OPTIONS).filter(([name, { group }]) => group === "Paths" || name === "no-keep-case"),
    ),
    video: {
      type: "string",
      group: "Paths",
      choices: ["skip", "copy"],
      describe: "With `copy`, rename videos by their tags too",
    },
    filter: {
      type: "string",
      group: "Paths",
      describe: "A script whose filter, tags and path hooks choose and name the tracks",
    },
    ...WATCH_OPTIONS,
  },
  examples: [
    ["organize ~/Music --layout albums", "Tidy a library where it is"],
    ["organize ~/Inbox --into ~/Music --watch --yes", "Sort downloads as they arrive"],
    ["organize --undo", "Put everything back"],
  ],
  async run(context) {
    const { args, terminal, signal } = context;
    const paths = [...args.positionals, ...(args.flag("stdin") ? pathsFromStdin() : [])];
    const dryRun = args.flag("dry-run");
    if (args.flag("undo") ? paths.length > 0 || args.flag("watch") : paths.length === 0 && !args.flag("stdin")) {
      throw new TunesyncError("usage", "organize needs either a PATH or --undo, as in: tunesync organize ~/Music");
    }
    if (args.flag("watch") && dryRun)
      throw new TunesyncError("usage", "--watch and --dry-run exclude each other. Give only one of them.");
    const request = { ...changesFrom(args), paths, into: args.text("into"), copy: args.flag("copy") };
    if (args.flag("watch")) return watchInbox(context, request);

    async function confirm(plan: OrganizeReport): Promise<boolean> {
      if (args.flag("yes")) return true;
      showPlan(terminal, plan, (text) => (terminal.wantsJson ? terminal.message("", text) : terminal.line(text)));
      return terminal.canAsk && terminal.confirm("Go ahead?", signal);
    }
    const library = await context.library();
    const report = await (args.flag("undo")
      ? library.undoOrganize({ dryRun, confirm })
      : library.organize({ ...request, dryRun, confirm }));
    for (const { path, message } of report.skipped) terminal.warning(`${path} stays where it is: ${message}.`);
    for (const { path, message } of report.problems) terminal.error(`${path}: ${message}.`);
    terminal.result(report, () => {
      if (dryRun) return showPlan(terminal, report, (text) => terminal.line(text));
      if (args.flag("yes")) for (const action of report.actions) terminal.summary(actionText(action));
      terminal.summary(
        totals(report, DONE),
        report.actions.length > 0 && !args.flag("undo") ? ". `tunesync organize --undo` takes it back." : "",
      );
    });
    return report.exitCode;
  },
};
