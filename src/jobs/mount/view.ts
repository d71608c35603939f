import { reasonOf } from "../../base/errors.js";
import { nameOf, parentOf } from "../../base/paths.js";
import type { Run } from "../../engine/run.js";
import { FfmpegFailed } from "../../media/ffmpeg.js";
import { SourceError } from "../../media/source.js";
import { copiesOnError, type Wanted } from "../../plan/model.js";
import { storeError } from "../../store/store.js";
import { Contents } from "./contents.js";
import type { Attributes, FileSystem } from "./fuse.js";
import { Waits } from "./waits.js";

/** A view that is in use looks at the library again after this long. One that is not costs nothing. */
const FRESH_MS = 60_000;

interface Folder {
  names: string[];
  /** Of its newest file. */
  modifiedAt: number;
}

/** A plan's files as a tree that can be read. */
export class View implements FileSystem {
  readonly #contents: Contents;
  /** By handle. */
  readonly #open = new Map<number, { path: string; wanted: Wanted; waits: Waits; hasFailed?: true }>();
  #files = new Map<string, Wanted>();
  #folders = new Map<string, Folder>();
  #plannedAt = Date.now();
  #renewal: Promise<void> | undefined;

  constructor(
    private readonly run: Run,
    /** Plans again, and calls `show` with the result. */
    private readonly replan: () => Promise<void>,
    /** Has later plans show a track as it is. */
    private readonly giveUp: (wanted: Wanted) => Promise<void>,
  ) {
    this.#contents = new Contents(run);
  }

  show(paths: ReadonlyMap<Wanted, string>): void {
    const folders = new Map<string, Folder>([["", { names: [], modifiedAt: 0 }]]);
    const enter = (path: string, time: number, isNew: boolean): void => {
      const parent = parentOf(path);
      const known = folders.get(parent);
      const folder = known ?? { names: [], modifiedAt: 0 };
      folders.set(parent, folder);
      if (isNew) folder.names.push(nameOf(path));
      folder.modifiedAt = Math.max(folder.modifiedAt, time);
      if (parent) enter(parent, time, !known);
    };
    for (const [{ source }, path] of paths) enter(path, source.modifiedAt, true);
    this.#folders = folders;
    this.#files = new Map(Array.from(paths, ([wanted, path]) => [path, wanted]));
  }

  async attributes(path: string): Promise<Attributes> {
    const folder = this.#folders.get(path);
    if (folder) return { isFolder: true, size: 4096, modifiedAt: folder.modifiedAt };
    const wanted = this.#fileAt(path);
    return { isFolder: false, size: await this.#contents.sizeOf(wanted), modifiedAt: wanted.source.modifiedAt };
  }

  names(folder: string): string[] {
    if (Date.now() - this.#plannedAt > FRESH_MS) void this.#renew();
    return this.#folders.get(folder)?.names ?? [];
  }

  async open(path: string): Promise<number> {
    const wanted = this.#fileAt(path);
    try {
      const handle = await this.#contents.open(wanted).catch(async (error) => {
        if (!(error instanceof SourceError)) throw error;
        // Its source has changed or gone since the plan.
        await this.#renew();
        return this.#contents.open(this.#fileAt(path));
      });
      this.#open.set(handle, { path, wanted: this.#files.get(path) ?? wanted, waits: new Waits() });
      return handle;
    } catch (error) {
      if (!this.#files.has(path)) throw error;
      await this.#noteFailure(path, this.#fileAt(path), error);
      // An original that has the same extension is there now.
      if (this.#files.has(path) && wanted.recipeKey !== this.#fileAt(path).recipeKey) return this.open(path);
      throw storeError("EIO", reasonOf(error));
    }
  }

  async read(handle: number, into: Buffer, position: number): Promise<number> {
    const file = this.#open.get(handle);
    const length = await file?.waits
      .during([position, position + into.length], (stop) => this.#contents.read(handle, into, position, stop))
      .catch(async (error) => {
        // The system tries each page again.
        if (file.hasFailed) return undefined;
        file.hasFailed = true;
        return void (await this.#noteFailure(file.path, file.wanted, error));
      });
    if (length === undefined) throw storeError("EIO", "it cannot be read");
    return length;
  }

  flush(handle: number): void {
    this.#open.get(handle)?.waits.dismiss();
  }

  release(handle: number): void {
    this.#open.delete(handle);
    this.#contents.release(handle);
  }

  async close(): Promise<void> {
    await Promise.all([this.#renewal, this.#contents.close()]);
  }

  async #noteFailure(path: string, wanted: Wanted, error: unknown): Promise<void> {
    const { emit, signal } = this.run.home;
    if (signal.aborted) return;
    const isCopied = error instanceof FfmpegFailed && copiesOnError(wanted);
    const outcome = isCopied ? " The original is shown in its place." : "";
    emit({ type: "warning", message: `cannot make ${path}: ${reasonOf(error)}.${outcome}` });
    if (!isCopied) return;
    await this.giveUp(wanted);
    // One that is under way has not heard of this.
    await this.#renewal;
    await this.#renew();
  }

  #fileAt(path: string): Wanted {
    const wanted = this.#files.get(path);
    if (!wanted) throw storeError("ENOENT", "it is not there");
    return wanted;
  }

  #renew(): Promise<void> {
    const { emit, signal } = this.run.home;
    this.#renewal ??= this.replan()
      .catch(
        (error) =>
          void (signal.aborted || emit({ type: "warning", message: `${reasonOf(error)}\nThe view stays as it was.` })),
      )
      .finally(() => {
        this.#renewal = undefined;
        this.#plannedAt = Date.now();
      });
    return this.#renewal;
  }
}
