import { codeOf, reasonOf } from "../base/errors.js";
import { type Connection, type Protocol, Reply } from "./remote/connection.js";

export interface StoreEntry {
  type: "file" | "folder";
  /** In bytes, for a file. */
  size: number;
  /** In milliseconds since 1970. A source without it is refetched only when a size changes. */
  modifiedAt?: number;
}

/**
 * A tree of files that a program brings, as a destination or a source. Paths are the URL's: absolute, with `/`.
 * tunesync looks before each change, stages every file under another name, and makes one call at a time.
 */
export interface CustomStore {
  /** Undefined only if nothing is there. Doubt is an error. */
  stat(path: string): Promise<StoreEntry | undefined>;
  list(folder: string): Promise<(StoreEntry & { name: string })[]>;
  read(path: string): AsyncIterable<Uint8Array>;
  /** Creates a file in an existing folder. */
  write(path: string, chunks: AsyncIterable<Uint8Array>, size: number): Promise<void>;
  /** Moves a file, over any at `to`. Without it, files are written under their final names, and moved by copying. */
  rename?(from: string, to: string): Promise<void>;
  remove(path: string): Promise<void>;
  makeFolder(path: string): Promise<void>;
  /** Called for empty folders only. */
  removeFolder(path: string): Promise<void>;
  /** In bytes. */
  freeSpace?(): Promise<number>;
  /** Returns once all earlier changes are durable. */
  flush?(): Promise<void>;
  close?(): void;
}

/** `server` is what stands between `://` and the path. It is called for each of several connections. */
export type ConnectStore = (server: string) => CustomStore | Promise<CustomStore>;

/** These mean that a new connection may do better. Any other error is an answer of no. */
const LOST = /^(ECONN\w+|ENOTCONN|ETIMEDOUT|EPIPE)$/;

async function asking<T>(work: () => Promise<T> | T): Promise<T> {
  try {
    return await work();
  } catch (error) {
    throw LOST.test(codeOf(error) ?? "")
      ? error
      : new Reply(/^E[A-Z]+$/.exec(codeOf(error) ?? "")?.[0] ?? "EREMOTE", reasonOf(error));
  }
}

function connectionTo(store: CustomStore): Connection {
  return {
    stat: (path) => asking(() => store.stat(path)),
    children: (folder) =>
      asking(async () =>
        (await store.list(folder)).map(({ name, type, size, modifiedAt }) => ({ name, type, size, time: modifiedAt })),
      ),
    download: (path, sink) =>
      asking(async () => {
        for await (const chunk of store.read(path)) await sink(chunk);
      }),
    upload: (path, chunks, size) => asking(() => store.write(path, chunks, size)),
    rename: (from, to) => asking(() => store.rename?.(from, to) ?? Promise.reject(new Error("it cannot rename"))),
    remove: (path) => asking(() => store.remove(path)),
    makeFolder: (path) => asking(() => store.makeFolder(path)),
    removeFolder: (path) => asking(() => store.removeFolder(path)),
    space: () => asking(async () => ({ free: await store.freeSpace?.() })),
    flush: () => asking(() => store.flush?.()),
  };
}

export const protocolOf =
  (connect: ConnectStore): Protocol =>
  (address) =>
  async ({ closed }) => {
    const store = await connect(address.host);
    if (closed.aborted) store.close?.();
    closed.addEventListener("abort", () => store.close?.());
    return connectionTo(store);
  };
