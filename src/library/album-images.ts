import { basename, dirname } from "node:path";
import { groupBy } from "../base/collections.js";
import { readablePath } from "../base/os-path.js";
import { stemOf, withoutExtension } from "../base/paths.js";
import { fold } from "../base/words.js";
import type { CueSheet, CueTrack } from "../formats/cue-sheet.js";
import { discIn } from "../model/album.js";
import type { Tags } from "../model/tags.js";
import { applyOverrides, type LibraryTrack, mainFields, withOverrides } from "../model/track.js";

/** An audio file as it was indexed, perhaps with a sheet of its own. */
export type WholeFile = LibraryTrack & { sheet?: CueSheet };

export interface Sheet {
  path: string;
  sheet: CueSheet;
}

/** What a sheet says of one file: the tracks that it is cut into, or the one that it is. */
interface Split {
  sheet: CueSheet;
  tracks: CueTrack[];
  sheetPath?: string;
}

/** Tags of an image that say nothing true about one track of it. */
const NOT_INHERITED =
  /^(title(sort)?|isrc|lyrics|cuesheet|log|(replaygain|r128)_track_.*|musicbrainz_(release)?trackid|acoustid_.*)$/;

const nameOf = (path: string) => fold(readablePath(basename(path.replaceAll("\\", "/"))));

/** Sheets often name the WAV that was ripped, which has since been compressed and perhaps renamed. */
function imageFor(named: string, sheetPath: string | undefined, files: WholeFile[]): WholeFile | undefined {
  const withStem = (stem: string) => files.find(({ file }) => withoutExtension(nameOf(file.path)) === stem);
  const exact =
    files.find(({ file }) => nameOf(file.path) === nameOf(named)) ?? withStem(withoutExtension(nameOf(named)));
  if (exact || !sheetPath) return exact;
  const stem = withoutExtension(nameOf(sheetPath));
  return withStem(stem) ?? withStem(withoutExtension(stem)) ?? (files.length === 1 ? files[0] : undefined);
}

function fits(tracks: CueTrack[], image: WholeFile): boolean {
  const starts = [...tracks.map(({ start }) => start), image.duration ?? 0];
  return tracks.length > 1 && starts.every((start, i) => i === 0 || start > (starts[i - 1] ?? 0));
}

/** Told of a sheet that names an image but cannot be right for it. */
type OnMisfit = (sheetPath: string, image: WholeFile) => void;

function splitsIn(files: WholeFile[], sheets: Sheet[], onMisfit: OnMisfit): Map<WholeFile, Split> {
  const splits = new Map<WholeFile, Split>();
  for (const { path, sheet } of sheets) {
    const byFile = groupBy(sheet.tracks, (track) => track.file);
    for (const [named, tracks] of byFile) {
      const image = imageFor(named, byFile.size === 1 ? path : undefined, files);
      if (!image || (splits.get(image)?.tracks.length ?? 0) >= Math.min(2, tracks.length)) continue;
      if (tracks.length === 1 || fits(tracks, image)) splits.set(image, { sheet, tracks, sheetPath: path });
      else if (files.length < tracks.length) onMisfit(path, image);
    }
  }
  for (const image of files) {
    const { sheet } = image;
    if (sheet && !splits.has(image) && (sheet.tracks.length === 1 || fits(sheet.tracks, image)))
      splits.set(image, { sheet, tracks: sheet.tracks });
  }
  const others = files.filter((file) => (splits.get(file)?.tracks.length ?? 1) === 1);
  for (const [image, { tracks }] of splits)
    if (tracks.length > 1 && isAlreadySplit(image, tracks, others)) splits.delete(image);
  return splits;
}

/** Whether other files in the folder have the lengths of the sheet's tracks, give or take a gap. */
function isAlreadySplit(image: WholeFile, tracks: CueTrack[], others: WholeFile[]): boolean {
  const lengths = tracks.map(({ start }, i) => (tracks[i + 1]?.start ?? image.duration ?? 0) - start);
  const present = (length: number) =>
    others.some(({ duration }) => Math.abs((duration ?? 0) - length) < 0.2 + length / 50);
  return others.length >= tracks.length && lengths.every(present);
}

/** The sheet's word on the album. Where discs share a folder, their names or titles may be all that numbers them. */
function albumTags({ file }: WholeFile, { sheet, sheetPath, tracks }: Split, own: Tags, hasSiblings: boolean): Tags {
  const isImage = tracks.length > 1;
  const [title] = sheet.tags.album ?? own.album ?? (isImage ? (own.title ?? [stemOf(file.path)]) : []);
  const names = [title, isImage && stemOf(file.path), sheetPath && stemOf(sheetPath)];
  const disc = hasSiblings && names.map((name) => name && discIn(name)).find(Boolean);
  const album = (disc && title && discIn(title)?.rest) || title;
  return {
    ...(disc && !own.discnumber && { discnumber: [String(disc.disc)] }),
    ...sheet.tags,
    ...(album && { album: [album] }),
  };
}

/** A file that is one track of a sheet takes from it the tags that it lacks, unless someone has tagged it already. */
function described(file: WholeFile, split: Split, own: Tags, hasSiblings: boolean): LibraryTrack {
  const { sheet, tracks } = split;
  const { number = 1, tags = {} } = tracks[0] ?? {};
  const said: Tags = own.title
    ? { ...(tags.pre_emphasis && { pre_emphasis: tags.pre_emphasis }) }
    : {
        ...(sheet.tags.albumartist && { artist: sheet.tags.albumartist }),
        ...albumTags(file, split, own, hasSiblings),
        ...tags,
        tracknumber: [String(number)],
        tracktotal: [String(sheet.tracks.length)],
      };
  const missing = Object.entries(said).filter(([name]) => !own[name]);
  return missing.length > 0 ? withOverrides(file, Object.fromEntries(missing), own) : file;
}

function partsOf(image: WholeFile, split: Split, own: Tags, hasSiblings: boolean): LibraryTrack[] {
  const { sheet, tracks, sheetPath } = split;
  const dropped = Object.keys(own).filter((name) => NOT_INHERITED.test(name));
  const artist = sheet.tags.albumartist ?? own.artist ?? [];
  const shared = albumTags(image, split, own, hasSiblings);
  return tracks.map((track, i) => {
    const overrides: Tags = {
      ...image.overrides,
      ...Object.fromEntries(dropped.map((name) => [name, []])),
      title: [`Track ${track.number}`],
      artist,
      album: [],
      ...shared,
      ...track.tags,
      tracknumber: [String(track.number)],
      tracktotal: [String(sheet.tracks.length)],
    };
    // Gaps go with the track before them, and the first track takes what precedes it, so no audio is lost.
    const part = { number: track.number, start: i === 0 ? 0 : track.start, end: tracks[i + 1]?.start ?? null };
    const duration = (part.end ?? image.duration ?? 0) - part.start;
    return { ...image, ...mainFields(applyOverrides({ ...own }, overrides)), duration, part, sheetPath, overrides };
  });
}

/** Replaces each album image by its tracks, and names the untagged files that sheets describe. */
export function applySheets(
  files: WholeFile[],
  sheets: Sheet[],
  tagsOf: (path: string) => Tags,
  onMisfit: OnMisfit,
): LibraryTrack[] {
  const sheetsIn = groupBy(sheets, ({ path }) => dirname(path));
  const folders = new Set([
    ...sheetsIn.keys(),
    ...files.filter(({ sheet }) => sheet).map(({ file }) => dirname(file.path)),
  ]);
  if (folders.size === 0) return files;
  const nearby = groupBy(
    files.filter(({ file }) => folders.has(dirname(file.path))),
    ({ file }) => dirname(file.path),
  );
  const tracksOf = new Map<WholeFile, LibraryTrack[]>();
  for (const [folder, inside] of nearby) {
    const splits = splitsIn(inside, sheetsIn.get(folder) ?? [], onMisfit);
    const hasSiblings = new Set(Array.from(splits.values(), ({ sheet }) => sheet)).size > 1;
    for (const [file, split] of splits) {
      const own = applyOverrides(tagsOf(file.file.path), file.overrides);
      tracksOf.set(
        file,
        split.tracks.length > 1 ? partsOf(file, split, own, hasSiblings) : [described(file, split, own, hasSiblings)],
      );
    }
  }
  return files.flatMap((file) => tracksOf.get(file) ?? file);
}
