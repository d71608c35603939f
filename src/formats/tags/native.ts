import { LIMITS } from "../../base/limits.js";
import { emptyTags, fieldLabelled, type Tags } from "../../model/tags.js";
import { starsFromText } from "./rating.js";

export interface Picture {
  data: Uint8Array;
  /** As ID3 and FLAC number it. */
  type: number;
  description?: string;
}

export const FRONT_COVER = 3;
/** Many taggers leave a cover's type at "other", or call it an icon. */
export const mayBeFront = (type: number) => type <= FRONT_COVER || type > 20 || type === 18;

/** Tags that describe one particular encoding, or hold a picture, and would be wrong or useless anywhere else. */
const NOT_CARRIED =
  /^(encoder|itun(smpb|movi|es_cddb.*)|encoding params|mp3gain_.*|waveformatextensible_channel_mask|coverart(mime|type)?|chapter\d+.*|major_brand|minor_version|compatible_brands|wmfsdk.*|isvbr|deviceconformancetemplate|tunesync)$/i;

/** A tag under the name that its format gives it. */
export type Entry = [label: string, value: unknown];

/** `unlabelled` reads the text of those kinds that name no encoding. */
export function entriesOf(
  kind: string,
  tags: { id: string; value: unknown }[],
  unlabelled: (latin1: string) => string,
): Entry[] {
  const isUnlabelled = kind === "chunks" || kind === "ID3v1";
  return tags.flatMap(({ id, value: raw }): Entry[] => {
    const value = isUnlabelled && typeof raw === "string" ? unlabelled(raw) : raw;
    if (id.startsWith("----:")) return [[id.split(":").slice(2).join(":"), value]];
    // Atoms and RIFF chunks that the table lacks have no name that would mean anything elsewhere.
    return (kind === "iTunes" || kind === "chunks") && !fieldLabelled(id) ? [] : [[id, value]];
  });
}

function textsOf(value: unknown): string[] {
  if (typeof value === "boolean") return [value ? "1" : "0"];
  if (typeof value !== "string" && typeof value !== "number") return [];
  const whole = String(value);
  const texts: string[] = [];
  for (const piece of whole.includes("\0") ? whole.split("\0") : [whole]) {
    const text = piece.trim();
    if (text && text.length <= LIMITS.tagValueChars) texts.push(text);
  }
  return texts;
}

interface Meaning {
  name: string;
  rank: number;
  /** A `double` is usually a second spelling of another field. Where it says something else, it is kept as well. */
  role: "field" | "double" | "rating" | "dropped";
}

// A library uses the same few dozen labels over and over.
const meanings = new Map<string, Meaning>();

/** Indexed for templates and scripts, but not true of a conversion. */
const ENCODER_SETTINGS = /^(encoder(_options|settings)|wm\/encodingsettings)$/i;

function meaningOf(label: string): Meaning {
  let meaning = meanings.get(label);
  if (!meaning) {
    const own = ENCODER_SETTINGS.test(label) ? "encodersettings" : label.toLowerCase().replace(/^wm\//, "");
    const { name, rank } = fieldLabelled(label) ?? { name: own, rank: 99 };
    const kept =
      starsFromText(label, "") !== undefined
        ? "rating"
        : /^(description|publisher|organization)$/i.test(label)
          ? "double"
          : "field";
    meaning = { name, rank, role: !label || NOT_CARRIED.test(label) ? "dropped" : kept };
    if (meanings.size < 1000) meanings.set(label, meaning);
  }
  return meaning;
}

function tagsOf(entries: Entry[]): Tags {
  const tags = emptyTags();
  const ranks = new Map<string, number>();
  const doubles: [label: string, name: string, text: string][] = [];
  for (const [label, value] of entries.slice(0, LIMITS.tagValues)) {
    const { name, rank, role } = meaningOf(label);
    const list = name === "genre" && typeof value === "string" ? value.replaceAll(";", "\0") : value;
    for (const text of role === "dropped" ? [] : textsOf(list)) {
      if (role === "rating") {
        const stars = starsFromText(label, text);
        if (stars) tags.rating ??= [String(stars)];
        continue;
      }
      if (role === "double") doubles.push([label.toLowerCase(), name, text]);
      const best = ranks.get(name) ?? 100;
      if (rank < best) {
        tags[name] = [text];
        ranks.set(name, rank);
      } else if (rank === best && !tags[name]?.includes(text)) tags[name]?.push(text);
    }
  }
  splitTotal(tags, "tracknumber", "tracktotal");
  splitTotal(tags, "discnumber", "disctotal");
  splitTotal(tags, "movement", "movementtotal");
  for (const [label, name, text] of doubles)
    if (!tags[name]?.includes(text)) tags[label] = [...(tags[label] ?? []), text];
  for (const name of ["encodedby", "encodersettings"]) if (tags[name]?.[0]?.startsWith("Lavf")) delete tags[name];
  return tags;
}

function splitTotal(tags: Tags, numberName: string, totalName: string): void {
  const [number, total] = (tags[numberName]?.[0] ?? "").split(/\s*(?:\/| of )\s*/);
  if (Number(total) > 0) tags[totalName] ??= [String(Number(total))];
  // MP4 stores "no number" as 0/0.
  if (number && !(number === "0" && total !== undefined)) tags[numberName] = [number];
  else delete tags[numberName];
}

/** Makes one set under common names of a file's several kinds of tag. For each field, the first kind that has it wins. */
export function tagsFrom(kinds: Entry[][]): Tags {
  const all = kinds
    .filter(({ length }) => length > 0)
    .map(tagsOf)
    .reverse();
  return all.reduce((merged, tags) => Object.assign(merged, tags), all.shift() ?? emptyTags());
}
