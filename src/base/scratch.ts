import { constants, copyFileSync, lstatSync, readFileSync, renameSync, statSync, unlinkSync } from "node:fs";
import { copyFile, open } from "node:fs/promises";
import { chunksFrom } from "./buffers.js";
import { codeOf } from "./errors.js";

// Temporary files on this computer's own disk. Handing a call to a thread costs more than the call does on a small
// file there, so only large ones go that way.
const SMALL_BYTES = 2 ** 20;

const isSmall = (path: string) => statSync(path).size <= SMALL_BYTES;

/** A file that is not there is no error. */
export function removeFile(path: string): void {
  if (lstatSync(path, { throwIfNoEntry: false })) unlinkSync(path);
}

export async function cloneFile(from: string, to: string): Promise<void> {
  await (isSmall(from) ? copyFileSync : copyFile)(from, to, constants.COPYFILE_FICLONE);
}

/** Also to another disk, where `to` then appears only once it is whole. */
export async function moveFile(from: string, to: string): Promise<void> {
  try {
    renameSync(from, to);
  } catch (error) {
    if (codeOf(error) !== "EXDEV") throw error;
    const draft = `${to}.${process.pid}`;
    try {
      await cloneFile(from, draft);
      renameSync(draft, to);
    } finally {
      removeFile(draft);
    }
    removeFile(from);
  }
}

/** The file is opened only when it is first read. With `reuse`, each chunk overwrites the one before it. */
export async function* chunksOfFile(path: string, reuse = false): AsyncGenerator<Uint8Array> {
  if (isSmall(path)) return yield readFileSync(path);
  const handle = await open(path);
  try {
    yield* chunksFrom((buffer) => handle.read(buffer), reuse);
  } finally {
    await handle.close();
  }
}
