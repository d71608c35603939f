import { type Cursor, literal } from "./cursor.js";
import { COMPILATION_NAME, type FieldNode, type Node } from "./template.js";

const NAMES = { tracktitle: "title", tracknumber: "track", kbitrate: "bitrate" };

function field(cursor: Cursor, name: string, at: number, width?: string): FieldNode {
  const node = cursor.field(name, at, width, NAMES);
  if (node.name === "compilation") return { ...node, name: "albumartist", preferred: COMPILATION_NAME };
  return node.name === "track" ? { ...node, width: node.width ?? 2 } : node;
}

/** The rest of `&{name:unset}` or `&{name?set!unset}`. */
function choice(cursor: Cursor, at: number, name: string, sign: string): Node {
  const tested = field(cursor, name, at + 2);
  const until = (end: "!" | "}") => {
    const nodes = arename(cursor, end);
    if (cursor.text[cursor.position++] === end) return nodes;
    throw cursor.mistake("a choice must look like &{name:otherwise} or &{name?then!otherwise}", at);
  };
  const set = sign === "?" ? until("!") : [tested];
  return { type: "choice", name: tested.preferred ?? tested.name, set, unset: until("}") };
}

/** Literal text, by the sign that ends it. */
const TEXT = { "": /(?:\\&|[^&])+/y, "!": /(?:\\[&!}]|[^&!}])+/y, "}": /(?:\\[&!}]|[^&}])+/y };

/** `&name`, `&name[length]`, `&{name}` where letters follow, and choices. */
export function arename(cursor: Cursor, end: keyof typeof TEXT = ""): Node[] {
  const nodes: Node[] = [];
  for (;;) {
    nodes.push(...literal(cursor.take(TEXT[end])?.[0].replace(/\\(?=[&!}])/g, "") ?? ""));
    const at = cursor.position;
    if (cursor.text[at] !== "&") return nodes;
    const [, name, width] =
      cursor.take(/&([a-z]+)(?:\[(\d+)\])?/iy) ?? cursor.take(/&\{([\w.]+)(?:\[(\d+)\])?\}/y) ?? [];
    const [, tested, sign = ""] = (!name && cursor.take(/&\{([\w.]+)([:?])/y)) || [];
    if (name) nodes.push(field(cursor, name, at + 1, width));
    else if (tested) nodes.push(choice(cursor, at, tested, sign));
    else throw cursor.mistake("a & must be followed by a field's name", at, " Write \\& for the sign itself.");
  }
}
