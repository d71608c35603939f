import { type DeviceLimits, PRESETS } from "../../model/settings/presets.js";
import { showValues } from "../../model/settings/schema.js";
import { SETTINGS } from "../../model/settings/settings.js";
import type { Command } from "../command.js";

const LIMIT_NAMES: Record<keyof DeviceLimits, string> = {
  tracks: "tracks",
  folders: "folders",
  filesPerFolder: "files a folder",
  depth: "folder levels",
  nameLength: "bytes a name",
  pathLength: "characters a path",
};

const flagOf = ([name, value]: [string, unknown]) =>
  typeof value === "boolean" ? `--${value ? "" : "no-"}${name}` : `--${name} ${value}`;

export const presets: Command = {
  name: "presets",
  describe: "Show what each device preset sets. Your own settings go on top of a preset's.",
  examples: [["presets", "Then pick one with `init PATH --preset NAME`"]],
  async run({ terminal }) {
    const all = Object.entries(PRESETS).map(([name, { describe, settings, limits }]) => ({
      name,
      description: describe,
      settings: showValues(SETTINGS, settings),
      limits,
    }));
    terminal.result(all, () => {
      for (const { name, description, settings, limits } of all) {
        terminal.line(["bold", `${name}: `], description);
        terminal.line(`  ${Object.entries(settings).map(flagOf).join(" ")}`);
        const warnings = Object.entries(limits).map(
          ([key, limit]) => `${limit} ${LIMIT_NAMES[key as keyof DeviceLimits]}`,
        );
        if (warnings.length > 0) terminal.line(["dim", `  warns past ${warnings.join(", ")}`]);
      }
    });
    return 0;
  },
};
