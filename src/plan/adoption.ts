import { extensionOf } from "../base/paths.js";
import { properExtension } from "../model/audio.js";
import type { OwnedFile } from "../model/owned-file.js";
import { adoptedIn, recipeKey } from "../model/recipe.js";
import type { Settings } from "../model/settings/settings.js";
import type { Fingerprints } from "../model/source-file.js";
import type { Tags } from "../model/tags.js";
import type { Counterpart } from "./counterparts.js";
import { provenance, type Wanted } from "./model.js";
import { wouldConvert } from "./recipe.js";

// What becomes of another tool's file once it is ours.

/** No tagging key is this, so a file that has it is retagged. */
export const OUTDATED = "outdated";

const SHOWN_FIELDS = ["title", "artist", "albumArtist", "album", "number", "year"] as const;

/** Converters drop or rename the rarer tags, and a mirror is not written anew for those: only for what players show. */
function showsRightTags({ file, wanted }: Counterpart, tags: Tags, { id3 }: Settings): boolean {
  const { track, tagging } = wanted;
  const theirs: Tags = JSON.parse(file.tags);
  const isRight = (name: string, values: string[] = []) => String(theirs[name] ?? "") === String(values);
  const art = tagging?.art ?? "keep";
  return (
    SHOWN_FIELDS.every((key) => !track[key] || track[key] === file[key]) &&
    (track.disc ?? 1) === (file.disc ?? 1) &&
    (!tags.genre || isRight("genre", tags.genre)) &&
    (track.part !== undefined || Object.entries(track.overrides ?? {}).every(([name, to]) => isRight(name, to))) &&
    (art === "keep" ? file.hasArt || !track.hasArt : art === "none" && !file.hasArt) &&
    !(id3 && file.id3 && file.id3 !== id3)
  );
}

/** `samples` and `tags` are the source's. Nothing has read all of the file, so it has no checksum. */
export function adoptedRecord(found: Counterpart, samples: Fingerprints, tags: Tags, library: string): OwnedFile {
  const { file, wanted } = found;
  const record = { path: file.path, size: file.size, checksum: null, ...samples, ...provenance(wanted, library) };
  // No recipe has this key, so it is replaced.
  if (file.isCutShort && file.samples?.audio !== samples.audio) return { ...record, recipe: "torn", tagging: "" };
  if (file.samples?.audio === samples.audio && !wanted.part) {
    const recipe = wanted.recipe.type === "encode" ? "copy" : wanted.recipeKey;
    return { ...record, recipe, tagging: file.samples.tags === samples.tags ? "" : OUTDATED };
  }
  return {
    ...record,
    recipe: recipeKey({ type: "adopted", format: file, standsFor: wanted.recipeKey }),
    tagging: showsRightTags(found, tags, wanted.settings as Settings) ? wanted.taggingKey : OUTDATED,
  };
}

/** The wanted track in the form of an adopted conversion, for as long as the settings are content with that. */
export function adoptedForm(wanted: Wanted, file: OwnedFile): Wanted | undefined {
  const { settings, recipe: own, tagging = { art: "keep" } } = wanted;
  const recipe = adoptedIn(file.recipe);
  if (!settings || recipe?.standsFor !== wanted.recipeKey || wouldConvert(recipe.format, settings)) return undefined;
  // Nothing says how loud another tool has made it.
  if (own.type === "encode" && (own.gain ?? own.loudness) !== undefined) return undefined;
  return {
    ...wanted,
    recipe,
    recipeKey: file.recipe,
    extension: properExtension(recipe.format, extensionOf(file.path)),
    tagging: { ...tagging, id3: settings.id3 ?? "2.3" },
    bytes: file.size,
    exact: false,
  };
}
