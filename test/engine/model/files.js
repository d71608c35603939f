import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { filesIn } from "../../support/world.js";
import { songIn } from "./media.js";

export const isTrack = ({ path }) => /\.(mp3|flac|wav|opus|m4a|mp4|webm)$/.test(path);
export const withoutMark = (path) => path.replace(/ \[[0-9a-f]{4}( \d+)?\]/g, "");

/** Where a track is, whatever its format. */
export const placeOf = (path) => path.replace(/\.\w+$/, "").toLowerCase();

export const songsOf = (files) => new Set(files.flatMap(({ song }) => song ?? []));

/** A destination's files, read from the disk and not from its index. */
export function readFiles(root) {
  return filesIn(root).map((path) => {
    const bytes = readFileSync(join(root, path));
    const hash = createHash("sha1").update(bytes).digest("hex");
    return {
      path,
      hash,
      size: bytes.length,
      song: songIn(bytes),
      isTranscript: bytes.toString("latin1", 0, 7) === "[00:00]",
      text: path.endsWith(".m3u8") ? String(bytes) : undefined,
    };
  });
}
