import { isDeepStrictEqual } from "node:util";
import { resolveSettings } from "../model/settings/resolve.js";
import { keyOf } from "../model/settings/schema.js";
import { overlay, parseSettings, type SavedSettings, SETTINGS, type Settings } from "../model/settings/settings.js";
import { fieldLabelled, type Tags } from "../model/tags.js";
import { SHORT_NAMES } from "../model/template/field-names.js";
import type { Track } from "../model/track.js";

// Each of these checks what a hook returned, and throws an Error that says what is wrong with it.

function objectIn(answer: unknown, hook: string, example: string): Record<string, unknown> {
  if (typeof answer === "object" && !Array.isArray(answer)) return { ...answer };
  throw new Error(`${hook}() must return an object such as ${example}, or nothing`);
}

const NOT_TAGS =
  /^(duration|codec|lossless|bitrate|sampleRate|bitDepth|channels|size|path|originalName|extension|hasArt|addedAt|modifiedAt)$/;

function textsOf(value: unknown, name: string): string[] {
  const values = [value ?? []].flat();
  if (values.some((item) => typeof item === "object"))
    throw new Error(`tags() gave ${name} a value that is not text, a number or a list of those`);
  return values
    .map((item) => (item === true ? "1" : item === false ? "" : String(item).replaceAll("\0", "").trim()))
    .filter(Boolean);
}

/** Values that are as they were are left out, so a script may change the track and return it whole. */
export function tagChanges(answer: unknown, track: Track): Tags | undefined {
  const {
    tags: others = {},
    playlists,
    groups,
    dates,
    ...fields
  } = objectIn(answer, "tags", "{ artist: track.albumArtist }");
  const before: Record<string, unknown> = { ...track.tags, ...track };
  const changes = [
    ...Object.entries(fields),
    ...Object.entries(objectIn(others, "tags", "{ tags: { mood: ['calm'] } }")),
  ].flatMap(([key, value]) => {
    const texts = textsOf(value, key);
    if (isDeepStrictEqual(texts, textsOf(Object.hasOwn(before, key) ? before[key] : null, key))) return [];
    if (NOT_TAGS.test(key) || !key.trim()) throw new Error(`tags() cannot change "${key}", which is not a tag`);
    // Only as `track` spells them: `Number` and `GENRES` are tags of the user's own.
    const name = SHORT_NAMES.get(key) ?? fieldLabelled(key)?.name ?? key.toLowerCase();
    if (name === "rating" && texts.some((text) => !(Number(text) >= 0 && Number(text) <= 5)))
      throw new Error("tags() must give a rating from 0 to 5");
    return [[name, texts] as const];
  });
  return changes.length > 0 ? Object.fromEntries(changes) : undefined;
}

export function pathIn(answer: unknown): string | undefined {
  if (answer !== null && typeof answer !== "string")
    throw new Error('path() must return text such as "Artist/Title", or nothing');
  return answer?.trim() || undefined;
}

export function priorityIn(answer: unknown): number {
  if (answer !== null && typeof answer !== "number" && typeof answer !== "boolean")
    throw new Error("priority() must return a number");
  return Number(answer);
}

const CEILINGS = new Map([
  ["channels", "maxChannels"],
  ["sampleRate", "maxSampleRate"],
  ["bitDepth", "maxBitDepth"],
]);

/** The destination's settings, with one track's conversion settings over them. */
export function encodingIn(answer: unknown, saved: SavedSettings): Settings {
  const given = Object.entries(objectIn(answer, "encoding", '{ codec: "opus", bitrate: "48k" }'));
  const raw = Object.fromEntries(given.map(([key, value]) => [CEILINGS.get(key) ?? key, value ?? undefined]));
  for (const name of Object.keys(raw)) {
    if (SETTINGS[keyOf(SETTINGS, name, "encoding(): ")].group !== "Conversion")
      throw new Error(`encoding() cannot set ${name}, which is not a conversion setting`);
  }
  return resolveSettings(overlay(saved, parseSettings(raw, "encoding()")));
}
