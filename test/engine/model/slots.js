import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { nameOf, parentOf } from "../../../src/base/paths.js";

const slotsFor = (name) => (/^[A-Z\d]{1,8}(\.[A-Z\d]{1,3})?$/.test(name) ? 1 : 1 + Math.ceil(name.length / 13));

/** Where FAT would put the entries of a folder tree: each in the first gap that its name fits. */
export class Slots {
  /** By folder: the name in each slot that is taken. */
  #folders = new Map();

  /** With `order` at `unlisted`, the store is to keep them to itself. */
  constructor(root, order) {
    Object.assign(this, { root, order });
  }

  /** Takes in whatever has changed in the folder since it was last looked at. */
  namesIn(folder) {
    const names = existsSync(join(this.root, folder)) ? readdirSync(join(this.root, folder)) : [];
    const slots = (this.#folders.get(folder) ?? []).map((name) => (names.includes(name) ? name : undefined));
    for (const name of names.filter((each) => !slots.includes(each))) {
      const needed = slotsFor(name);
      let start = 0;
      while (slots.slice(start, start + needed).some(Boolean)) start++;
      for (let i = 0; i < needed; i++) slots[start + i] = name;
    }
    this.#folders.set(folder, slots);
    return [...new Set(slots.filter(Boolean))];
  }

  /** So that as many plugs are made as there are slots in use or between them. */
  sizeOf(folder) {
    this.namesIn(folder);
    return 96 * (this.#folders.get(folder).findLastIndex(Boolean) + 1);
  }

  /** Wraps a store's call. */
  async follow(method, [path, to], proceed) {
    const changed = { rename: [path, to], write: [path], writeWith: [path], link: [path], remove: [path] }[method];
    const folders = (changed ?? (method.endsWith("Folder") ? [path] : [])).map(parentOf);
    for (const folder of folders) this.namesIn(folder);
    const result = await proceed();
    for (const [folder, slots] of method === "rename" ? [...this.#folders] : []) {
      if (!`${folder}/`.startsWith(`${path}/`)) continue;
      this.#folders.delete(folder);
      this.#folders.set(to + folder.slice(path.length), slots);
    }
    // A file that replaces another takes a new place.
    if (method === "rename")
      this.#folders.set(
        parentOf(to),
        this.#folders.get(parentOf(to)).map((name) => (name === nameOf(to) ? undefined : name)),
      );
    for (const folder of folders) this.namesIn(folder);
    if (method === "space") return { ...result, order: this.order };
    if (method === "stat" && result?.type === "folder") return { ...result, size: this.sizeOf(path) };
    return method === "names" && this.order === "listed" && result.length > 0 ? this.namesIn(path) : result;
  }
}
