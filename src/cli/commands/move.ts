import type { Command } from "../command.js";
import { showScanProblems, showUpdate } from "../listings.js";

export const move: Command = {
  name: "move",
  operands: "OLD NEW",
  describe:
    "Say that a source is at another place now. No file is moved: the library keeps what it knows, and destinations follow.",
  examples: [
    ["move ~/Music /mnt/big/Music", "After you have moved or copied it there"],
    ["move sftp://old/music sftp://new/music", "The server has another name"],
  ],
  async run({ args, terminal, library }) {
    const report = await (await library()).move(args.subject, args.positionals[1] ?? "");
    const code = showScanProblems(terminal, report, false);
    showUpdate(terminal, report);
    return code;
  },
};
