import { type Cursor, literal } from "./cursor.js";
import type { Node } from "./template.js";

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
  delete: "_",
};

/** `{prefix{field(width)|fallback}suffix}`, of which `{{field}}` is the shortest form. */
export function helium(cursor: Cursor): Node[] {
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
    const stays = field && !prefix && !suffix && /^(album)?artist|^album(sort)?$/.test(field.name);
    if (!field) nodes.push(...literal(text ?? ""));
    else nodes.push(stays ? field : { type: "group", nodes: [...literal(prefix), field, ...literal(suffix)] });
  }
  return nodes;
}
