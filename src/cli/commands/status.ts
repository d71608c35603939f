import { count, formatBytes } from "../../base/words.js";
import type { DestinationStatus } from "../../jobs/status.js";
import type { Command } from "../command.js";

const UNREADABLE_SHOWN = 10;

function lastSyncOf({ lastSync }: DestinationStatus): string {
  if (!lastSync) return "never synced";
  const at = new Date(lastSync.at);
  const local = new Date(at.getTime() - at.getTimezoneOffset() * 60_000).toISOString().slice(0, 16).replace("T", " ");
  return `last sync ${local}${lastSync.status === "ok" ? "" : " (incomplete)"}`;
}

export const status: Command = {
  name: "status",
  describe:
    "Show the library and its destinations. It lists what is connected, its tracks, size and last sync, and the files that cannot be read.",
  examples: [["status", "See what is plugged in and when it was last synced"]],
  async run({ terminal, library }) {
    const [result, { table }] = await Promise.all([(await library()).status(), import("../table.js")]);
    terminal.result(result, ({ library: { tracks, sources, unreadable }, destinations }) => {
      const print = (rows: string[][]) => {
        for (const line of table(rows, "  ")) terminal.line(line);
      };
      terminal.line(
        ["bold", "Library: "],
        sources.length > 0 ? count(tracks, "track") : "no source folders. Add one with `tunesync add ~/Music`.",
      );
      print(
        sources.map((source) => [source.path, count(source.tracks, "track"), source.available ? "" : "not available"]),
      );
      if (unreadable.length > 0) terminal.line(["bold", "Unreadable: "], String(unreadable.length));
      const shown = terminal.verbosity === "verbose" ? unreadable : unreadable.slice(0, UNREADABLE_SHOWN);
      for (const { path, message } of shown) terminal.line(`  ${path}: ${message}`);
      if (shown.length < unreadable.length)
        terminal.line(`  and ${unreadable.length - shown.length} more; --verbose lists them all`);
      terminal.line(
        ["bold", "Destinations:"],
        destinations.length > 0 ? "" : " none. Make one with `tunesync init PATH`.",
      );
      print(
        destinations.map((entry) => [
          entry.name,
          entry.connected ? "connected" : "not connected",
          count(entry.tracks, "track"),
          formatBytes(entry.bytes),
          entry.free === null ? "" : `${formatBytes(entry.free)} free`,
          lastSyncOf(entry),
          entry.location,
        ]),
      );
      for (const { name, problem } of destinations) if (problem) terminal.warning(`${name}: ${problem}`);
    });
    return 0;
  },
};
