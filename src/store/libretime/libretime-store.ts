import { createHash } from "node:crypto";
import { mkdirSync } from "node:fs";
import { join, posix } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import * as z from "zod/mini";
import { groupBy } from "../../base/collections.js";
import { digest } from "../../base/digest.js";
import { isDiskFull } from "../../base/errors.js";
import { causeOf, pauseAfter } from "../../base/network.js";
import { extensionOf } from "../../base/paths.js";
import { Records } from "../../base/records.js";
import { count } from "../../base/words.js";
import { emptyListing } from "../listing.js";
import { LocalStore } from "../local.js";
import type { Address } from "../remote/address.js";
import { type RemoteOptions, Reply } from "../remote/connection.js";
import { type Chunks, type Entry, type Listing, META, type Space, type Store } from "../store.js";
import { IMPORT, LibreTimeApi, type Row } from "./api.js";

/** It turns any other away, but only after the upload, and lists a failed import each time. */
const EXTENSIONS = ["mp3", "mp2", "ogg", "opus", "flac", "wav", "m4a", "aac"];
/** How long imports may all stay pending, as a multiple of the network time-out. */
const IMPORT_PATIENCE = 4;
/** How long the server may go on working at an upload after its sender has gone, likewise. */
const DOUBT_PATIENCE = 8;
/** No file has it, so asking for it costs the server nothing. */
const NO_MD5 = "0".repeat(32);

const upload = z.object({ path: z.string(), size: z.number(), md5: z.string(), id: z.number() });
/** An upload that went out whole, and has had no answer. */
const unanswered = z.object({ md5: z.string(), at: z.number() });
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
  readonly #unanswered: Records<z.infer<typeof unanswered>>;
  /** What the server has, by MD5, and our uploads among it, by path. */
  #library: Promise<{ rows: Map<string | null | undefined, Row[]>; present: Map<string, Upload> }> | undefined;
  #contact: Promise<unknown> | undefined;
  readonly #pending = new Set<Upload>();
  #full: unknown;

  constructor(
    address: Address,
    private readonly options: RemoteOptions,
  ) {
    const folder = join(options.data, "libretime", digest(address.location, 16));
    this.location = address.location;
    this.#api = new LibreTimeApi(address, options);
    this.#host = new LocalStore(folder);
    this.#unanswered = new Records(join(folder, "unanswered"), unanswered, ({ md5 }) => md5);
    this.#records = new Records(join(folder, "uploads"), upload, ({ path }) => path);
  }

  async list(): Promise<Listing> {
    const { present } = await this.#survey();
    return { ...emptyListing(), files: new Map(Array.from(present, ([path, { size }]) => [path, size])) };
  }

  async names(folder: string): Promise<string[]> {
    return isMeta(folder) ? this.#host.names(folder) : [];
  }

  async stat(path: string): Promise<Entry | undefined> {
    // A destination counts as connected where this folder is found.
    if (path === META) {
      this.#contact ??= this.#api.files(NO_MD5);
      await this.#contact;
    }
    if (isMeta(path)) return this.#host.stat(path);
    if (!path) return { type: "folder", size: 0 };
    const size = (await this.#survey()).present.get(path)?.size;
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
    const { present } = await this.#survey();
    const moved = present.get(from);
    const record = moved ? { ...moved, path: to } : await this.#publish(from, to);
    this.#records.put(record);
    present.set(to, record);
    await this.remove(from);
  }

  /** An upload is only forgotten. It stays in LibreTime. */
  async remove(path: string): Promise<void> {
    if (isMeta(path)) return this.#host.remove(path);
    const { present } = await this.#survey();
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

  #survey() {
    this.#library ??= this.#api.files().then((all) => {
      const rows = groupBy(all, ({ md5 }) => md5);
      const isThere = ({ md5 }: Upload) => rows.get(md5)?.some((row) => row.import_status !== IMPORT.failed);
      return {
        rows,
        present: new Map(
          this.#records
            .all()
            .filter(isThere)
            .map((record) => [record.path, record]),
        ),
      };
    });
    return this.#library;
  }

  /** Uploads a staged file, unless LibreTime has had these bytes already, from whomever. */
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
    const { rows } = await this.#survey();
    const known = rows.get(md5) ?? [];
    const row =
      known.find((each) => each.import_status !== IMPORT.failed) ??
      known[0] ??
      (await this.#lateArrival(md5)) ??
      (await this.#send(staged, path, size, md5));
    rows.set(md5, [row]);
    this.#unanswered.delete(md5);
    if (row.import_status === IMPORT.failed) throw new Reply("EREMOTE", failedImport(row.id));
    const record = { path, size, md5, id: row.id };
    if (row.import_status === IMPORT.pending) this.#pending.add(record);
    return record;
  }

  async #lateArrival(md5: string): Promise<Row | undefined> {
    const { timeout, signal, warn } = this.options;
    const sentAt = this.#unanswered.all().find((each) => each.md5 === md5)?.at;
    if (sentAt === undefined) return undefined;
    const until = Math.min(sentAt, Date.now()) + timeout * DOUBT_PATIENCE * 1000;
    for (let round = 0; ; round++) {
      const [row] = await this.#api.files(md5);
      if (row || Date.now() >= until) return row;
      if (round === 0)
        warn(
          `an earlier upload had no answer, so ${this.location} gets ${Math.ceil((until - Date.now()) / 1000)} s more to show it.`,
        );
      await sleep(Math.min(2000, pauseAfter(round)), undefined, { signal });
    }
  }

  /** The server can do nothing with an upload before its end, so that is when it is put on record. */
  async *#outgoing(staged: string, md5: string): AsyncGenerator<Uint8Array> {
    yield* this.#host.read(staged);
    this.#unanswered.put({ md5, at: Date.now() });
  }

  async #send(staged: string, path: string, size: number, md5: string): Promise<Row> {
    if (this.#full) throw this.#full;
    try {
      const id = await this.#api.upload(posix.basename(path), size, this.#outgoing(staged, md5));
      return { id, md5, import_status: IMPORT.pending };
    } catch (error) {
      if (isDiskFull(error)) this.#full = error;
      if (error instanceof Reply) this.#unanswered.delete(md5);
      if (error instanceof Reply || this.options.signal?.aborted) throw error;
      // Perhaps only the answer was lost. If the server is gone, this is also how the sync finds out.
      const asking = this.#api.files(md5);
      this.#contact = asking;
      const [arrived] = await asking;
      if (arrived) return arrived;
      throw new Reply("ECONNABORTED", `${causeOf(error)}. The next sync tries again`);
    }
  }
}
