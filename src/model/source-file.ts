import { extensionOf } from "../base/paths.js";
import { AUDIO_EXTENSIONS } from "./audio.js";

export const SOURCE_KINDS = ["audio", "cue", "playlist", "image", "other"] as const;
export type FileKind = (typeof SOURCE_KINDS)[number];

/** A file under a source folder, as the library index knows it. */
export interface SourceFile {
  path: string;
  /** Where the file really is, if the path leads through a symbolic link. */
  realPath: string | null;
  kind: FileKind;
  size: number;
  modifiedAt: number;
  changedAt: number;
  inode: number;
  /** When the user got the file, as far as can be told. */
  addedAt: number;
  /** When a scan first met it. Earlier files keep their names when later ones want the same. */
  firstSeen: number;
  /** Why the file could not be parsed. The index then has what it last held. */
  problem: string | null;
  audioFingerprint: string | null;
  tagsFingerprint: string | null;
}

/** A file or folder that could not be read, and why. */
export interface Doubt {
  path: string;
  reason: string;
}

/** What a scan learns about a file without opening it. */
export type Stamp = Pick<SourceFile, "size" | "modifiedAt" | "changedAt" | "inode">;

export function stampFrom(stats: { size: number; mtimeMs: number; ctimeMs: number; ino: number }): Stamp {
  return { size: stats.size, modifiedAt: stats.mtimeMs, changedAt: stats.ctimeMs, inode: stats.ino };
}

/** Taggers can put size and mtime back, but not ctime. The inode is left out: FAT and SMB invent one at each mount. */
export function sameStamp(a: Stamp, b: Stamp): boolean {
  return a.size === b.size && a.modifiedAt === b.modifiedAt && a.changedAt === b.changedAt;
}

/** Equal for a file and its hardlinks, and for a file before and after it is renamed. */
export function inodeKey({ inode, size, modifiedAt }: Omit<Stamp, "changedAt">): string {
  return `${inode}:${size}:${modifiedAt}`;
}

export function kindOf(name: string): FileKind {
  const extension = extensionOf(name);
  if (AUDIO_EXTENSIONS.has(extension)) return "audio";
  if (extension === "cue") return "cue";
  if (/^(m3u8?|pls)$/.test(extension)) return "playlist";
  return /^(jpe?g|png|webp|gif)$/.test(extension) ? "image" : "other";
}
