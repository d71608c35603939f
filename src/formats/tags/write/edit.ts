import type { Span } from "../../../model/audio.js";
import { fieldLabelled, type Tags } from "../../../model/tags.js";
import { starsFromText } from "../rating.js";
import { validValue } from "../values.js";

export interface Art {
  data: Uint8Array;
  type: number;
  description?: string;
  mime: string;
  width: number;
  height: number;
}

/** In seconds. */
export interface Chapter {
  start: number;
  end: number;
  title?: string;
}

/** What a source's tag holds beyond fields and pictures. Each kind is taken by targets of its own format. */
export interface Inherited {
  frames?: { version: number; frames: { id: string; body: Uint8Array }[] };
  /** MP4's, whole. */
  items?: Uint8Array[];
  /** By frame. */
  languages?: Record<string, string>;
}

export interface TagEdit {
  /** Every tag that the file should have afterwards. */
  tags: Tags;
  /** The fields to write. The file's other tags stay byte for byte, except under `all`, when only chapters do. */
  changed: "all" | readonly string[];
  /** Undefined leaves the pictures alone. */
  pictures: Art[] | undefined;
  /** Undefined leaves the chapters alone. MP4's are no tags, and always stay. */
  chapters?: Chapter[];
  inherited?: Inherited;
  /** Of the text in kept and inherited frames that claims Latin-1. */
  codePage?: string;
  /** Undefined keeps the version that the file has. */
  id3?: "2.3" | "2.4";
  id3v1?: boolean;
}

/** A rewritten file, in order: new bytes, and stretches of the old file. */
export type Piece = Uint8Array | Span;

export const lengthOf = (piece: Piece) => (piece instanceof Uint8Array ? piece.length : piece[1] - piece[0]);

/** Fields that share a frame or an atom change together. */
const PAIRS = [
  ["tracknumber", "tracktotal"],
  ["discnumber", "disctotal"],
  ["movement", "movementtotal"],
];

export function isChanged({ changed }: TagEdit, name: string): boolean {
  return (
    changed === "all" || (PAIRS.find((pair) => pair.includes(name)) ?? [name]).some((field) => changed.includes(field))
  );
}

/** Whether a tag that the file already has, under this native label, stays. */
export function survives(edit: TagEdit, label: string): boolean {
  if (/^(CHAP|CTOC|CHAPTER\d+.*)$/i.test(label)) return !edit.chapters;
  if (edit.changed === "all") return /^WAVEFORMATEXTENSIBLE_CHANNEL_MASK$/i.test(label);
  const name = starsFromText(label, "") === undefined ? (fieldLabelled(label)?.name ?? label.toLowerCase()) : "rating";
  return !isChanged(edit, name);
}

export function fieldsToWrite(edit: TagEdit, isId3 = false): [name: string, values: string[]][] {
  const fields = Object.entries(edit.tags).filter(([name]) => isChanged(edit, name));
  // iTunes begins its Sound Check values with a space, which reading has trimmed.
  return fields.map(([name, values]) => [
    name,
    values.map((value) => (name === "itunnorm" ? ` ${value}` : validValue(name, value, isId3))),
  ]);
}

/** `2/12`, as ID3 and APE write a track or a disc. */
export function position(tags: Tags, kind: "track" | "disc" | "movement"): string | undefined {
  const [number] = tags[kind === "movement" ? kind : `${kind}number`] ?? [];
  const [total] = tags[`${kind}total`] ?? [];
  return number && (total ? `${number}/${total}` : number);
}

export function uint(value: number, bytes: number, order: "BE" | "LE" = "BE"): Buffer {
  const buffer = Buffer.alloc(bytes);
  buffer[`writeUInt${order}`](value, 0, bytes);
  return buffer;
}

export const latin1 = (text: string) => Buffer.from(text, "latin1");
