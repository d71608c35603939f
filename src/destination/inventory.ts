import { groupBy } from "../base/collections.js";
import { nameOf, parentOf } from "../base/paths.js";
import { fold } from "../base/words.js";
import { emptyListing, hashEntry, pack, unpackFolder } from "../store/listing.js";
import type { PackedListing, Store } from "../store/store.js";

/**
 * What lies on a destination, kept up to date as a sync changes it. Every folder has a digest; its entries join the
 * `listing` only once it is opened.
 */
export class Inventory {
  /** The entries and subfolders of the opened folders. */
  readonly listing = emptyListing();
  /** Of every folder. */
  readonly digests = new Map<string, number>();
  readonly #opened = new Set<string>();
  #byFold: Map<string, number[]> | undefined;
  #children: Map<string, string[]> | undefined;

  constructor(private readonly packed: PackedListing) {
    for (const [position, folder] of packed.folders.entries()) this.digests.set(folder, packed.digests[position] ?? 0);
  }

  static async of(store: Store): Promise<Inventory> {
    return new Inventory(await (store.listPacked?.() ?? store.list().then(pack)));
  }

  /** Opens these folders in every spelling, and says whether any was still closed. Those above must be among them. */
  open(folders: Iterable<string>): boolean {
    const { packed, listing } = this;
    let isNews = false;
    for (const folder of folders) {
      const key = fold(folder);
      if (this.#opened.has(key)) continue;
      this.#opened.add(key);
      this.#byFold ??= groupBy(packed.folders.keys(), (position) => fold(packed.folders[position] ?? ""));
      this.#children ??= groupBy(packed.folders.slice(1), parentOf);
      for (const position of this.#byFold.get(key) ?? []) {
        const children = this.#children.get(packed.folders[position] ?? "") ?? [];
        unpackFolder(packed, position, listing);
        for (const child of children) listing.folders.push(child);
        isNews ||= children.length > 0 || packed.entries[position] !== "";
      }
    }
    return isNews;
  }

  openAll(): void {
    this.open(this.packed.folders);
  }

  put(path: string, size: number, link: string | undefined): void {
    this.remove(path);
    this.listing.files.set(path, size);
    if (link) this.listing.links.set(path, link);
    this.#count(path, hashEntry(nameOf(path), size, link));
  }

  remove(path: string): void {
    const { files, links } = this.listing;
    const size = files.get(path);
    if (size === undefined) return;
    this.#count(path, -hashEntry(nameOf(path), size, links.get(path)));
    files.delete(path);
    links.delete(path);
  }

  putFolder(folder: string): void {
    if (this.digests.has(folder)) return;
    this.digests.set(folder, 0);
    this.listing.folders.push(folder);
  }

  removeFolders(folders: ReadonlySet<string>): void {
    for (const folder of folders) this.digests.delete(folder);
    this.listing.folders = this.listing.folders.filter((folder) => !folders.has(folder));
  }

  #count(path: string, hash: number): void {
    const folder = parentOf(path);
    this.digests.set(folder, ((this.digests.get(folder) ?? 0) + hash) | 0);
  }
}
