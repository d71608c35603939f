import fs from "node:fs";

/** statfs types of disks that answer from the kernel's cache: ext2 to ext4, XFS, Btrfs, F2FS, ZFS, tmpfs, overlay. */
const CACHED = [0xef53, 0x58465342, 0x9123683e, 0xf2f52010, 0x2fc12fc1, 0x01021994, 0x794c7630];
export const FAT = 0x4d44;
export const EXFAT = 0x2011bab0;
export const FUSE = 0x65735546;

const SLOW_MS = 15;
const WARY_MS = 1000;

type Name = "open" | "close" | "lstat" | "stat" | "mkdir" | "rename" | "unlink" | "rmdir" | "link";
type Result<N extends Name> = N extends "open" ? number : N extends "stat" | "lstat" ? fs.Stats : unknown;
type Direct<N extends Name> = (typeof fs)[`${N}Sync`];

/**
 * File calls for one file system. Handing a call to a thread costs several times what the call does on a local disk,
 * so there they are made directly. A slow one sends the next second's calls to threads, where they stall nothing else.
 */
export class FileCalls {
  #type: number | undefined;
  #waryUntil = Infinity;

  /** Until it is told the kind of file system, it is wary. */
  set type(type: number) {
    this.#type = type;
    if (CACHED.includes(type) && this.#waryUntil === Infinity) this.#waryUntil = 0;
  }

  get isCached(): boolean {
    return CACHED.includes(this.#type ?? 0);
  }

  get isFat(): boolean {
    return this.#type === FAT || this.#type === EXFAT;
  }

  async call<N extends Name>(name: N, ...values: Parameters<Direct<N>>): Promise<Result<N>> {
    return this.#invoke(name, values) as never;
  }

  /** The bytes that were written. */
  async write(fd: number, chunk: Uint8Array, offset: number): Promise<number> {
    // A large write is long enough to be worth overlapping with other work.
    return (
      chunk.length > 2 ** 16 ? this.#threaded("write", [fd, chunk, offset]) : this.#invoke("write", [fd, chunk, offset])
    ) as never;
  }

  /** Whether one flush of the whole file system can be trusted. FUSE answers it without asking its driver. */
  get flushesWhole(): boolean {
    return process.platform === "linux" && (this.isCached || this.isFat);
  }

  #invoke(name: Name | "write", values: unknown[]): unknown {
    const start = performance.now();
    if (start < this.#waryUntil) return this.#threaded(name, values);
    try {
      return (fs[`${name}Sync`] as (...values: unknown[]) => unknown)(...values);
    } finally {
      if (performance.now() - start > SLOW_MS) this.#waryUntil = performance.now() + WARY_MS;
    }
  }

  #threaded(name: Name | "write", values: unknown[]): Promise<unknown> {
    return new Promise((resolve, reject) => {
      (fs[name] as (...values: unknown[]) => void)(...values, (error: Error | null, value: unknown) =>
        error ? reject(error) : resolve(value),
      );
    });
  }

  /** Undefined if nothing is there, without the cost of an exception. */
  async lstat(path: string | Buffer): Promise<fs.Stats | undefined> {
    return this.#invoke("lstat", [path, { throwIfNoEntry: false }]) as never;
  }
}
