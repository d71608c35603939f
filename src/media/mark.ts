import { digest } from "../base/digest.js";
import type { Fingerprints } from "../model/source-file.js";

/**
 * Converted files carry a TUNESYNC tag: a digest of how they were made, and the fingerprint of their own audio.
 * With it a lost index is rebuilt without encoding anything.
 */
export function markOf(source: Fingerprints, recipeKey: string, taggingKey: string): string {
  return `${digest(source.audio + recipeKey, 16)}-${digest(source.tags + taggingKey, 8)}`;
}

export function sealMark(mark: string, ownAudio: string): string {
  return `${mark}-${ownAudio.slice(0, 12)}`;
}

/** How far a file's mark vouches for it, given the mark that a fresh conversion would get. */
export function compareMarks(
  found: string | undefined,
  expected: string,
  ownAudio: string,
): "same" | "same-audio" | "different" {
  const [audio, tags, seal] = found?.split("-") ?? [];
  const [expectedAudio, expectedTags] = expected.split("-");
  if (audio !== expectedAudio || seal !== ownAudio.slice(0, 12)) return "different";
  return tags === expectedTags ? "same" : "same-audio";
}
