import { readFile, rename } from "node:fs/promises";
import { Reader } from "../formats/audio/reader.js";
import { rewriteTags } from "../formats/tags/write/rewrite.js";
import type { Container } from "../model/audio.js";
import type { Tags } from "../model/tags.js";

function clockTime(seconds: number): string {
  const hours = String(Math.floor(seconds / 3600)).padStart(2, "0");
  return `${hours}:${new Date(Math.round((seconds % 3600) * 1000)).toISOString().slice(14, 23)}`;
}

/** ffmpeg's metadata format, as the comments that Vorbis and FLAC players read chapters from. */
function chapterTags(metadata: string): Tags {
  const entries = metadata
    .split(/^\[CHAPTER\]$/m)
    .slice(1)
    .flatMap((chapter, i) => {
      const [, unit, scale, start] = /TIMEBASE=(\d+)\/(\d+)\nSTART=(\d+)/.exec(chapter) ?? [];
      const title = /^title=((?:\\.|[^\n\\])*)/ims.exec(chapter)?.[1]?.replace(/\\(.)/gs, "$1");
      const name = `chapter${String(i).padStart(3, "0")}`;
      return start
        ? [
            [name, [clockTime((Number(start) * Number(unit)) / Number(scale))]],
            ...(title ? [[`${name}name`, [title]]] : []),
          ]
        : [];
    });
  return Object.fromEntries(entries);
}

/** ffmpeg writes chapters into MP3, MP4 and Opus by itself, but not into Vorbis or FLAC. */
export async function addChapters(file: string, container: Container, metadataFile: string): Promise<void> {
  const tags = chapterTags(await readFile(metadataFile, "utf8"));
  if (Object.keys(tags).length === 0) return;
  const reader = new Reader(file);
  await rewriteTags(
    reader,
    container,
    { tags, changed: Object.keys(tags), pictures: undefined },
    [],
    metadataFile,
  ).finally(() => reader.close());
  await rename(metadataFile, file);
}
