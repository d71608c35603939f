import { posix } from "node:path";
import { eachConcurrently } from "../../base/collections.js";
import { codeOf } from "../../base/errors.js";
import { emptyListing } from "../listing.js";
import { isContained, type Listing, META, type Reach } from "../store.js";
import { type Child, Reply, unlessReply } from "./connection.js";
import type { Connections } from "./connections.js";

/** A server that follows links can show a tree without end. */
const MAX_DEPTH = 64;

/** Lists a tree in one request where the server can, and else in one for each folder. */
export async function listTree(
  connections: Connections,
  root: string,
  width: number,
  { depth: levels, skip }: Reach,
  onUnreadable: (folder: string, error: Reply) => void,
): Promise<Listing> {
  const listing = { ...emptyListing(), times: new Map<string, number>() };
  /** Returns the folders that are still to be looked into. */
  const take = (folder: string, children: Child[]): string[] => {
    const filled = new Set(children.map(({ name }) => posix.dirname(name)));
    return children.flatMap(({ name, type, size, time }) => {
      const path = folder ? `${folder}/${name}` : name;
      if (!isContained(path) || path.split("/", 1)[0]?.toLowerCase() === META) return [];
      if (skip && name.split("/").some(skip)) return [];
      if (type === "file") {
        listing.files.set(path, size);
        if (time !== undefined && Number.isFinite(time)) listing.times.set(path, time);
      } else listing[type === "folder" ? "folders" : type === "other" ? "others" : "unreadable"].push(path);
      return type === "folder" && !filled.has(name) && path.split("/").length < (levels ?? Infinity) ? [path] : [];
    });
  };
  const childrenOf = (folder: string) => connections.run((connection) => connection.children(posix.join(root, folder)));

  // Once only: a server may refuse the whole tree, or take too long over it.
  const whole = await connections
    .run(async (connection) => (levels ? undefined : connection.descendants?.(root)), { retries: 0 })
    .catch(unlessReply);
  let level = take("", whole ?? (await childrenOf("")));
  for (let depth = 1; level.length > 0 && depth < MAX_DEPTH; depth++) {
    const next: string[][] = [];
    await eachConcurrently(level, width, async (folder) => {
      try {
        next.push(take(folder, await childrenOf(folder)));
      } catch (error) {
        if (!(error instanceof Reply) || codeOf(error) === "ECONNABORTED") throw error;
        listing.unreadable.push(folder);
        onUnreadable(folder, error);
      }
    });
    level = next.flat();
  }
  listing.unreadable.push(...level);
  return listing;
}
