import type { Facts } from "../../model/audio.js";
import type { Tags } from "../../model/tags.js";
import type { Quirks } from "../../model/track.js";
import type { Id3Tag } from "./id3.js";
import { type Entry, mayBeFront, type Picture } from "./native.js";
import type { Parsed } from "./parser.js";
import { validValue } from "./values.js";
import type { Inherited } from "./write/edit.js";

interface Found {
  facts: Facts;
  native: Parsed["native"];
  id3: Id3Tag | undefined;
  entries: Entry[];
  tags: Tags;
  pictures: readonly Omit<Picture, "data">[];
  inherited: Inherited;
  quirks: Quirks;
}

const FRAMES = /^(RVA2|GRP1|TIPL|IPLS|PCNT|WXXX|WCOM|WCOP|WOA[FS]|WPUB|TOFN|TOLY|TOWN|TPRO|TRSN)$/;

/**
 * Whether a file has anything that destinations of the first format were given wrongly, or not at all. Such a track
 * has another tagging key, so an upgrade retags its copies and leaves the rest alone.
 */
export function isRevised({ facts, native, id3, entries, tags, pictures, inherited, quirks }: Found): boolean {
  return Boolean(
    quirks.hasChapters ||
      facts.hasHeaderGain ||
      facts.hasCueSheet ||
      inherited.frames?.frames.length ||
      inherited.items?.length ||
      Object.keys(inherited.languages ?? {}).length ||
      pictures.some(({ description }) => description) ||
      (pictures.length > 1 && !pictures.every(({ type }) => mayBeFront(type))) ||
      quirks.lacksFront ||
      (id3 && (native.APEv2 || quirks.gapless || id3.frames.some(({ id }) => FRAMES.test(id)))) ||
      entries.some(([label, value]) => /^(TCON|genre|©gen|WM\/Genre)$/i.test(label) && /[;(]/.test(String(value))) ||
      tags.itunpgap?.[0] === "1" ||
      ["date", "originaldate", "releasedate", "compilation", "bpm"].some((name) =>
        tags[name]?.some((value) => validValue(name, value, true) !== value),
      ),
  );
}
