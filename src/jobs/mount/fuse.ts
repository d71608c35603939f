// The only file that knows @cocalc/fuse-native, which is optional: it is compiled on install, where libfuse is.
import { execFile } from "node:child_process";
import { createRequire } from "node:module";
import { constants } from "node:os";
import { promisify } from "node:util";
import { codeOf, reasonOf, TunesyncError } from "../../base/errors.js";

export interface Attributes {
  isFolder: boolean;
  size: number;
  modifiedAt: number;
}

/** A read-only tree. Paths are relative, and `""` is the root. Errors with a `code` become that errno. */
export interface FileSystem {
  attributes(path: string): Promise<Attributes>;
  names(folder: string): string[];
  open(path: string): Promise<number>;
  read(handle: number, into: Buffer, position: number): Promise<number>;
  /** A program has closed a descriptor of it, perhaps not the last. */
  flush(handle: number): void;
  /** Comes only once every read has been answered. */
  release(handle: number): void;
}

export interface Permissions {
  fileMode: number;
  dirMode: number;
  allowOther: boolean;
}

type Done = (code: number, value?: unknown) => void;
type Callback = (error: Error | null) => void;
interface Binding {
  new (path: string, operations: object, options: object): Record<"mount" | "unmount", (done: Callback) => void>;
  unmount(path: string, done: Callback): void;
}

const INSTALL = "On Debian or Ubuntu: `sudo apt install fuse libfuse-dev pkg-config`, then install tunesync again.";

export function loadFuse(): Binding {
  try {
    return createRequire(import.meta.url)("@cocalc/fuse-native");
  } catch (error) {
    const finding =
      codeOf(error) === "MODULE_NOT_FOUND" ? "was not built" : `does not load (${reasonOf(error).split("\n")[0]})`;
    throw new TunesyncError("refused", `mount needs FUSE, and the package @cocalc/fuse-native ${finding}.\n${INSTALL}`);
  }
}

/** Lazily, so that a shell that stands in the folder does not keep it. One that is gone already is no error. */
async function detach(path: string): Promise<void> {
  const [program, ...words] =
    process.platform === "darwin" ? ["diskutil", "unmount", "force"] : ["fusermount", "-uz", "--"];
  await promisify(execFile)(program ?? "", [...words, path]).catch(() => {});
}

const errnoOf = (error: unknown) =>
  -((constants.errno as Record<string, number>)[codeOf(error) ?? ""] ?? constants.errno.EIO);

function operationsOf(tree: FileSystem, { fileMode, dirMode }: Permissions) {
  const answer = (done: Done, work: () => unknown) =>
    void (async () => work())().then(
      (value) => done(0, value),
      (error) => done(errnoOf(error)),
    );
  const owner = { uid: process.getuid?.(), gid: process.getgid?.() };
  return {
    getattr: (path: string, done: Done) =>
      answer(done, async () => {
        const { isFolder, size, modifiedAt } = await tree.attributes(path.slice(1));
        const mode = isFolder ? 0o040000 | dirMode : 0o100000 | fileMode;
        const time = Math.max(1, Math.floor(modifiedAt));
        // With fewer blocks than its size needs, cp would take a file for sparse.
        return { ...owner, mode, size, blocks: Math.ceil(size / 512), atime: time, mtime: time, ctime: time };
      }),
    readdir: (path: string, done: Done) => answer(done, () => [".", "..", ...tree.names(path.slice(1))]),
    open: (path: string, _flags: number, done: Done) => answer(done, () => tree.open(path.slice(1))),
    flush: (_path: string, handle: number, done: Done) => answer(done, () => tree.flush(handle)),
    release: (_path: string, handle: number, done: Done) => answer(done, () => tree.release(handle)),
    read: (_path: string, handle: number, buffer: Buffer, length: number, position: number, done: Done) =>
      void tree.read(handle, buffer.subarray(0, length), position).then(done, (error) => done(errnoOf(error))),
  };
}

/** Resolves, once the tree is there, to the function that unmounts it. */
export async function mountTree(path: string, tree: FileSystem, options: Permissions): Promise<() => Promise<void>> {
  const Fuse = loadFuse();
  // Its own passes the path through a shell.
  Fuse.unmount = (folder, done) => void detach(folder).then(() => done(null));
  const fuse = new Fuse(path, operationsOf(tree, options), {
    // It has no option for `ro`, and joins the others with commas.
    fsname: "tunesync,ro",
    subtype: "tunesync",
    // A size changes when its file is made, so the kernel must ask each time. As text, since it drops the number 0.
    attrTimeout: "0",
    // An encode takes as long as it takes.
    timeout: false,
    autoUnmount: process.platform === "linux",
    allowOther: options.allowOther,
    defaultPermissions: options.allowOther,
  });
  await promisify(fuse.mount.bind(fuse))().catch((error) => {
    const others = options.allowOther ? " --allow-other needs user_allow_other in /etc/fuse.conf." : "";
    throw new TunesyncError(
      "refused",
      `cannot mount ${path}: ${reasonOf(error)}.\nCheck that fusermount is installed and that /dev/fuse is open to you.${others}`,
    );
  });
  return promisify(fuse.unmount.bind(fuse));
}
