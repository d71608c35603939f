import { renameSync } from "node:fs";
import { readFile, writeFile } from "node:fs/promises";
import { fromCodePage } from "../base/code-pages.js";
import { removeFile } from "../base/scratch.js";
import type { Chapter } from "../formats/tags/write/edit.js";
import { CONTAINERS } from "../model/audio.js";
import { describeTrack, type LibraryTrack } from "../model/track.js";
import type { MediaContext } from "./context.js";
import { FfmpegFailed } from "./ffmpeg.js";
import { readerOptions, rechapterOptions } from "./ffmpeg-options.js";
import { argumentFor, type Runner } from "./runner.js";

/** From ffmpeg's metadata format. */
function chaptersIn(metadata: string): Chapter[] {
  return metadata
    .split(/^\[CHAPTER\]$/m)
    .slice(1)
    .flatMap((chapter) => {
      const [, unit, scale, start, end] = /TIMEBASE=(\d+)\/(\d+)\nSTART=(\d+)\nEND=(\d+)/.exec(chapter) ?? [];
      const title = /^title=((?:\\.|[^\n\\])*)/ims.exec(chapter)?.[1]?.replace(/\\(.)/gs, "$1");
      const seconds = (ticks: string | undefined) => (Number(ticks) * Number(unit)) / Number(scale);
      return start ? { start: seconds(start), end: seconds(end), title } : [];
    });
}

/** The same format, for a muxer that writes chapters itself. */
function metadataOf(chapters: readonly Chapter[]): string {
  const sections = chapters.map(({ start, end, title }) => {
    const name = title ? `title=${title.replace(/[=;#\\\n]/g, "\\$&")}\n` : "";
    return `[CHAPTER]\nTIMEBASE=1/1000\nSTART=${Math.round(start * 1000)}\nEND=${Math.round(end * 1000)}\n${name}`;
  });
  return `;FFMETADATA1\n${sections.join("")}`;
}

/** They are no part of an encode, so that one that is renamed costs none. */
export async function chaptersOf(
  track: LibraryTrack,
  ffmpeg: Runner,
  { workspace, emit }: MediaContext,
): Promise<Chapter[]> {
  if (track.part || !track.quirks?.hasChapters) return [];
  const [standIn, output] = [workspace.newFile(), workspace.newFile()];
  try {
    // Or it would move them by the encoder's delay.
    const inputOptions = ["-copyts", ...readerOptions(CONTAINERS[track.container].demuxer)];
    await ffmpeg.run({
      input: await argumentFor(track, standIn),
      inputOptions,
      output,
      outputOptions: ["-f", "ffmetadata"],
    });
    const { codePage } = track.quirks;
    return chaptersIn(await readFile(output, "utf8")).map(({ title, ...times }) => ({
      ...times,
      title: title && codePage ? fromCodePage(title, codePage) : title,
    }));
  } catch (error) {
    if (!(error instanceof FfmpegFailed)) throw error;
    emit({ type: "warning", message: `the chapters of ${describeTrack(track)} are left out: ${error.message}.` });
    return [];
  } finally {
    for (const file of [standIn, output]) removeFile(file);
  }
}

/** Replaces an MP4 file with one of the same streams and these chapters. */
export async function rechapter(
  file: string,
  list: readonly Chapter[],
  ffmpeg: Runner,
  isVideo: boolean,
): Promise<void> {
  const [chapters, output] = [`${file}-chapters`, `${file}-remuxed`];
  try {
    await writeFile(chapters, metadataOf(list));
    await ffmpeg.run({
      input: file,
      inputOptions: readerOptions("mov"),
      chapters,
      output,
      outputOptions: rechapterOptions(isVideo),
    });
    renameSync(output, file);
  } finally {
    for (const path of [chapters, output]) removeFile(path);
  }
}
