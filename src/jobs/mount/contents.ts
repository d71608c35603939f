import { type FileHandle, open, rm, writeFile } from "node:fs/promises";
import { osPath } from "../../base/os-path.js";
import type { Run } from "../../engine/run.js";
import { isVerbatim, sizeKey, type Wanted } from "../../plan/model.js";
import { storeError } from "../../store/store.js";

/** Players open a file several times in a row, for its tags, its length and its sound. */
const KEPT_AFTER_CLOSE = 4;

interface Content {
  key: string;
  file: Promise<FileHandle>;
  readers: number;
}

const isSizeKnown = (wanted: Wanted) => isVerbatim(wanted) || wanted.recipe.type === "text";

/** The bytes behind a view's files. Each is made when it is first opened, and shared by all who have it open. */
export class Contents {
  /** In the order of their last use. */
  readonly #made = new Map<string, Content>();
  readonly #handles = new Map<number, Content>();
  #lastHandle = 0;

  constructor(private readonly run: Run) {}

  /** An estimate, until the file has been made once. */
  sizeOf(wanted: Wanted): number {
    return (isSizeKnown(wanted) ? undefined : this.run.home.index.sizeOf(sizeKey(wanted))) ?? wanted.bytes;
  }

  /** Waits for the whole file, since programs ask for the size right after opening and copy just that much. */
  async open(wanted: Wanted): Promise<number> {
    this.run.sources.check(wanted.source);
    const key = sizeKey(wanted) + wanted.source.changedAt;
    const content = this.#made.get(key) ?? { key, file: this.#make(wanted), readers: 0 };
    this.#made.delete(key);
    if (!isVerbatim(wanted)) this.#made.set(key, content);
    content.readers++;
    await content.file.catch((error) => {
      if (this.#made.get(key) === content) this.#made.delete(key);
      throw error;
    });
    this.#handles.set(++this.#lastHandle, content);
    return this.#lastHandle;
  }

  async read(handle: number, into: Buffer, position: number): Promise<number> {
    const file = await this.#handles.get(handle)?.file;
    if (!file) throw storeError("EBADF", "it is not open");
    let filled = 0;
    // FUSE takes a short read for the end of the file.
    for (let got = 1; got > 0 && filled < into.length; filled += got)
      got = (await file.read(into, filled, into.length - filled, position + filled)).bytesRead;
    return filled;
  }

  release(handle: number): void {
    const content = this.#handles.get(handle);
    this.#handles.delete(handle);
    if (!content || --content.readers > 0) return;
    const idle = [...this.#made.values()].filter(({ readers }) => readers === 0);
    for (const old of this.#made.get(content.key) === content ? idle.slice(0, -KEPT_AFTER_CLOSE) : [content])
      void this.#drop(old);
  }

  async close(): Promise<void> {
    await Promise.all(
      Array.from(new Set([...this.#made.values(), ...this.#handles.values()]), (content) => this.#drop(content)),
    );
  }

  async #drop({ key, file }: Content): Promise<void> {
    this.#made.delete(key);
    await file.then((handle) => handle.close()).catch(() => {});
  }

  /** What is made loses its name at once, so that it goes with its last reader, and with a kill. */
  async #make(wanted: Wanted): Promise<FileHandle> {
    const { maker, workspace, home } = this.run;
    const made = await maker.make(wanted);
    if (!made) throw new Error("the picture is broken");
    const path = made.path ?? workspace.newFile();
    try {
      if (!made.path) await writeFile(path, made.chunks(false));
      if (!isSizeKnown(wanted)) home.index.noteSize(sizeKey(wanted), made.size);
      return await open(osPath(path));
    } finally {
      await (made.path ? made.discard() : rm(path, { force: true }));
    }
  }
}
