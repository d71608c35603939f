import { randomBytes } from "node:crypto";
import * as z from "zod/mini";
import { codeOf } from "../base/errors.js";
import { foldersAbove, inFolder, nameOf } from "../base/paths.js";
import { fold } from "../base/words.js";
import { readWhole, writeChecked } from "./files.js";
import { FOLDER_FULL, MAX_ENTRIES } from "./full-folder.js";
import { isContained, META, type Order, STAGING, type Store } from "./store.js";

// FAT and exFAT give a new entry the first gap in its folder that is long enough for its name. So entries that leave
// a folder, and return one by one, lie in that order, provided that the gaps between those that stay are plugged.

/** Says which folder's entries are away, and where they wait. */
export const SORTING = `${STAGING}/sorting`;

const SIDING = /^tunesync-sorting-[0-9a-f]{8}$/;
const NOTE_BYTES = 2 ** 16;
/** What file systems say to a name that they cannot hold. */
const BAD_NAME = ["ENAMETOOLONG", "EINVAL", "EILSEQ", "ENOENT"];

function isSortable(folder: string): boolean {
  const top = fold(folder.split("/")[0] ?? "");
  return !folder || (isContained(folder) && top !== META && !SIDING.test(top));
}

const note = z.object({
  folder: z.string().check(z.refine(isSortable)),
  // In the top folder and not hidden, so that what a kill leaves there still plays and can be found.
  siding: z.string().check(z.regex(SIDING)),
});

/** In capitals and 8.3 form, so as to take the least room that an entry can. */
const plugName = (n: number) => `TS${String(n).padStart(6, "0")}.GAP`;
const PLUG = /^TS\d{6}\.GAP$/i;
/** Of the shortest entry on exFAT. */
const PLUG_BYTES = 96;

const lacksRoom = (error: unknown) => ["ENOSPC", FOLDER_FULL].includes(codeOf(error) ?? "");

async function plugsIn(store: Store, folder: string): Promise<string[]> {
  const plugs: string[] = [];
  for (const name of await store.names(folder)) {
    const path = inFolder(folder, name);
    const entry = PLUG.test(name) && (await store.stat(path));
    if (entry && entry.type === "file" && entry.size === 0) plugs.push(path);
  }
  return plugs;
}

/** Fills a folder's gaps with empty files. */
class Plugger {
  #made = 0;

  constructor(
    private readonly store: Store,
    private readonly folder: string,
  ) {}

  /** Those before one entry, and no others. */
  async plugBefore(entry: string): Promise<void> {
    const { store, folder } = this;
    for (let batch = 1; this.#made < MAX_ENTRIES; batch = Math.min(2 * batch, 32)) {
      const isFull = await this.#plug(batch).then(
        () => false,
        (error) => lacksRoom(error) || Promise.reject(error),
      );
      const names = await store.names(folder);
      const spare = names.slice(names.indexOf(entry) + 1).filter((name) => this.#isOurs(name));
      for (const name of spare) await store.remove(inFolder(folder, name));
      if (isFull || spare.length > 0) return;
    }
  }

  /** For where the gaps cannot be seen. */
  async plugAll(): Promise<void> {
    const { store, folder } = this;
    if ((await store.names(folder)).length === 0) return;
    const fill = async () => this.#plug(((await store.stat(folder))?.size ?? 0) / PLUG_BYTES);
    // exfat-fuse cuts a folder back only when its last entry is deleted. Without that it would grow at every sort.
    await fill();
    await this.unplug();
    await fill();
  }

  async unplug(): Promise<void> {
    for (const path of await plugsIn(this.store, this.folder)) await this.store.remove(path);
    this.#made = 0;
  }

  async #plug(more: number): Promise<void> {
    const total = Math.min(this.#made + more, MAX_ENTRIES);
    for (; this.#made < total; this.#made++) await this.store.write(inFolder(this.folder, plugName(this.#made)), []);
  }

  #isOurs(name: string): boolean {
    return PLUG.test(name) && Number(name.slice(2, 8)) < this.#made;
  }
}

async function readNote(store: Store) {
  const size = (await store.stat(SORTING))?.size ?? Infinity;
  const text = size <= NOTE_BYTES && (await readWhole(store, SORTING, NOTE_BYTES));
  try {
    return note.parse(JSON.parse(String(text)));
  } catch {
    // One that was cut short was never acted on.
    return undefined;
  }
}

/** The user may have deleted a folder that looked empty. False if something else is in its place, or it cannot exist. */
async function canReturnTo(store: Store, path: string, { create }: { create: boolean }): Promise<boolean> {
  try {
    for (const folder of foldersAbove(`${path}/`)) {
      const entry = await store.stat(folder);
      if (entry && entry.type !== "folder") return false;
      if (!entry && create) await store.makeFolder(folder);
    }
    return true;
  } catch (error) {
    if (BAD_NAME.includes(codeOf(error) ?? "")) return false;
    throw error;
  }
}

/** What is left to do of a sort. */
export interface Ending {
  plugs: string[];
  /** Where each waiting entry belongs. */
  returns: Map<string, string>;
  /** Waiting entries whose names have been taken meanwhile. They stay. */
  stranded: string[];
  /** The siding and the folders in it that are merged with others, innermost first. They go once they are empty. */
  sidings: string[];
}

async function endingOf(store: Store, options: { create: boolean }): Promise<Ending> {
  const ending: Ending = { plugs: [], returns: new Map(), stranded: [], sidings: [] };
  async function sortOut(siding: string, folder: string): Promise<void> {
    for (const name of await store.names(siding)) {
      const [waiting, path] = [`${siding}/${name}`, inFolder(folder, name)];
      const there = await store.stat(path);
      if (!there) ending.returns.set(waiting, path);
      else if (there.type === "folder" && isSortable(path) && (await store.stat(waiting))?.type === "folder")
        await sortOut(waiting, path);
      else ending.stranded.push(waiting);
    }
    ending.sidings.push(siding);
  }
  const sort = await readNote(store);
  if (sort && (await canReturnTo(store, sort.folder, options))) {
    ending.plugs = await plugsIn(store, sort.folder);
    await sortOut(sort.siding, sort.folder);
  } else {
    if (sort) ending.stranded = (await store.names(sort.siding)).map((name) => `${sort.siding}/${name}`);
    // A siding can reach the disk before its note does, and is still empty then.
    ending.sidings = (await store.names("")).filter((name) => SIDING.test(name));
  }
  return ending;
}

/** What `endSorting` would do, if a sort was stopped. */
export async function stoppedSort(store: Store): Promise<Ending | undefined> {
  const isStopped =
    (await store.names(STAGING)).includes(nameOf(SORTING)) && (await store.stat(SORTING))?.type === "file";
  return isStopped ? endingOf(store, { create: false }) : undefined;
}

/** Ends a sort, however far it got, and returns the entries that have to stay where they wait. */
export async function endSorting(store: Store): Promise<string[]> {
  const { plugs, returns, stranded, sidings } = await endingOf(store, { create: true });
  for (const path of plugs) await store.remove(path);
  for (const [waiting, path] of returns) await store.rename(waiting, path);
  for (const path of sidings) await store.removeFolder(path);
  await store.flush();
  await store.remove(SORTING);
  return stranded;
}

/** Lays these entries of a folder down in this order. Whatever comes of it, call `endSorting`. */
export async function sortFolder(store: Store, folder: string, names: readonly string[], order: Order): Promise<void> {
  const siding = `tunesync-sorting-${randomBytes(4).toString("hex")}`;
  const plugger = new Plugger(store, folder);
  const away = new Set<string>();
  const returned: string[] = [];
  const leave = async (name: string) => {
    await store.rename(inFolder(folder, name), `${siding}/${name}`);
    away.add(name);
  };
  const comeBack = async (name: string) => {
    await store.rename(`${siding}/${name}`, inFolder(folder, name));
    away.delete(name);
  };
  const before = await store.names(folder);
  await writeChecked(store, SORTING, [Buffer.from(JSON.stringify({ folder, siding }))]);
  await store.makeFolder(siding);
  await store.flush();
  try {
    for (const name of names) await leave(name);
    if (order === "unlisted") await plugger.plugAll();
    // Plugging every gap at the start would need twice the room, which FAT16's top folder does not have.
    let ahead = order === "listed" ? (await store.names(folder)).length : 0;
    for (const name of names) {
      await comeBack(name);
      returned.push(name);
      if (ahead === 0) continue;
      const lying = await store.names(folder);
      const stillAhead = lying.length - 1 - lying.indexOf(name);
      // Having passed an entry that stayed, it may have skipped a gap that a shorter name would fall into.
      if (stillAhead < ahead) await plugger.plugBefore(name);
      ahead = stillAhead;
    }
  } catch (error) {
    if (!lacksRoom(error)) throw error;
    // The old order is the only one that is sure to fit.
    await plugger.unplug();
    for (const name of returned) await leave(name);
    for (const name of before) if (away.has(name)) await comeBack(name);
    throw error;
  }
}
