import { relative } from "node:path";
import { readablePath } from "../../base/os-path.js";
import { withoutExtension } from "../../base/paths.js";
import { FIELDS, type Tags } from "../tags.js";
import { SHORT_NAMES, SPELLINGS } from "../template/field-names.js";
import { parseTemplate, type Syntax } from "../template/syntax.js";
import type { Node } from "../template/template.js";

const SHAPES: Record<string, string> = {
  track: "\\d+",
  disc: "\\d+",
  tracktotal: "\\d+",
  disctotal: "\\d+",
  year: "\\d{4}",
  originalyear: "\\d{4}",
  bpm: "\\d+",
};

function tagBehind(field: string): string | undefined {
  if (field.startsWith("tags.")) return field.slice(5);
  if (field === "originalyear") return "originaldate";
  return SHORT_NAMES.get(field) ?? SPELLINGS.get(field)?.[0] ?? FIELDS.find(({ name }) => name === field)?.name;
}

/** Reads tags out of the end of a file's path, by a pattern such as `{artist} - {album}/{track}. {title} - {_}`. */
export class NamePattern {
  readonly #names: string[] = [];
  readonly #pattern: RegExp;

  constructor(text: string, syntax?: Syntax) {
    this.#pattern = new RegExp(`(?:^|/)${this.#source(parseTemplate(text, syntax))}$`, "isu");
  }

  /** Undefined if the path does not fit. */
  tagsIn(path: string, root: string): Tags | undefined {
    const match = this.#pattern.exec(
      readablePath(withoutExtension(relative(root, path)))
        .replaceAll("\\", "/")
        .normalize("NFC"),
    );
    const found = this.#names.map(
      (name, i) =>
        [name, match?.[i + 1]?.trim().replace(/^0+(?=\d+$)/, name.match(/number|total/) ? "" : "$&")] as const,
    );
    return match ? Object.fromEntries(found.flatMap(([name, value]) => (value ? [[name, [value]]] : []))) : undefined;
  }

  #source(nodes: Node[]): string {
    const pieces = nodes.map((node) => {
      if (node.type === "slash") return "/";
      if (node.type === "group") return `(?:${this.#source(node.nodes)})?`;
      if (node.type === "choice") return `(?:${this.#source(node.set)}|${this.#source(node.unset)})`;
      if (node.type === "text") return node.text.normalize("NFC").replace(/[.*+?^${}()|[\]\\/]/g, "\\$&");
      if (node.name === "_") return "[^/]*?";
      const name = tagBehind(node.name);
      if (!name) throw new Error(`{${node.name}} is not a tag. Write {_}, or Helium's {{delete}}, to skip that part.`);
      this.#names.push(name);
      return `(${SHAPES[node.name] ?? "[^/]+?"})${node.fallback === undefined ? "" : "?"}`;
    });
    return pieces.join("");
  }
}
