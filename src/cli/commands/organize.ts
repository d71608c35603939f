import { existsSync, readFileSync } from "node:fs";
import { decodeText } from "../../base/decode.js";
import { TunesyncError } from "../../base/errors.js";
import { nameFromBytes, osPath } from "../../base/os-path.js";
import type { OrganizeReport } from "../../jobs/organize/organize.js";
import type { Assignment } from "../../jobs/organize/planning.js";
import type { Home } from "../../library/home.js";
import { NAMING_SETTINGS } from "../../model/settings/settings.js";
import { type Command, type Context, changesFrom, optionsFrom } from "../command.js";
import { DONE, organizeLine, showPlan, totals } from "../organize-report.js";
import { feedOptionsFrom, WATCH_OPTIONS } from "./watch.js";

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

const needsPath = () =>
  new TunesyncError("usage", "organize needs either a PATH or --undo, as in: tunesync organize ~/Music");

/** Those of the host's settings. They are set up there, so a flag that would be ignored is a mistake. */
function declared({ config, paths }: Home, { settings = {}, filter, into, copy }: Assignment): Assignment[] {
  if (!config.organize?.length) throw needsPath();
  if ([...Object.values(settings), filter, into, copy].some((value) => value !== undefined))
    throw new TunesyncError(
      "usage",
      `the folders of ${paths.configFile} take their settings from there. Give a PATH, or leave out those flags.`,
    );
  return config.organize;
}

/** To declare a folder is to consent. */
async function watchInboxes(
  { args, terminal, signal, library }: Context,
  request: Assignment,
  isDeclared: boolean,
): Promise<number> {
  if (
    !isDeclared &&
    !args.flag("yes") &&
    !(terminal.canAsk && (await terminal.confirm("Organize files as they arrive, without asking each time?", signal)))
  ) {
    throw new TunesyncError(
      "refused",
      "--watch moves files without asking. Nothing was changed.\nAdd --yes to allow that; --dry-run without --watch shows the plan.",
    );
  }
  const [{ Log }, job] = await Promise.all([import("../log.js"), import("../../jobs/organize/inbox.js")]);
  const log = new Log(terminal);
  const { home } = await library(log.show);
  const options = { ...feedOptionsFrom(args, home.config), onOrganize: log.organized };
  const assignments = isDeclared ? declared(home, request) : [request];
  await job.watchInboxes(
    home,
    assignments.map((each) => new job.Inbox(home, each, options, !isDeclared)),
  );
  return 0;
}

const together = (a: OrganizeReport, b: OrganizeReport): OrganizeReport => ({
  actions: [...a.actions, ...b.actions],
  unchanged: a.unchanged + b.unchanged,
  skipped: [...a.skipped, ...b.skipped],
  problems: [...a.problems, ...b.problems],
  exitCode: a.exitCode || b.exitCode,
});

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
    ...optionsFrom(NAMING_SETTINGS),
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
    ["organize --dry-run", "Preview the folders that the host's settings declare"],
    ["organize --undo", "Put everything back"],
  ],
  async run(context) {
    const { args, terminal, signal } = context;
    const paths = [...args.positionals, ...(args.flag("stdin") ? pathsFromStdin() : [])];
    const dryRun = args.flag("dry-run");
    if (args.flag("undo") && (paths.length > 0 || args.flag("watch"))) throw needsPath();
    const isDeclared = paths.length === 0 && !args.flag("stdin") && !args.flag("undo");
    if (args.flag("watch") && dryRun)
      throw new TunesyncError("usage", "--watch and --dry-run exclude each other. Give only one of them.");
    const request = { ...changesFrom(args), paths, into: args.text("into"), copy: args.flag("copy") };
    if (args.flag("watch")) return watchInboxes(context, request, isDeclared);

    async function confirm(plan: OrganizeReport): Promise<boolean> {
      if (args.flag("yes")) return true;
      showPlan(terminal, plan, (text) => (terminal.wantsJson ? terminal.message("", text) : terminal.line(text)));
      return terminal.canAsk && terminal.confirm("Go ahead?", signal);
    }
    const library = await context.library();
    const reports = [];
    for (const each of isDeclared ? declared(library.home, request) : [request])
      reports.push(
        await (args.flag("undo")
          ? library.undoOrganize({ dryRun, confirm })
          : library.organize({ ...each, dryRun, confirm })),
      );
    const report = reports.reduce(together);
    for (const { path, message } of report.skipped) terminal.warning(`${path} stays where it is: ${message}.`);
    for (const { path, message } of report.problems) terminal.error(`${path}: ${message}.`);
    const undone = reports.filter(({ actions }) => actions.length > 0).length > 1 ? "the last folder's" : "it";
    terminal.result(report, () => {
      if (dryRun) return showPlan(terminal, report, (text) => terminal.line(text));
      if (args.flag("yes")) for (const action of report.actions) terminal.summary(organizeLine(action));
      terminal.summary(
        totals(report, DONE),
        report.actions.length > 0 && !args.flag("undo") ? `. \`tunesync organize --undo\` takes ${undone} back.` : "",
      );
    });
    return report.exitCode;
  },
};
