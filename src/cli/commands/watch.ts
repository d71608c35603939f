import type { FeedOptions } from "../../jobs/watch/feed.js";
import { problemText } from "../../model/report.js";
import { parseValues } from "../../model/settings/schema.js";
import { WATCH_SETTINGS } from "../../model/settings/watch-settings.js";
import {
  ADOPT_OPTIONS,
  type Arguments,
  type Command,
  changesFrom,
  jobsFrom,
  optionsFrom,
  RUN_OPTIONS,
  SETTING_OPTIONS,
  valuesFrom,
} from "../command.js";

export const WATCH_OPTIONS = optionsFrom(WATCH_SETTINGS);

export function feedOptionsFrom(args: Arguments, configured: Parameters<typeof combine>[0]): FeedOptions {
  const given = parseValues(WATCH_SETTINGS, valuesFrom(WATCH_SETTINGS, args));
  return combine({ ...configured, ...given });
}

function combine({
  settle,
  settleTimeout,
  poll,
  pollInterval,
  rescan,
}: Omit<FeedOptions, "poll"> & { poll?: boolean; pollInterval?: number }): FeedOptions {
  return { settle, settleTimeout, rescan, poll: poll !== false && (pollInterval ?? poll) };
}

export const watch: Command = {
  name: "watch",
  operands: "[DEST...]",
  describe:
    "Keep syncing as the library changes and devices are plugged in. It syncs once, then runs until it is stopped. It also keeps organizing the folders that the host's settings declare. No guard ever asks: each refuses.",
  options: {
    to: { type: "list", describe: "A destination, set up if it is new (repeatable)" },
    "no-delete": { type: "boolean", describe: "Keep tracks that are no longer wanted" },
    ...ADOPT_OPTIONS,
    ...RUN_OPTIONS,
    ...WATCH_OPTIONS,
    ...SETTING_OPTIONS,
  },
  examples: [
    ["watch", "Follow every source and every known destination"],
    ["watch --poll --json", "For a library on a network share, logging JSON lines"],
    ["watch --config /etc/tunesync.toml --nice", "A server whose set-up is declared in one file"],
  ],
  async run({ args, terminal, library }) {
    const [{ Log }, { totals }] = await Promise.all([import("../log.js"), import("../sync-report.js")]);
    const log = new Log(terminal);
    const opened = await library(log.show);
    const states = new Map<string, string>();
    await opened.watch({
      ...changesFrom(args),
      ...feedOptionsFrom(args, opened.home.config),
      destinations: args.positionals,
      to: args.list("to"),
      delete: args.flag("delete"),
      adopt: args.flag("adopt"),
      jobs: jobsFrom(args),
      onOrganize: log.organized,
      onReport({ encodes, destinations }) {
        for (const report of destinations) {
          const { name, status, problems, moved, deleted, bytesWritten, linked, others } = report;
          log.troubles(
            name,
            "error",
            problems.map((problem) => `${name}: ${problemText(report, problem)}`),
            { destination: name },
          );
          if (moved + deleted + linked + bytesWritten > 0 || others || states.get(name) !== status)
            log.write("sync", `${name}: ${totals(report)}`, { destination: name, report, encodes });
          states.set(name, status);
        }
      },
    });
    log.write("notice", "stopped");
    return 0;
  },
};
