import { execFile } from "node:child_process";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { codeOf } from "../base/errors.js";
import { extensionOf } from "../base/paths.js";
import { chunksOfFile } from "../base/scratch.js";
import { LocalStore } from "./local.js";
import { type Chunks, type ReadHints, storeError } from "./store.js";

/** A phone, watch or player that some FUSE program has mounted over MTP. */
export class MtpStore extends LocalStore {
  /** The protocol has one transfer at a time. */
  override readonly concurrency = 1;

  /** jmtpfs renames by a download and an upload. gvfs deletes the file in the way, and then keeps the old name. */
  override async rename(): Promise<void> {
    throw storeError("ENOTSUP", "an MTP device cannot rename");
  }

  /** A file is on the device once it is closed, and jmtpfs would download it to open it again. */
  protected override async flushChanges(): Promise<void> {}
}

/** Only at the start, when no bytes have been taken or given yet. */
const isRefusal = (error: unknown) =>
  /^(ENOTSUP|EOPNOTSUPP)$/.test(codeOf(error) ?? "") && (error as NodeJS.ErrnoException).syscall === "open";

async function gioCopy(from: string, to: string): Promise<void> {
  try {
    await promisify(execFile)("gio", ["copy", "--no-target-directory", "--", from, to]);
  } catch (error) {
    if (codeOf(error) === "ENOENT")
      throw storeError("ENOTSUP", "this device takes only whole files, for which `gio` (libglib2.0-bin) is needed");
    const said = String((error as { stderr?: string }).stderr ?? error).trim();
    throw storeError("EREMOTE", said.replace(/^gio: \S+: /, ""));
  }
}

/** gvfs streams only to devices that have Android's extensions. Others get whole files, which its `gio` hands over. */
export class GvfsMtpStore extends MtpStore {
  override async write(path: string, chunks: Chunks): Promise<void> {
    try {
      await super.write(path, chunks);
    } catch (error) {
      if (!isRefusal(error)) throw error;
      if (await this.stat(path)) throw storeError("EEXIST", `${path} is there already`);
      const folder = await mkdtemp(join(tmpdir(), "tunesync-mtp-"));
      try {
        // The device is told the file's format, which gvfs takes from this name.
        const whole = join(folder, `whole.${extensionOf(path).replace(/\W/g, "")}`);
        await writeFile(whole, chunks);
        await gioCopy(whole, await this.resolve(path));
      } catch (failure) {
        await this.remove(path).catch(() => {});
        throw failure;
      } finally {
        await rm(folder, { recursive: true, force: true });
      }
    }
  }

  override async *read(path: string, hints?: ReadHints): AsyncGenerator<Uint8Array> {
    try {
      yield* super.read(path, hints);
    } catch (error) {
      if (!isRefusal(error)) throw error;
      const folder = await mkdtemp(join(tmpdir(), "tunesync-mtp-"));
      try {
        await gioCopy(await this.resolve(path), join(folder, "whole"));
        yield* chunksOfFile(join(folder, "whole"));
      } finally {
        await rm(folder, { recursive: true, force: true });
      }
    }
  }
}
