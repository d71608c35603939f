import { count } from "../../base/words.js";
import type { Command } from "../command.js";
import { trackLines } from "../listings.js";

export const ls: Command = {
  name: "ls",
  operands: "[WORD...]",
  describe: "List or search the library's tracks. Every word must occur in a track's names, genres, year or path.",
  options: {
    filter: { type: "string", describe: "Only tracks that this script, or ready-made filter, takes" },
    video: { type: "boolean", describe: "List the videos instead" },
    paths: { type: "boolean", describe: "Print file paths instead of names" },
  },
  examples: [
    ["ls bjork live", "Search, whatever the case and accents"],
    ["ls --filter top-rated --paths", "The files that a filter takes"],
    ["ls --json homogenic", "The `track` objects that filters see"],
  ],
  async run({ args, terminal, library }) {
    const video = args.flag("video");
    const query = { search: args.positionals.join(" "), filter: args.text("filter"), video };
    const tracks = await (await library()).tracks(query);
    terminal.result(tracks, () => {
      const lineOf = trackLines(tracks);
      for (const track of tracks) terminal.line(args.flag("paths") ? track.path : lineOf(track));
      const isWhole = args.positionals.length === 0 && !query.filter && !video;
      if (tracks.length === 0)
        terminal.note(
          isWhole
            ? "The library is empty. Add a folder with `tunesync add ~/Music`, or run `tunesync update`."
            : `No ${video ? "video" : "track"} matches.`,
        );
      else if (terminal.isLive) terminal.note(["dim", count(tracks.length, video ? "video" : "track")]);
    });
    return 0;
  },
};
