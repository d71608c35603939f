import type { IAudioMetadata } from "music-metadata";
import { fromUnlabelled } from "../../base/decode.js";
import { LIMITS } from "../../base/limits.js";
import { emptyTags, fieldLabelled, type Tags } from "../../model/tags.js";
import { starsFromPopm, starsFromText } from "./rating.js";
import { lrcFromSylt } from "./synced-lyrics.js";

/** A file may hold several kinds of tag. For each field, the first kind that has it wins. */
const PRECEDENCE = ["vorbis", "iTunes", "asf", "ID3v2.4", "ID3v2.3", "ID3v2.2", "APEv2", "exif", "AIFF", "ID3v1"];

/** Tags that describe one particular encoding, or hold a picture, and would be wrong or useless anywhere else. */
const NOT_CARRIED =
  /^(encoder(_options|settings)?|wm\/encodingsettings|itun(smpb|pgap|movi|es_cddb.*)|encoding params|mp3gain_.*|waveformatextensible_channel_mask|coverart(mime|type)?|chapter\d+.*|major_brand|minor_version|compatible_brands|wmfsdk.*|isvbr|deviceconformancetemplate|tunesync)$/i;

type NativeTag = IAudioMetadata["native"][string][number];
type Entry = [label: string, value: unknown];

const isRecord = (value: unknown): value is Record<string, unknown> => typeof value === "object" && value !== null;

function id3Entries({ id, value }: NativeTag): Entry[] {
  if (id.startsWith("TXXX:")) return [[id.slice(5), value]];
  if (!isRecord(value)) return fieldLabelled(id) ? [[id, value]] : [];
  const { descriptor, text, rating, identifier, owner_identifier: owner } = value as Record<string, unknown>;
  if (id === "COMM" || id === "COM")
    return [[/^(id3v1 comment)?$/i.test(String(descriptor)) ? "COMM" : String(descriptor), text]];
  if (id === "USLT" || id === "ULT") return [["USLT", text]];
  if (id === "SYLT") return [["syncedlyrics", lrcFromSylt(value as never)]];
  if (id === "POPM") return [["rating", starsFromPopm(Number(rating)) * 20]];
  if (id === "UFID" && owner === "http://musicbrainz.org")
    return [["UFID", Buffer.from(identifier as Uint8Array).toString("latin1")]];
  if (id !== "TIPL" && id !== "IPLS" && id !== "TMCL") return [];
  return Object.entries(value as Record<string, string[]>).flatMap(([role, names]) =>
    names.map(
      (name): Entry => (fieldLabelled(`TIPL:${role}`) ? [`TIPL:${role}`, name] : ["performer", `${name} (${role})`]),
    ),
  );
}

/** What is needed to undo the parser's splitting of ID3 text. */
export interface Id3Hints {
  /** The parser's warnings, which name the frames that really held several values. */
  warnings: string;
  /** The tag's text as it was written. */
  strings(): string[];
}

/** The parser splits some ID3v2.3 frames at every slash, which would break up AC/DC and every URL. */
function rejoinSlashes(tags: NativeTag[], { warnings, strings }: Id3Hints): NativeTag[] {
  const joined: NativeTag[] = [];
  const mended = new Set<NativeTag>();
  for (const tag of tags) {
    const previous = joined.at(-1);
    const frame = tag.id.slice(0, 4);
    const split =
      /^(TPE.|TCOM|TEXT|TOPE|TXXX|TP.|TCM|TXT|TOA)$/.test(frame) && !warnings.includes(`${frame} uses non standard`);
    // Lists of identifiers are the exception: taggers join those with slashes.
    if (split && previous?.id === tag.id && !/ Id$/i.test(tag.id)) {
      previous.value = `${previous.value}/${tag.value}`;
      mended.add(previous);
    } else joined.push({ ...tag });
  }
  // It also trims the pieces.
  const written = mended.size > 0 ? strings() : [];
  for (const tag of mended)
    tag.value = written.find((text) => text.trim().replace(/ *\/ */g, "/") === tag.value) ?? tag.value;
  return joined;
}

function withFullDate(tags: NativeTag[]): NativeTag[] {
  const [, day, month] = /^(\d\d)(\d\d)$/.exec(String(tags.find(({ id }) => id === "TDAT")?.value)) ?? [];
  if (!day || Number(month) > 12) return tags;
  return tags.map((tag) =>
    tag.id === "TYER" && /^\d{4}$/.test(String(tag.value))
      ? { id: tag.id, value: `${tag.value}-${month}-${day}` }
      : tag,
  );
}

function entriesOf(kind: string, tags: NativeTag[], hints: Id3Hints): Entry[] {
  if (kind.startsWith("ID3v2"))
    return withFullDate(kind === "ID3v2.4" ? tags : rejoinSlashes(tags, hints)).flatMap(id3Entries);
  if (kind === "vorbis") return tags.map(({ id, value }) => [id, value]);
  const isUnlabelled = kind === "exif" || kind === "AIFF" || kind === "ID3v1";
  return tags.flatMap(({ id, value: raw }): Entry[] => {
    const value = isUnlabelled && typeof raw === "string" ? fromUnlabelled(raw) : raw;
    if (kind === "AIFF") return [[{ NAME: "title", AUTH: "artist", ANNO: "comment" }[id] ?? "copyright", value]];
    if (id.startsWith("----:")) return [[id.split(":").slice(2).join(":"), value]];
    // Atoms and RIFF chunks that the table lacks have no name that would mean anything elsewhere.
    return (kind === "iTunes" || kind === "exif") && !fieldLabelled(id) ? [] : [[id, value]];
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

function meaningOf(label: string): Meaning {
  let meaning = meanings.get(label);
  if (!meaning) {
    const { name, rank } = fieldLabelled(label) ?? { name: label.toLowerCase().replace(/^wm\//, ""), rank: 99 };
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
    for (const text of role === "dropped" ? [] : textsOf(value)) {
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
  if (tags.encodedby?.[0]?.startsWith("Lavf")) delete tags.encodedby;
  return tags;
}

function splitTotal(tags: Tags, numberName: string, totalName: string): void {
  const [number, total] = (tags[numberName]?.[0] ?? "").split(/\s*(?:\/| of )\s*/);
  if (Number(total) > 0) tags[totalName] ??= [String(Number(total))];
  // MP4 stores "no number" as 0/0.
  if (number && !(number === "0" && total !== undefined)) tags[numberName] = [number];
  else delete tags[numberName];
}

/** Turns the parser's per-format tags into one set under common names. */
export function tagsFromNative(native: IAudioMetadata["native"], hints: Id3Hints): Tags {
  const kinds = PRECEDENCE.filter((kind) => native[kind]).reverse();
  const all = kinds.map((kind) => tagsOf(entriesOf(kind, native[kind] ?? [], hints)));
  return all.reduce((merged, tags) => Object.assign(merged, tags), all.shift() ?? emptyTags());
}
