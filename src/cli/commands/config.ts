import { type Command, changesFrom, SETTING_OPTIONS } from "../command.js";
import { showSettings } from "../listings.js";

export const config: Command = {
  name: "config",
  operands: "DEST",
  describe: "Show or change a destination's settings. The next sync redoes the files that a change affects.",
  options: { unset: { type: "list", describe: "Put a setting back to its default (repeatable)" }, ...SETTING_OPTIONS },
  examples: [
    ["config car", "Show every setting, and where its value comes from"],
    ["config car --bitrate 192k --unset max-channels", "Change one and reset another"],
  ],
  async run({ args, terminal, library }) {
    const changes = changesFrom(args);
    const settings = await (await library()).configure(args.subject, changes);
    const isAsking = [changes.filter, changes.unset, ...Object.values(changes.settings ?? {})].every(
      (given) => given === undefined,
    );
    terminal.result(settings, () => terminal.verbosity !== "quiet" && showSettings(terminal, settings, isAsking));
    return 0;
  },
};
