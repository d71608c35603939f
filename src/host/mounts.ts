import { readdirSync } from "node:fs";
import { join } from "node:path";
import { mountTable } from "./mount-table.js";

export interface Mount {
  path: string;
  type: string;
  readOnly?: boolean;
}

const REMOVABLE_TYPES =
  /^(vfat|msdos|exfat|ntfs3?|fuseblk|hfsplus|fuse\.(exfat.*|jmtpfs|simple-mtpfs|go-mtpfs|aft-mtp-mount|ifuse))$/;
const NETWORK_TYPES = /^(nfs|cifs|smb|autofs|fuse\.(sshfs|rclone))/;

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
