import { foldersAbove, foldersOf, inFolder, nameOf, parentOf } from "../base/paths.js";
import { extend } from "./extend.js";
import { pack } from "./listing.js";
import type { Ending } from "./sorting.js";
import type { Listing, Store } from "./store.js";

/** Follows the rename of a path, or of a folder above it. */
function renamed(path: string, renames: ReadonlyMap<string, string>): string {
  const moved = foldersAbove(`${path}/`).find((each) => renames.has(each));
  return moved === undefined ? path : renames.get(moved) + path.slice(moved.length);
}

/** For reading only: the store as it will be once a stopped sort has been ended. */
export function pastSort(store: Store, { plugs, returns, sidings }: Ending): Store {
  const origins = new Map(Array.from(returns, ([waiting, path]) => [path, waiting]));
  const gone = new Set([...plugs, ...sidings]);
  const now = (path: string) => renamed(path, origins);
  const later = (paths: string[]) => paths.filter((path) => !gone.has(path)).map((path) => renamed(path, returns));
  const rekeyed = <T>(map: Map<string, T>) =>
    new Map([...map].flatMap(([path, value]) => later([path]).map((key) => [key, value] as const)));

  async function list(): Promise<Listing> {
    const listing = await store.list();
    const files = rekeyed(listing.files);
    return {
      files,
      links: rekeyed(listing.links),
      folders: [...new Set([...later(listing.folders), ...foldersOf(files.keys())])],
      others: later(listing.others),
      unreadable: later(listing.unreadable),
    };
  }

  return extend(store, {
    list,
    listPacked: () => list().then(pack),
    lyingAt: now,
    stat: (path) => store.stat(now(path)),
    read: (path, hints) => store.read(now(path), hints),
    async names(folder) {
      const staying = (await store.names(now(folder))).filter((name) => !gone.has(inFolder(folder, name)));
      return staying.concat([...origins.keys()].filter((path) => parentOf(path) === folder).map(nameOf));
    },
  });
}
