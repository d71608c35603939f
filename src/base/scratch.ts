import { constants, copyFileSync, createReadStream, lstatSync, readFileSync, statSync, unlinkSync } from "node:fs";
import { copyFile } from "node:fs/promises";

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

/** The file is opened only when it is first read. */
export async function* chunksOfFile(path: string): AsyncGenerator<Uint8Array> {
  if (isSmall(path)) yield readFileSync(path);
  else yield* createReadStream(path, { highWaterMark: SMALL_BYTES });
}
