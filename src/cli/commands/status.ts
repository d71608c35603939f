import type { Command } from "../command.js";

export const status: Command = {
  name: "status",
  operands: "[DEST]",
  describe:
    "Show the library and its destinations. It lists what is connected, its tracks, size and last sync, and the files that cannot be read.",
  examples: [
    ["status", "See what is plugged in and when it was last synced"],
    ["status car", "What one takes, why it is incomplete, and what was left out"],
  ],
  async run({ args, terminal, library }) {
    const [opened, { showStatus }] = await Promise.all([library(), import("../status-report.js")]);
    const result = await opened.status(args.positionals[0]);
    terminal.result(result, () => showStatus(terminal, opened.home, result));
    return 0;
  },
};
