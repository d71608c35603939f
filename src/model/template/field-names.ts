import { didYouMean } from "../../base/words.js";
import { FIELDS, fieldLabelled } from "../tags.js";

/** Fields that are worked out, beyond the tags of the mapping table. */
// biome-ignore format: one line per kind of field
const DERIVED = [
  "track", "disc", "multidisc", "year", "originalyear", "initial",
  "codec", "lossless", "bitrate", "encodingtype", "samplerate", "bitdepth", "channels", "duration", "size",
  "ext", "filename", "originalname", "folder", "modified",
];

/** Fields that taggers keep under several names, the first of which is written. MusicMatch and MediaMonkey have prefixes. */
export const SPELLINGS: ReadonlyMap<string, readonly string[]> = new Map<string, readonly string[]>([
  ["remix", ["remix", "mixname", "version"]],
  ["albumsubtitle", ["albumsubtitle", "album subtitle", "discsubtitle"]],
  ["albumversion", ["albumversion", "album version"]],
  ["bandorchestra", ["band", "bandorchestra", "orchestra", "ensemble", "albumartist"]],
  ["originaltitle", ["originaltitle", "original title", "originalalbum"]],
  ["softwaresettings", ["softwaresettings", "encodersettings"]],
  ["situation", ["situation", "musicmatch_situation", "occasion", "songs-db_occasion"]],
  ...["preference", "tempo"].map((name) => [name, [name, `musicmatch_${name}`, `songs-db_${name}`]] as const),
  ...Array.from({ length: 10 }, (_, i) => i + 1).map(
    (n) => [`custom${n}`, [`custom${n}`, `custom ${n}`, `songs-db_custom${n}`]] as const,
  ),
]);

const ALIASES: Record<string, string> = {
  number: "track",
  tracknumber: "track",
  discnumber: "disc",
  totaltracks: "tracktotal",
  totaldiscs: "disctotal",
  extension: "ext",
  modifiedat: "modified",
  genres: "genre",
  firstletter: "initial",
  letter: "initial",
  sortartist: "artistsort",
  sortalbumartist: "albumartistsort",
};

export const FIELD_NAMES: readonly string[] = [
  ...FIELDS.map(({ name }) => name),
  ...DERIVED,
  ...SPELLINGS.keys(),
].filter((name) => !Object.hasOwn(ALIASES, name));

const plain = (name: string) => name.toLowerCase().replace(/[-_ ]/g, "");
const BY_PLAIN = new Map([...FIELD_NAMES.map((name) => [plain(name), name] as const), ...Object.entries(ALIASES)]);

/** The field that a template means by `name`. `tags.NAME` reaches any other tag, and `groups.NAME` and `dates.NAME` what a source's `match` finds. */
export function fieldCalled(name: string): string | undefined {
  // Name patterns discard with it. In a path it is always empty.
  if (name === "_") return name;
  if (/^(groups|dates)\.\w+$/i.test(name)) return name.toLowerCase();
  const custom = /^tags?\.(.+)$/i.exec(name)?.[1];
  return custom ? `tags.${custom.toLowerCase()}` : BY_PLAIN.get(plain(name));
}

/** The tags behind the short names of templates and scripts. Destinations store keys made from these tags' names. */
export const SHORT_NAMES: ReadonlyMap<string, string> = new Map([
  ["track", "tracknumber"],
  ["number", "tracknumber"],
  ["disc", "discnumber"],
  ["year", "date"],
  ["genres", "genre"],
]);

/** The tag that a setting means. One of the user's own is written `tags.NAME`, so that a misspelling is caught. */
export function tagCalled(written: string): string {
  const lower = written.toLowerCase();
  const name = /^tags\.([ -<>-}]+)$/.exec(lower)?.[1] ?? SHORT_NAMES.get(lower) ?? fieldLabelled(written)?.name;
  if (name) return name;
  const known = FIELDS.map((field) => field.name);
  throw new Error(
    `"${written}" is not a tag.${didYouMean(lower, known) || ` Write tags.${lower} for one of your own.`}`,
  );
}
