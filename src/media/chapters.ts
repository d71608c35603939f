import type { Chapter } from "../formats/tags/write/edit.js";

/** From ffmpeg's metadata format. */
export function chaptersIn(metadata: string): Chapter[] {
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
export function metadataOf(chapters: readonly Chapter[]): string {
  const sections = chapters.map(({ start, end, title }) => {
    const name = title ? `title=${title.replace(/[=;#\\\n]/g, "\\$&")}\n` : "";
    return `[CHAPTER]\nTIMEBASE=1/1000\nSTART=${Math.round(start * 1000)}\nEND=${Math.round(end * 1000)}\n${name}`;
  });
  return `;FFMETADATA1\n${sections.join("")}`;
}
