import { readdirSync } from "node:fs";
import { join } from "node:path";
import { isWithin } from "../base/paths.js";
import { mountTable } from "./mount-table.js";

export interface Mount {
  path: string;
  type: string;
  readOnly?: boolean;
}

const REMOVABLE_TYPES =
  /^(vfat|msdos|exfat|ntfs3?|fuseblk|hfsplus|fuse\.(exfat.*|jmtpfs|simple-mtpfs|go-mtpfs|aft-mtp-mount|ifuse))$/;
const NETWORK_TYPES = /^(nfs|cifs|smb|autofs|fuse\.(sshfs|rclone))/;
const MTP_TYPES = /^fuse\.(jmtpfs|simple-mtpfs|go-mtpfs|aft-mtp-mount)$/;

/** How a folder is mounted, if it is on an MTP device. */
export function mtpMountOf(path: string): "gvfs" | "other" | undefined {
  const around = mountTable().filter((mount) => mount.path && isWithin(path, mount.path));
  const { type = "", path: root = "" } = around.sort((a, b) => a.path.length - b.path.length).at(-1) ?? {};
  if (type === "fuse.gvfsd-fuse") return path.startsWith(`${root}/mtp:`) ? "gvfs" : undefined;
  return MTP_TYPES.test(type) ? "other" : undefined;
}

export function foldersIn(path: string): string[] {
  try {
    return readdirSync(path).map((name) => join(path, name));
  } catch {
    return [];
  }
}

function linuxMounts(): Mount[] {
  return mountTable().flatMap(({ path, type, flags }): Mount[] => {
    if (type === "fuse.gvfsd-fuse") {
      const phones = foldersIn(path).filter((folder) => /\/(mtp|afc):/.test(folder));
      return phones.flatMap(foldersIn).map((storage) => ({ path: storage, type: "mtp" }));
    }
    // A dead network mount blocks whoever looks at it.
    const removable =
      REMOVABLE_TYPES.test(type) || (/^\/(run\/)?media\/|^\/mnt\//.test(path) && !NETWORK_TYPES.test(type));
    return removable && !/^\/(boot|efi)\b/.test(path) ? [{ path, type, readOnly: /^ro\b/.test(flags) }] : [];
  });
}

/** Where sticks, cards and phones are mounted now. */
export function removableMounts(): Mount[] {
  if (process.platform === "linux") return linuxMounts();
  if (process.platform === "darwin") return foldersIn("/Volumes").map((path) => ({ path, type: "volume" }));
  if (process.platform !== "win32") return [];
  const drives = Array.from("DEFGHIJKLMNOPQRSTUVWXYZ", (letter) => `${letter}:\\`);
  return drives.filter((drive) => foldersIn(drive).length > 0).map((path) => ({ path, type: "drive" }));
}
