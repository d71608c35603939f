import * as z from "zod/mini";
import { codeOf, reasonOf, TunesyncError } from "../base/errors.js";
import { type Connection, type Protocol, Reply } from "./remote/connection.js";

export interface StoreEntry {
  type: "file" | "folder";
  /** In bytes; 0 for a folder. */
  size: number;
  /** In milliseconds since 1970. A source without it is refetched only when a size changes. */
  modifiedAt?: number;
}

/**
 * A tree of files that a program brings, as a destination or a source. Paths are the URL's: absolute, with `/`.
 * tunesync looks before each change, stages every file under another name, and makes one call at a time on each connection.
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
  close?(): unknown;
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

const entry = z.object({ type: z.enum(["file", "folder"]), size: z.number(), modifiedAt: z.optional(z.number()) });
const entries = z.array(z.extend(entry, { name: z.string().check(z.regex(/^[^/]+$/)) }));

/** A folder under another word would pass for a missing one, and be written anew at every sync. */
function checked<T>(shape: z.ZodMiniType<T>, method: string, answer: unknown): T {
  const { data, error } = shape.safeParse(answer);
  if (!error) return data;
  throw new Error(
    `its ${method}() gave a wrong ${error.issues[0]?.path.findLast((key) => typeof key === "string")?.toString() ?? "answer"}. See docs/api.md`,
  );
}

function connectionTo(store: CustomStore): Connection {
  return {
    stat: (path) => asking(async () => checked(z.optional(entry), "stat", await store.stat(path))),
    children: (folder) =>
      asking(async () =>
        checked(entries, "list", await store.list(folder)).map(({ name, type, size, modifiedAt }) => ({
          name,
          type,
          size,
          time: modifiedAt,
        })),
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
    if (typeof store?.stat !== "function")
      throw new TunesyncError("refused", `the function for ${address.scheme}:// returned no store.`);
    const hangUp = () => void asking(() => store.close?.()).catch(() => {});
    if (closed.aborted) hangUp();
    closed.addEventListener("abort", hangUp);
    return connectionTo(store);
  };
