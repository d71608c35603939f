import { createHash } from "node:crypto";
import { mkdirSync } from "node:fs";
import { join, posix } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import * as z from "zod/mini";
import { eachConcurrently } from "../../base/collections.js";
import { digest } from "../../base/digest.js";
import { pauseAfter } from "../../base/network.js";
import { extensionOf } from "../../base/paths.js";
import { Records } from "../../base/records.js";
import { count } from "../../base/words.js";
import { emptyListing } from "../listing.js";
import { LocalStore } from "../local.js";
import type { Address } from "../remote/address.js";
import { type RemoteOptions, Reply } from "../remote/connection.js";
import { type Chunks, type Entry, type Listing, META, type Space, type Store } from "../store.js";
import { IMPORT, LibreTimeApi } from "./api.js";
import { Holdings } from "./holdings.js";
import { Sender } from "./sender.js";

/** It turns any other away, but only after the upload, and lists a failed import each time. */
const EXTENSIONS = ["mp3", "mp2", "ogg", "opus", "flac", "wav", "m4a", "aac"];
/** How long imports may all stay pending, as a multiple of the network time-out. */
const IMPORT_PATIENCE = 4;

const upload = z.object({ path: z.string(), size: z.number(), md5: z.string(), id: z.number() });
type Upload = z.infer<typeof upload>;

const isMeta = (path: string) => path === META || path.startsWith(`${META}/`);
const failedImport = (id: number) =>
  `LibreTime could not import it (file ${id}; its analyzer's log says why). Delete that upload there to have it sent again`;

/**
 * LibreTime's library, which has no folders and cuts names. So `.tunesync/` lies on the host, with a record of the id
 * and MD5 that each path stands for, and giving a staged file its name is the upload.
 */
export class LibreTimeStore implements Store {
  readonly location: string;
  readonly concurrency = 2;
  readonly uploadsOnly = true;
  readonly formats = ["mp3", "mp2", "aac", "alac", "vorbis", "opus", "flac", "wav"] as const;
  readonly #api: LibreTimeApi;
  readonly #host: LocalStore;
  readonly #records: Records<Upload>;
  readonly #holdings: Holdings;
  readonly #sender: Sender;
  /** Our uploads that the station still has, by path. */
  #present: Promise<Map<string, Upload>> | undefined;
  readonly #pending = new Set<Upload>();

  constructor(
    address: Address,
    private readonly options: RemoteOptions,
  ) {
    const folder = join(options.data, "libretime", digest(address.location, 16));
    this.location = address.location;
    this.#api = new LibreTimeApi(address, options);
    this.#host = new LocalStore(folder);
    this.#holdings = new Holdings(this.#api, () =>
      options.warn(
        `${this.location} serves none of its newest files, so those that it lists count as there. Unless they were deleted, check that /api/_media in its nginx.conf names the storage folder.`,
      ),
    );
    this.#sender = new Sender(this.#api, this.#holdings, join(folder, "unanswered"), options);
    this.#records = new Records(join(folder, "uploads"), upload, ({ path }) => path);
  }

  async list(): Promise<Listing> {
    const present = await this.#survey();
    return { ...emptyListing(), files: new Map(Array.from(present, ([path, { size }]) => [path, size])) };
  }

  async names(folder: string): Promise<string[]> {
    return isMeta(folder) ? this.#host.names(folder) : [];
  }

  async stat(path: string): Promise<Entry | undefined> {
    // A destination counts as connected where this folder is found.
    if (path === META) await this.#holdings.reach();
    if (isMeta(path)) return this.#host.stat(path);
    if (!path) return { type: "folder", size: 0 };
    const size = (await this.#survey()).get(path)?.size;
    return size === undefined ? undefined : { type: "file", size };
  }

  read(path: string): AsyncIterable<Uint8Array> {
    if (!isMeta(path)) throw new Reply("ENOTSUP", "uploads are not read back from LibreTime");
    return this.#host.read(path);
  }

  async space(): Promise<Space> {
    return { free: Infinity, blockSize: 4096, maxFileSize: Infinity };
  }

  async makeFolder(path: string): Promise<void> {
    if (!path) mkdirSync(this.#host.location, { recursive: true });
    if (isMeta(path)) await this.#host.makeFolder(path);
  }

  async write(path: string, chunks: Chunks): Promise<void> {
    if (!isMeta(path)) throw new Reply("ENOTSUP", "a file for LibreTime must be staged first");
    await this.#host.write(path, chunks);
  }

  async rename(from: string, to: string): Promise<void> {
    if (isMeta(to)) return this.#host.rename(from, to);
    const present = await this.#survey();
    const moved = present.get(from);
    const record = moved ? { ...moved, path: to } : await this.#publish(from, to);
    this.#records.put(record);
    present.set(to, record);
    await this.remove(from);
  }

  /** An upload is only forgotten. It stays in LibreTime. */
  async remove(path: string): Promise<void> {
    if (isMeta(path)) return this.#host.remove(path);
    const present = await this.#survey();
    const record = present.get(path);
    if (record) this.#records.delete(record.path);
    present.delete(path);
  }

  async removeFolder(path: string): Promise<boolean> {
    return !isMeta(path) || this.#host.removeFolder(path);
  }

  flush(): Promise<void> {
    return this.#host.flush();
  }

  async close(): Promise<void> {
    this.#api.close();
  }

  async rejections(): Promise<{ path: string; reason: string }[]> {
    const { timeout, signal, warn } = this.options;
    const failures = [];
    for (let round = 0, heardAt = Date.now(); this.#pending.size > 0; round++) {
      if (Date.now() - heardAt > timeout * IMPORT_PATIENCE * 1000) break;
      await sleep(Math.min(2000, pauseAfter(round)), undefined, { signal });
      // Imports are done in order, so there is no use in asking past a few that are pending.
      let waiting = 0;
      for (const record of this.#pending) {
        // The uploads are done, so a server that fails now only leaves them pending.
        const row = await this.#api.file(record.id).catch(() => signal?.throwIfAborted() ?? null);
        if (row === null) {
          heardAt = 0;
          break;
        }
        const status = row?.import_status;
        if (status === IMPORT.pending && ++waiting > 4) break;
        if (status === IMPORT.pending) continue;
        if (status === IMPORT.failed) failures.push({ path: record.path, reason: failedImport(record.id) });
        this.#pending.delete(record);
        heardAt = Date.now();
      }
    }
    if (this.#pending.size > 0)
      warn(
        `${this.location} has yet to import ${count(this.#pending.size, "upload")}. Check that its analyzer runs; the next sync reports any that fail.`,
      );
    return failures;
  }

  #survey(): Promise<Map<string, Upload>> {
    this.#present ??= this.#holdings.load().then(async () => {
      const present = new Map(this.#records.all().map((record) => [record.path, record]));
      await eachConcurrently([...present.values()], this.options.connections, async ({ path, md5 }) => {
        const row = await this.#holdings.find(md5);
        if (!row || row.import_status === IMPORT.failed) present.delete(path);
      });
      return present;
    });
    return this.#present;
  }

  async #publish(staged: string, path: string): Promise<Upload> {
    if (!EXTENSIONS.includes(extensionOf(path)))
      throw new Reply(
        "EREMOTE",
        `LibreTime takes no .${extensionOf(path)} files. Rename it, or add --codec mp3 --convert always`,
      );
    const hash = createHash("md5");
    let size = 0;
    for await (const chunk of this.#host.read(staged)) {
      hash.update(chunk);
      size += chunk.length;
    }
    const md5 = hash.digest("hex");
    const row = await this.#sender.deliver({
      name: posix.basename(path),
      size,
      md5,
      read: () => this.#host.read(staged),
    });
    if (row.import_status === IMPORT.failed) throw new Reply("EREMOTE", failedImport(row.id));
    const record = { path, size, md5, id: row.id };
    if (row.import_status === IMPORT.pending) this.#pending.add(record);
    return record;
  }
}
