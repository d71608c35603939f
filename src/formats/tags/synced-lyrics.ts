import type { Tags } from "../../model/tags.js";

const TIMED_LINE = /^\s*\[\d{1,3}:\d\d(?:[.:]\d{1,3})?\]/m;
const MILLISECONDS = 2;
/** Other, lyrics and transcription. The rest are chords, events and the like. */
const LAST_TEXT_TYPE = 2;

interface Sylt {
  contentType: number;
  timeStampFormat: number;
  syncText: { text: string; timestamp?: number }[];
}

export function lrcTime(ms: number): string {
  const two = (n: number) => String(Math.floor(n)).padStart(2, "0");
  return `[${two(ms / 60_000)}:${two((ms / 1000) % 60)}.${two((ms / 10) % 100)}]`;
}

/** ID3's SYLT frame as LRC. Where its entries are syllables, a line break at the start or end of one divides the lines. */
export function lrcFromSylt({ contentType, timeStampFormat, syncText }: Sylt): string | undefined {
  if (timeStampFormat !== MILLISECONDS || contentType > LAST_TEXT_TYPE) return undefined;
  const hasBreaks = syncText.some(({ text }) => /^[\r\n]|[\r\n]$/.test(text));
  const pieces = syncText.map(({ text, timestamp = 0 }, i) => {
    const startsLine = i === 0 || !hasBreaks || /^[\r\n]/.test(text) || /[\r\n]$/.test(syncText[i - 1]?.text ?? "");
    return (
      (startsLine ? `\n${lrcTime(timestamp)}` : "") + text.replace(/^[\r\n]+|[\r\n]+$/g, "").replace(/[\r\n]+/g, " ")
    );
  });
  return pieces.join("").trim();
}

/** The text as an .lrc file holds it. Undefined if it has no times. */
export function asLrc(text: string | null | undefined): string | undefined {
  const lines = text?.replace(/\r\n?/g, "\n").trim();
  return lines && TIMED_LINE.test(lines) ? `${lines}\n` : undefined;
}

export const LYRICS_TAGS = ["syncedlyrics", "lyrics"];

export const embeddedLrc = ({ syncedlyrics = [], lyrics = [] }: Tags) =>
  [...syncedlyrics, ...lyrics].map(asLrc).find(Boolean);
