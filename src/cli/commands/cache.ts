import { sum } from "../../base/collections.js";
import { TunesyncError } from "../../base/errors.js";
import { count, formatBytes } from "../../base/words.js";
import type { Command } from "../command.js";

export const cache: Command = {
  name: "cache",
  operands: "[show|clear]",
  describe: "Show or clear the encode cache. Its limit is cache-size in the host's config.toml.",
  options: { clear: { type: "boolean", describe: "The same as `cache clear`" } },
  examples: [
    ["cache", "Show its size and limit"],
    ["cache clear", "Delete every cached encode, and fetched files that no source needs"],
  ],
  async run({ args, terminal, library }) {
    if (!["", "show", "clear"].includes(args.subject))
      throw new TunesyncError("usage", `cache does not take "${args.subject}". Give show or clear.`);
    const [{ home }, { allCopies }] = await Promise.all([library(), import("../../library/sources/copies.js")]);
    const size = () => sum(home.cache.entries(), (entry) => entry.size);
    const before = size();
    const clearing = args.subject === "clear" || args.flag("clear");
    if (clearing) home.cache.trim(0);
    const copies = allCopies(home, { dropStrays: clearing });
    const [used, strays] = [sum(copies.used, (file) => file.size), sum(copies.strays, (file) => file.size)];
    const bytes = size();
    const result = {
      path: home.cache.folder,
      entries: home.cache.entries().length,
      bytes,
      limit: home.cache.limit,
      freed: before - bytes + (clearing ? strays : 0),
      fetchedBytes: used + (clearing ? 0 : strays),
    };
    terminal.result(result, ({ path, entries, limit, freed }) => {
      if (clearing) terminal.summary(`Cleared the cache, freeing ${formatBytes(freed)}.`);
      else terminal.line(`${count(entries, "encode")}, ${formatBytes(bytes)} of ${formatBytes(limit)}, in ${path}`);
      if (!clearing && used + strays > 0)
        terminal.line(
          `${formatBytes(used + strays)} fetched from servers, of which no source needs ${formatBytes(strays)}`,
        );
    });
    return 0;
  },
};
