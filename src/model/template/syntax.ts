import { checkDateFormat, parseShift } from "../../base/dates.js";
import { didYouMean } from "../../base/words.js";
import { AUDIO_EXTENSIONS } from "../audio.js";
import { FIELD_NAMES, fieldCalled } from "./field-names.js";
import type { FieldNode, Node, Template } from "./template.js";

export const SYNTAXES = ["native", "helium", "arename"] as const;
export type Syntax = (typeof SYNTAXES)[number];

/** Reads a template from left to right. */
class Cursor {
  position = 0;

  constructor(
    readonly text: string,
    /** False for a tag, in which a slash is only text. */
    readonly isPath = true,
  ) {}

  get atEnd(): boolean {
    return this.position >= this.text.length;
  }

  /** `pattern` must be sticky. */
  take(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = this.position;
    const match = pattern.exec(this.text);
    if (match) this.position = pattern.lastIndex;
    return match;
  }

  mistake(problem: string, at = this.position, hint = ""): Error {
    return new Error(`${problem} at position ${at + 1}.${hint}\n${this.text}\n${" ".repeat(at)}^`);
  }

  field(written: string, at: number, width: string | undefined, own: Record<string, string> = {}): FieldNode {
    const lower = written.trim().toLowerCase();
    const name = Object.hasOwn(own, lower) ? own[lower] : fieldCalled(lower);
    if (!name) {
      const hint =
        didYouMean(lower, [...Object.keys(own), ...FIELD_NAMES]) ||
        ` Write tags.${lower} for a tag of your own, or groups.${lower} for a part of the file's name.`;
      throw this.mistake(`unknown field "${written}"`, at, hint);
    }
    if (width !== undefined && !(Number(width) >= 1 && Number(width) <= 255))
      throw this.mistake("a width must be from 1 to 255", at);
    return { type: "field", name, width: width === undefined ? undefined : Number(width) };
  }
}

/** Literal text, in which either kind of slash makes a folder. */
function literal(text: string): Node[] {
  return text
    .split(/([/\\])/)
    .flatMap((part, i): Node[] => (i % 2 ? [{ type: "slash" }] : part ? [{ type: "text", text: part }] : []));
}

const DATE_FIELD = /^\s*(dates\.\w+|modified(?:_?at)?)\s*([+-][^:?|]*)?(\?)?(?::([^?|]*))?(\?)?(?:\|(.*))?$/is;

/** `{dates.aired+1d:yyyy/MM}`. A slash in the format is the template's own, so it makes a folder. */
function dateField(cursor: Cursor, at: number, [, name = "", steps = "", early, format, late, text]: string[]): Node[] {
  const fallback = text ?? (early || late ? "" : undefined);
  const field = { ...cursor.field(name, at + 1, undefined), fallback };
  try {
    if (format !== undefined) checkDateFormat(format);
    const shift = parseShift(steps);
    const pieces = format !== undefined && cursor.isPath ? literal(format) : undefined;
    return (
      pieces?.map((node) => (node.type === "text" ? { ...field, shift, format: node.text } : node)) ?? [
        { ...field, shift, format },
      ]
    );
  } catch (error) {
    const [problem, remedy] = (error as Error).message.split(/\. (?=[A-Z])/);
    throw cursor.mistake(problem ?? "", at + 1, remedy ? ` ${remedy}.` : "");
  }
}

function nativeField(cursor: Cursor): Node[] {
  const at = cursor.position;
  if (cursor.text.startsWith("{{", at))
    throw cursor.mistake("doubled braces", at, " For a Helium template, add --template-syntax helium.");
  const body = cursor.take(/\{([^{}]*)\}/y)?.[1];
  if (body === undefined) throw cursor.mistake("a { is never closed");
  const date = DATE_FIELD.exec(body);
  if (date) return dateField(cursor, at, date);
  const group = /^\s*groups\.(\w+)\s*([+-]|:\D)/i.exec(body)?.[1];
  if (group) throw cursor.mistake("a group is text", at + 1, ` Write dates.${group} for its date.`);
  const [, name, early, width, late, fallback] = /^([^:?|]+)(\?)?(?::(\d+))?(\?)?(?:\|(.*))?$/s.exec(body) ?? [];
  if (!name) throw cursor.mistake("a field must look like {name}, {name:2}, {name?} or {name|text}", at);
  return [{ ...cursor.field(name, at + 1, width), fallback: fallback ?? (early || late ? "" : undefined) }];
}

const escapeHint = ({ isPath, text }: Cursor, at: number) =>
  isPath ? "" : ` Write \\${text[at]} for the sign itself.`;

function native(cursor: Cursor, openedAt?: number): Node[] {
  const nodes: Node[] = [];
  while (!cursor.atEnd) {
    const text = cursor.take(cursor.isPath ? /[^{}<>]+/y : /(?:\\[{}<>]|[^{}<>])+/y)?.[0];
    if (text && cursor.isPath) nodes.push(...literal(text));
    else if (text) nodes.push({ type: "text", text: text.replace(/\\(?=[{}<>])/g, "") });
    else if (cursor.take(/</y)) nodes.push({ type: "group", nodes: native(cursor, cursor.position - 1) });
    else if (openedAt !== undefined && cursor.take(/>/y)) return nodes;
    else if (cursor.text[cursor.position] === "{") nodes.push(...nativeField(cursor));
    else
      throw cursor.mistake(
        `a ${cursor.text[cursor.position]} closes nothing`,
        cursor.position,
        escapeHint(cursor, cursor.position),
      );
  }
  if (openedAt !== undefined) throw cursor.mistake("a < is never closed", openedAt, escapeHint(cursor, openedAt));
  return nodes;
}

const HELIUM_NAMES = {
  cd: "disc",
  totalcds: "disctotal",
  releaseyear: "year",
  recordingyear: "originalyear",
  "artist-so": "artistsort",
  "albumartist-so": "albumartistsort",
  "album-so": "albumsort",
  "title-so": "titlesort",
  initialkey: "key",
  frequency: "samplerate",
  publisher: "label",
};

/** `{prefix{field(width)|fallback}suffix}`, of which `{{field}}` is the shortest form. */
function helium(cursor: Cursor): Node[] {
  const nodes: Node[] = [];
  while (!cursor.atEnd) {
    const at = cursor.position;
    const text = cursor.take(/[^{}]+/y)?.[0];
    const match = text ? null : cursor.take(/\{([^{}]*)\{([^{}(|]+)(?:\((\d+)\))?(?:\|([^{}]*))?\}([^{}]*)\}/y);
    if (!text && !match)
      throw cursor.mistake("a field must look like {{name}}, {{name(2)}}, {{name|text}} or {before{name}after}");
    const [, prefix = "", name = "", width, fallback, suffix = ""] = match ?? [];
    const field = match && { ...cursor.field(name, at + prefix.length + 2, width, HELIUM_NAMES), fallback };
    // Without an artist or an album there would be no folder at all.
    const stays = field && !prefix && !suffix && /^(album)?artist|^album/.test(field.name);
    if (!field) nodes.push(...literal(text ?? ""));
    else nodes.push(stays ? field : { type: "group", nodes: [...literal(prefix), field, ...literal(suffix)] });
  }
  return nodes;
}

const ARENAME_NAMES = { compilation: "albumartist", tracktitle: "title", tracknumber: "track" };

/** `&name`, `&name[length]`, and `&{name}` where letters follow. */
function arename(cursor: Cursor): Node[] {
  const nodes: Node[] = [];
  while (!cursor.atEnd) {
    const at = cursor.position;
    const text = cursor.take(/(?:\\&|[^&])+/y)?.[0];
    const match = text
      ? null
      : (cursor.take(/&([a-z]+)(?:\[(\d+)\])?/iy) ?? cursor.take(/&\{([\w.]+)(?:\[(\d+)\])?\}/y));
    if (text) nodes.push(...literal(text.replaceAll("\\&", "&")));
    else if (!match)
      throw cursor.mistake("a & must be followed by a field's name", at, " Write \\& for the sign itself.");
    else {
      const field = cursor.field(match[1] ?? "", at + 1, match[2], ARENAME_NAMES);
      nodes.push(field.name === "track" ? { ...field, width: field.width ?? 2 } : field);
    }
  }
  return nodes;
}

/** The right extension is always added, so one that is spelt out is dropped. */
export function withoutAudioExtension(text: string): string {
  return text.replace(/\.(\w+)$/, (whole, extension: string) =>
    AUDIO_EXTENSIONS.has(extension.toLowerCase()) ? "" : whole,
  );
}

function withoutExtensionNodes(nodes: Node[]): Node[] {
  const last = nodes.at(-1);
  const isExtension = (node: Node | undefined): boolean =>
    node?.type === "group" ? isExtension(node.nodes.at(-1)) : node?.type === "field" && node.name === "ext";
  if (last?.type === "text") return nodes.with(-1, { type: "text", text: withoutAudioExtension(last.text) });
  if (!isExtension(last)) return nodes;
  const before = nodes.at(-2);
  return before?.type === "text"
    ? [...nodes.slice(0, -2), { type: "text", text: before.text.replace(/\.$/, "") }]
    : nodes.slice(0, -1);
}

const hasField = (nodes: Node[]): boolean =>
  nodes.some((node) => node.type === "field" || (node.type === "group" && hasField(node.nodes)));

/** The tree of a tag's template. */
export const parseText = (text: string): Template => native(new Cursor(text, false));

/** The tree of a template, without its extension. A mistake throws an Error that points at it. */
export function parseTemplate(text: string, syntax: Syntax = "native"): Template {
  const cursor = new Cursor(text);
  const nodes = withoutExtensionNodes({ native, helium, arename }[syntax](cursor));
  if (!hasField(nodes)) {
    const hint = /&[a-z]/.test(text)
      ? " For an arename template, add --template-syntax arename."
      : " Put one in braces, as in {title}.";
    throw cursor.mistake("every track would get the same name, since there is no field", 0, hint);
  }
  if (nodes.at(-1)?.type === "slash")
    throw cursor.mistake("the file's name is missing", text.length, " End with one, such as {title}.");
  return nodes;
}
