import { reasonOf } from "../../base/errors.js";
import { nameOf, parentOf } from "../../base/paths.js";
import type { Run } from "../../engine/run.js";
import { SourceError } from "../../media/source.js";
import type { Wanted } from "../../plan/model.js";
import { storeError } from "../../store/store.js";
import { Contents } from "./contents.js";
import type { Attributes, FileSystem } from "./fuse.js";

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
  #files = new Map<string, Wanted>();
  #folders = new Map<string, Folder>();
  #plannedAt = Date.now();
  #renewal: Promise<void> | undefined;

  constructor(
    private readonly run: Run,
    /** Plans again, and calls `show` with the result. */
    private readonly replan: () => Promise<void>,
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

  attributes(path: string): Attributes {
    const folder = this.#folders.get(path);
    if (folder) return { isFolder: true, size: 4096, modifiedAt: folder.modifiedAt };
    const wanted = this.#fileAt(path);
    return { isFolder: false, size: this.#contents.sizeOf(wanted), modifiedAt: wanted.source.modifiedAt };
  }

  names(folder: string): string[] {
    if (Date.now() - this.#plannedAt > FRESH_MS) void this.#renew();
    return this.#folders.get(folder)?.names ?? [];
  }

  async open(path: string): Promise<number> {
    const wanted = this.#fileAt(path);
    try {
      return await this.#contents.open(wanted).catch(async (error) => {
        if (!(error instanceof SourceError)) throw error;
        // Its source has changed or gone since the plan.
        await this.#renew();
        return this.#contents.open(this.#fileAt(path));
      });
    } catch (error) {
      if (!this.#files.has(path)) throw error;
      if (!this.run.home.signal.aborted)
        this.run.home.emit({ type: "warning", message: `cannot make ${path}: ${reasonOf(error)}.` });
      throw storeError("EIO", reasonOf(error));
    }
  }

  read(handle: number, into: Buffer, position: number): Promise<number> {
    return this.#contents.read(handle, into, position);
  }

  release(handle: number): void {
    this.#contents.release(handle);
  }

  async close(): Promise<void> {
    await Promise.all([this.#renewal, this.#contents.close()]);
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
