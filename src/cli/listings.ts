import { count } from "../base/words.js";
import type { DestinationSettings } from "../jobs/configure.js";
import type { UpdateReport } from "../jobs/update.js";
import { EXIT } from "../model/report.js";

import { PRESETS } from "../model/settings/presets.js";
import { showValues } from "../model/settings/schema.js";
import { SETTINGS } from "../model/settings/settings.js";
import type { Track } from "../model/track.js";
import type { Terminal } from "./terminal.js";

export function trackLine({ artist, album, disc, discTotal, number, title, path }: Track): string {
  if (!title) return path;
  const onDisc = (disc ?? 1) > 1 || (discTotal ?? 1) > 1 ? `${disc ?? 1}-` : "";
  return [artist, album, `${onDisc}${number === null ? "" : `${String(number).padStart(2, "0")} `}${title}`]
    .filter(Boolean)
    .join(" - ");
}

export function showUpdate(terminal: Terminal, report: UpdateReport): void {
  terminal.result(report, () => {
    const changes = (["fetched", "added", "changed", "moved", "removed"] as const)
      .filter((key) => report[key])
      .map((key) => `${report[key]?.toLocaleString("en")} ${key}`);
    terminal.summary(
      `Library: ${count(report.tracks, "track")} in ${count(report.sources.length, "source folder")}; ${changes.join(", ") || "no changes"}`,
    );
  });
}

/** Warns of what the scan could not see, and returns the exit code. */
export function showScanProblems(
  terminal: Terminal,
  { sources, problems }: UpdateReport,
  missingIsError: boolean,
): number {
  const away = new Set(sources.filter(({ available }) => !available).map(({ path }) => path));
  for (const { path, message } of problems.filter((problem) => away.has(problem.path))) {
    terminal[missingIsError ? "error" : "warning"](
      `the source ${path} is not usable: ${message}.\nWhat was indexed from it stays. Mend that, or drop it with \`tunesync remove\`.`,
    );
  }
  const misfits = problems.filter(({ kind }) => kind === "misfit");
  for (const { path, message } of misfits) terminal.error(`${path}: ${message}, so it is not taken.`);
  const others = problems.length - away.size - misfits.length;
  if (others > 0)
    terminal.warning(
      `${count(others, "file or folder", "files or folders")} in the library cannot be read. \`tunesync status\` says why.`,
    );
  return missingIsError && away.size > 0 ? EXIT.refused : misfits.length > 0 ? EXIT.someFailed : EXIT.done;
}

export function showSettings(
  terminal: Terminal,
  { name, location, settings, saved, filter }: DestinationSettings,
): void {
  terminal.line(["dim", `# ${name}, at ${location}`]);
  const preset = Object.entries(PRESETS).find(([presetName]) => presetName === settings.preset)?.[1];
  const fromPreset = showValues(SETTINGS, preset?.settings ?? {});
  for (const [key, value] of Object.entries(settings)) {
    const line = `${key} = ${JSON.stringify(value)}`;
    terminal.line(
      saved.includes(key) || key === "name"
        ? line
        : ["dim", `${line}  # ${key in fromPreset ? "from the preset" : "default"}`],
    );
  }
  terminal.line(["dim", filter === null ? "# no filter" : "# has a filter; `tunesync filter --read` shows it"]);
}
