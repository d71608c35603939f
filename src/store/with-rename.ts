import { randomUUID } from "node:crypto";
import { mkdir, rm } from "node:fs/promises";
import { join } from "node:path";
import { extend } from "./extend.js";
import { writeChecked } from "./files.js";
import { LocalStore } from "./local.js";
import { META, STAGING, type Store } from "./store.js";

/** A store on which `rename` works, one way or another. */
export interface WritableStore extends Store {
  /** False if a file can be seen half written under its new name. */
  readonly atomicRename: boolean;
}

async function probe(store: Store): Promise<"replaces" | "moves" | "refuses"> {
  // Another name as well as another folder, since some mounts move a file and keep its name.
  const [from, to, astray] = [`${STAGING}/probe.new`, `${META}/probe`, `${META}/probe.new`];
  // Twice, so that one passing fault is not taken for a refusal.
  const works = () =>
    store
      .rename(from, to)
      .catch(() => store.rename(from, to))
      .then(
        // A mount may report a rename that the device did not carry out.
        async () => !(await store.stat(from)) && (await store.stat(to)) !== undefined,
        () => false,
      );
  await store.remove(to);
  try {
    await store.write(from, []);
    if (!(await works())) return "refuses";
    await store.write(from, []);
    return (await works()) ? "replaces" : "moves";
  } finally {
    for (const path of [from, to, astray]) await store.remove(path);
  }
}

/** Stages files on the host, and streams each to its final name. The journal then tells a torn one from a whole one. */
async function streaming(store: Store, workFolder: string): Promise<WritableStore> {
  const folder = join(workFolder, randomUUID());
  await mkdir(join(folder, STAGING), { recursive: true });
  const host = new LocalStore(folder);
  const holder = (path: string) => (path.startsWith(`${STAGING}/`) ? host : store);
  return extend<WritableStore>(store, {
    atomicRename: false,
    canLink: undefined,
    link: undefined,
    stat: (path) => holder(path).stat(path),
    read: (path) => holder(path).read(path),
    write: (path, chunks) => holder(path).write(path, chunks),
    remove: (path) => holder(path).remove(path),
    async rename(from, to) {
      // MTP does one transfer at a time, so a move goes by way of the host.
      const staged = holder(from) === host ? from : `${STAGING}/${randomUUID()}`;
      if (staged !== from) await host.write(staged, store.read(from));
      await store.remove(to);
      await writeChecked(store, to, host.read(staged));
      if (staged !== from) await store.flush().then(() => store.remove(from));
      await host.remove(staged);
    },
    async close() {
      await rm(folder, { recursive: true, force: true });
      await store.close();
    },
  });
}

/** Finds out what the store refuses, and works round it. The staging folder must exist. */
export async function withRename(store: Store, workFolder: () => string): Promise<WritableStore> {
  const ability = await probe(store);
  if (ability === "refuses") return streaming(store, workFolder());
  if (ability === "replaces") return extend<WritableStore>(store, { atomicRename: true });
  return extend<WritableStore>(store, {
    atomicRename: true,
    async rename(from, to) {
      await store.remove(to);
      await store.rename(from, to);
    },
  });
}
