import { randomBytes } from "node:crypto";
import * as z from "zod/mini";
import { codeOf } from "../base/errors.js";
import { foldersAbove, inFolder } from "../base/paths.js";
import { fold } from "../base/words.js";
import { readWhole, writeChecked } from "./files.js";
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
/** As many entries as a FAT folder can hold. */
const MAX_PLUGS = 65_536;

/** Fills the gaps before a folder's last entry with empty files. */
async function plugGaps(store: Store, folder: string, order: Order): Promise<void> {
  const last = (await store.names(folder)).at(-1);
  if (last === undefined) return;
  let made = 0;
  const plug = async (total: number) => {
    while (made < Math.min(total, MAX_PLUGS)) await store.write(inFolder(folder, plugName(made++)), []);
  };
  if (order === "unlisted") {
    const plugAll = async () => plug(((await store.stat(folder))?.size ?? 0) / PLUG_BYTES);
    // exfat-fuse cuts a folder back only when its last entry is deleted. Without that it would grow at every sort.
    await plugAll();
    await removePlugs(store, folder);
    made = 0;
    return plugAll();
  }
  while (made < MAX_PLUGS) {
    await plug(made + 1 + Math.min(made, 32));
    const names = await store.names(folder);
    const spare = names.slice(names.indexOf(last) + 1);
    for (const name of spare) if (PLUG.test(name)) await store.remove(inFolder(folder, name));
    if (spare.length > 0) return;
  }
}

async function removePlugs(store: Store, folder: string): Promise<void> {
  for (const name of await store.names(folder)) {
    const path = inFolder(folder, name);
    const entry = PLUG.test(name) && (await store.stat(path));
    if (entry && entry.type === "file" && entry.size === 0) await store.remove(path);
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
async function restoreFolder(store: Store, path: string): Promise<boolean> {
  try {
    for (const folder of foldersAbove(`${path}/`)) {
      const entry = await store.stat(folder);
      if (entry && entry.type !== "folder") return false;
      if (!entry) await store.makeFolder(folder);
    }
    return true;
  } catch (error) {
    if (BAD_NAME.includes(codeOf(error) ?? "")) return false;
    throw error;
  }
}

/** A folder whose name has been taken by another is merged with it. A file whose name is taken stays where it waits. */
async function putBack(store: Store, siding: string, folder: string): Promise<void> {
  for (const name of await store.names(siding)) {
    const [waiting, path] = [`${siding}/${name}`, inFolder(folder, name)];
    const there = await store.stat(path);
    if (!there) await store.rename(waiting, path);
    else if (there.type === "folder" && isSortable(path) && (await store.stat(waiting))?.type === "folder")
      await putBack(store, waiting, path);
  }
  await store.removeFolder(siding);
}

/** Ends a sort, however far it got. */
export async function endSorting(store: Store): Promise<void> {
  const sort = await readNote(store);
  if (sort && (await restoreFolder(store, sort.folder))) {
    await removePlugs(store, sort.folder);
    await putBack(store, sort.siding, sort.folder);
  } else {
    // A siding can reach the disk before its note does, and is still empty then.
    for (const name of await store.names("")) if (SIDING.test(name)) await store.removeFolder(name);
  }
  await store.flush();
  await store.remove(SORTING);
}

/** Lays these entries of a folder down in this order, after all its others. Whatever comes of it, call `endSorting`. */
export async function sortFolder(store: Store, folder: string, names: readonly string[], order: Order): Promise<void> {
  const siding = `tunesync-sorting-${randomBytes(4).toString("hex")}`;
  await writeChecked(store, SORTING, [Buffer.from(JSON.stringify({ folder, siding }))]);
  await store.makeFolder(siding);
  await store.flush();
  for (const name of names) await store.rename(inFolder(folder, name), `${siding}/${name}`);
  await plugGaps(store, folder, order);
  for (const name of names) await store.rename(`${siding}/${name}`, inFolder(folder, name));
}
