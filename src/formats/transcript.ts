import { stripVTControlCharacters } from "node:util";
import { asLrc, lrcTime } from "./tags/synced-lyrics.js";

const TIME = String.raw`(?:(\d{1,2}):)?(\d{1,3}):(\d\d)(?:[.,](\d{1,3}))?`;
/** The times of a cue in SRT or WebVTT, or in the brackets that Whisper prints before each line. */
const CUE = new RegExp(String.raw`^\[?${TIME}\s*-->\s*[\d:.,]+(?:\](.*)|[^\]]*)$`);
/** What Whisper writes where nobody sings. */
const NO_WORDS = /^(\[(BLANK_AUDIO|music|silence)\]|\((music|silence)\)|[♪♫\s]*)$/i;
/** Of WebVTT or LRC. */
const HEADER = /^(WEBVTT.*|\[[a-z]+:.*\])$/;

function cuesIn(text: string): { ms: number; words: string[] }[] {
  const cues = [];
  let open: string[] | undefined;
  for (const line of text.split("\n").map((each) => each.trim())) {
    const [isCue, hours = 0, minutes, seconds, fraction = "", inline] = CUE.exec(line) ?? [];
    if (isCue) {
      // An SRT cue's number, where no blank line came before it.
      if (/^\d+$/.test(open?.at(-1) ?? "")) open?.pop();
      const ms =
        ((Number(hours) * 60 + Number(minutes)) * 60 + Number(seconds)) * 1000 + Number(fraction.padEnd(3, "0"));
      const words = inline === undefined ? [] : [inline.trim()];
      cues.push({ ms, words });
      open = inline === undefined ? words : undefined;
    } else if (line) open?.push(line);
    else if (open?.length) open = undefined;
  }
  return cues;
}

/** What a program printed, as LRC. Empty if it heard no words, and undefined if it gave no times. */
export function lrcFromTranscript(printed: string): string | undefined {
  const text = stripVTControlCharacters(printed).trim();
  const cues = cuesIn(text);
  const isWordless = (line: string) => HEADER.test(line.trim()) || NO_WORDS.test(line.trim());
  if (cues.length === 0) return asLrc(text) ?? (text.split("\n").every(isWordless) ? "" : undefined);
  return cues
    .map(({ ms, words }) => (NO_WORDS.test(words.join(" ")) ? "" : `${lrcTime(ms)}${words.join(" ")}\n`))
    .join("");
}
