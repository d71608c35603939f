import { expandHome } from "../base/paths.js";
import type { Kind } from "../model/settings/values.js";

/** Stands for the track's sound among the arguments. */
export const AUDIO = "{audio}";

const EXAMPLE = `["whisper-cli", "-m", "~/ggml-base.bin", "-f", "${AUDIO}"]`;

/** A program and its arguments. No shell reads them, so one text is not split. */
export const lyricsCommand: Kind<string[]> = {
  flag: "list",
  parse(value) {
    const given = typeof value === "string" && !/\s/.test(value.trim()) ? [value] : value;
    const isWord = (word: unknown) => typeof word === "number" || (typeof word === "string" && !word.includes("\0"));
    if (!Array.isArray(given) || !given.every(isWord) || !String(given[0] ?? "").trim())
      throw new Error(`expected a list of the program and each argument, since no shell is used, such as ${EXAMPLE}`);
    const words = given.map((word, i) => expandHome(i === 0 ? String(word).trim() : String(word)));
    if (words.some((word) => word.includes(AUDIO))) return words;
    const stray = words.find((word) => /(^|=)\{\s*\w*\s*\}$/.test(word));
    if (stray) throw new Error(`${stray} stands for nothing. Write ${AUDIO} for the track`);
    return [...words, AUDIO];
  },
};
