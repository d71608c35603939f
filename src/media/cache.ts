import {
  closeSync,
  existsSync,
  fstatSync,
  ftruncateSync,
  mkdirSync,
  openSync,
  readdirSync,
  readSync,
  rmSync,
  statSync,
} from "node:fs";
import { appendFile, rm, stat, utimes } from "node:fs/promises";
import { join } from "node:path";
import { sum } from "../base/collections.js";
import { roomAt } from "../base/disk.js";
import { codeOf } from "../base/errors.js";
import { chunksOfFile, cloneFile, moveFile } from "../base/scratch.js";
import { Tally } from "../store/files.js";

const CHECKSUM_BYTES = 4;
/** What the cache leaves free on its disk, or a tenth of a small one. */
const RESERVE_BYTES = 512 * 2 ** 20;

const checksumOf = async (path: string) => (await Tally.of(chunksOfFile(path, true))).checksum;

/**
 * Encodes without their tags, one file each, ending in a checksum. Entries arrive by rename and are copied out before
 * use, so runs can share the cache without a lock. A file's mtime is its last use.
 */
export class EncodeCache {
  /** An estimate between looks at the folder, which other runs also change. */
  #bytes = Infinity;
  #countedAt = 0;

  constructor(
    readonly folder: string,
    readonly limit: number,
  ) {}

  /** Copies an entry to `target`. False if there is none, or it is damaged. */
  async fetch(key: string, target: string): Promise<boolean> {
    const entry = join(this.folder, key);
    try {
      await cloneFile(entry, target);
    } catch {
      return false;
    }
    const fd = openSync(target, "r+");
    const stored = Buffer.alloc(CHECKSUM_BYTES);
    const size = Math.max(0, fstatSync(fd).size - CHECKSUM_BYTES);
    try {
      readSync(fd, stored, 0, CHECKSUM_BYTES, size);
      ftruncateSync(fd, size);
    } finally {
      closeSync(fd);
    }
    const sound = size > 0 && stored.readUInt32BE() === (await checksumOf(target));
    if (sound) await utimes(entry, new Date(), new Date()).catch(() => {});
    else for (const path of [entry, target]) rmSync(path, { force: true });
    return sound;
  }

  /** Takes `file` into the cache, or deletes it if there is no room for it. */
  async keep(key: string, file: string): Promise<void> {
    const size = (await stat(file)).size + CHECKSUM_BYTES;
    if (size > this.limit || !this.yieldRoom(size)) return rm(file);
    const checksum = Buffer.alloc(CHECKSUM_BYTES);
    checksum.writeUInt32BE(await checksumOf(file));
    await appendFile(file, checksum);
    // Without a pause in between, so that two encodes cannot both take the same room.
    if (this.#bytes + size > this.limit || Date.now() - this.#countedAt > 30_000) this.trim(this.limit - size);
    mkdirSync(this.folder, { recursive: true });
    this.#bytes += size;
    await moveFile(file, join(this.folder, key));
  }

  /** Evicts entries until the disk has its reserve and `more` besides. False if that cannot be had. */
  yieldRoom(more = 0): boolean {
    const { free, total } = roomAt(this.folder);
    const lacking = Math.min(RESERVE_BYTES, total / 10) + more - free;
    if (lacking <= 0 || total === 0) return total > 0;
    try {
      const kept = sum(this.entries(), ({ size }) => size) - lacking;
      this.trim(Math.max(0, kept));
      return kept >= 0;
    } catch (error) {
      if (!codeOf(error)) throw error;
      return false;
    }
  }

  entries(): { path: string; size: number; usedAt: number }[] {
    return (existsSync(this.folder) ? readdirSync(this.folder) : []).flatMap((name) => {
      const path = join(this.folder, name);
      const stats = statSync(path, { throwIfNoEntry: false });
      return stats?.isFile() ? [{ path, size: stats.size, usedAt: stats.mtimeMs }] : [];
    });
  }

  /** Evicts the least recently used entries until the rest fit. */
  trim(limit = this.limit): void {
    const entries = this.entries().sort((a, b) => a.usedAt - b.usedAt);
    this.#bytes = sum(entries, ({ size }) => size);
    this.#countedAt = Date.now();
    for (const { path, size } of entries) {
      if (this.#bytes <= limit && limit > 0) break;
      rmSync(path, { force: true });
      this.#bytes -= size;
    }
  }
}
