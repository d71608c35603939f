import type { Shift } from "../../base/dates.js";
import { charactersOf } from "../../base/words.js";

export interface FieldNode {
  type: "field";
  name: string;
  /** Another field, which is read first. */
  preferred?: string;
  /** Pads a number or cuts text. */
  width?: number;
  /** Stands in when the field is empty; without one it reads `Unknown …`. */
  fallback?: string;
  /** For a date. */
  format?: string;
  shift?: Shift;
}

export type Node =
  | { type: "text"; text: string }
  | { type: "slash" }
  | FieldNode
  /** Vanishes whole when a field inside is empty. */
  | { type: "group"; nodes: Node[] }
  /** Goes one way or the other, by whether a field has a value. */
  | { type: "choice"; name: string; set: Node[]; unset: Node[] };

export type Template = Node[];
export type FieldValue = string | number | null | undefined;

export interface Fields {
  value(node: Omit<FieldNode, "type">): FieldValue;
  /** What an empty field reads when the template gives no fallback. */
  unknown(name: string): string | number;
}

/** The names of all the fields that a template may read. */
export function fieldsIn(nodes: readonly Node[]): string[] {
  return nodes.flatMap((node) => {
    if (node.type === "group") return fieldsIn(node.nodes);
    if (node.type === "choice") return [node.name, ...fieldsIn([...node.set, ...node.unset])];
    return node.type === "field" ? [node.name, node.preferred ?? []].flat() : [];
  });
}

/** What arename calls a track's compilation: a name such as `Various Artists`, as it is tagged. */
export const COMPILATION_NAME = "compilationname";

const isEmpty = (value: FieldValue) => value === null || value === undefined || value === "";

function sized(value: string | number, width: number | undefined): string {
  if (width === undefined) return String(value);
  return typeof value === "number" ? String(value).padStart(width, "0") : charactersOf(value).slice(0, width).join("");
}

function fieldText(node: FieldNode, fields: Fields): string {
  const value = fields.value(node);
  if (!isEmpty(value)) return sized(value as string | number, node.width);
  if (node.fallback === undefined) return sized(fields.unknown(node.name), node.width);
  return /^\d+$/.test(node.fallback) ? node.fallback.padStart(node.width ?? 0, "0") : node.fallback;
}

/** Whether a field that has no fallback is empty. Those inside groups do not count. */
export function lacksField(nodes: Node[], fields: Fields): boolean {
  return nodes.some((node) => node.type === "field" && node.fallback === undefined && isEmpty(fields.value(node)));
}

/** The path's segments, not yet made safe. Only the template's own slashes separate them, never a tag's. */
export function render(template: Template, fields: Fields): string[] {
  const segments: string[] = [];
  let current = "";
  const append = (nodes: Node[]) => {
    for (const node of nodes) {
      if (node.type === "text") current += node.text;
      else if (node.type === "field") current += fieldText(node, fields);
      else if (node.type === "choice") append(isEmpty(fields.value(node)) ? node.unset : node.set);
      else if (node.type === "slash") {
        if (current.trim()) segments.push(current);
        current = "";
      } else if (
        !node.nodes.some((inner) => inner.type === "field" && !inner.fallback && isEmpty(fields.value(inner)))
      ) {
        append(node.nodes);
      }
    }
  };
  append(template);
  return [...segments, current];
}
