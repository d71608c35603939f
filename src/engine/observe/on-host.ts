import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { removeFile } from "../../base/scratch.js";
import type { Store } from "../../store/store.js";
import type { Run } from "../run.js";

/** Lends a destination's file to parsers, which need a path on this computer. A server's is downloaded for that. */
export async function onHost<T>(run: Run, store: Store, path: string, use: (file: string) => Promise<T>): Promise<T> {
  if (store.localPath) return use(join(store.localPath, store.lyingAt?.(path) ?? path));
  const copy = run.workspace.newFile();
  try {
    await writeFile(copy, store.read(path));
    return await use(copy);
  } finally {
    removeFile(copy);
  }
}
