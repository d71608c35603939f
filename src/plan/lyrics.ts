import { inFolder, nameOf, parentOf, withoutExtension } from "../base/paths.js";
import { fold } from "../base/words.js";
import { embeddedLrc } from "../formats/tags/synced-lyrics.js";
import { seeksLyrics } from "../model/settings/settings.js";
import { trackKey } from "../model/track.js";
import { madeOf, type Wanted } from "./model.js";
import type { Placed, Wishes } from "./wanted.js";

/** An .lrc for each track that brings none of its own: from its tags, or else from what was found for it. */
export function wantedLyrics(
  placed: readonly Placed[],
  sidecars: readonly Wanted[],
  { settings, learnt }: Wishes,
): Wanted[] {
  const taken = new Set(
    sidecars.filter(({ extension }) => extension === "lrc").map(({ folder, stem }) => fold(inFolder(folder, stem))),
  );
  return placed.flatMap(({ choice: { track, original, tags }, at }): Wanted[] => {
    if (taken.has(fold(withoutExtension(at)))) return [];
    // An album image's lyrics are timed for the whole image.
    const text =
      (track.part ? undefined : embeddedLrc(tags)) ??
      (seeksLyrics(settings) ? learnt.lyrics.get(trackKey(original)) : null);
    if (text === null) return [];
    taken.add(fold(withoutExtension(at)));
    const bytes = Buffer.from(text ?? "");
    return [
      {
        kind: "sidecar",
        folder: parentOf(at),
        stem: withoutExtension(nameOf(at)),
        extension: "lrc",
        nameMatters: true,
        source: track.file,
        track,
        follows: original,
        part: track.part?.number ?? 0,
        // Lyrics from before stay while there is no answer, as after the library index was lost.
        available: track.available && text !== undefined,
        ...madeOf(bytes),
      },
    ];
  });
}

/** The track, if these are its lyrics and they are yet to be sought. */
export const awaitsLyrics = ({ kind, recipe, bytes, follows }: Wanted) =>
  kind === "sidecar" && recipe.type === "text" && bytes === 0 ? follows : undefined;
