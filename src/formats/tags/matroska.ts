import { LIMITS } from "../../base/limits.js";
import { type Branch, ID } from "../audio/ebml.js";
import type { Matroska } from "../audio/matroska.js";
import { type Entry, FRONT_COVER, type Picture } from "./native.js";

const ALBUM_LEVEL = 50;

/** What muxers note of a stream, and what they carry over from another container's header. */
export const STREAM_NOTES =
  /^(DURATION|BPS|NUMBER_OF_(FRAMES|BYTES)|_STATISTICS_.*|SOURCE_ID|HANDLER_NAME|VENDOR_ID|ENCODER|CREATION_TIME)(-\w+)?$/i;

const NAMES = new Map([
  ["PART_NUMBER", "tracknumber"],
  ["TOTAL_PARTS", "tracktotal"],
  ["DATE_RELEASED", "date"],
  ["DATE_RECORDED", "date"],
  ["CATALOG_NUMBER", "catalognumber"],
]);
const ALBUM_NAMES = new Map([
  ["TITLE", "album"],
  ["ARTIST", "albumartist"],
  ["PART_NUMBER", "discnumber"],
  ["REPLAYGAIN_GAIN", "replaygain_album_gain"],
  ["REPLAYGAIN_PEAK", "replaygain_album_peak"],
]);

/** Whether a tag is of the whole file, or of the sound that is taken, rather than of some other part. */
export function tagScope(file: Matroska, tag: Branch): "file" | "sound" | undefined {
  const targets = tag.branch(ID.targets);
  if (targets.whole(ID.ofChapter) || targets.whole(ID.ofAttachment)) return undefined;
  if (!targets.whole(ID.ofTrack)) return "file";
  return file.tracks("audio")[0]?.bytes(ID.trackUid).equals(targets.bytes(ID.ofTrack)) ? "sound" : undefined;
}

/**
 * The tags of the file, then those of its sound, then its title. By the specification a plain TITLE names the album,
 * but ffmpeg and most others mean the track's. So it is the album's only beside tags that are marked as the track's.
 */
export function matroskaEntries(file: Matroska): Entry[][] {
  const tags = file.items(ID.tags, ID.tag).flatMap((tag) => {
    const [scope, level] = [tagScope(file, tag), tag.branch(ID.targets).whole(ID.level) || ALBUM_LEVEL];
    return (scope ? tag.all(ID.simpleTag) : [])
      .map((simple) => ({ scope, level, name: simple.text(ID.tagName), text: simple.text(ID.tagText) }))
      .filter(({ name }) => !STREAM_NOTES.test(name));
  });
  const hasLevels = tags.some(({ level }) => level < ALBUM_LEVEL);
  const entriesOf = (some: typeof tags) =>
    some.flatMap(({ level, name, text }): Entry[] => {
      const upper = name.toUpperCase();
      if (hasLevels && level > ALBUM_LEVEL) return upper === "TOTAL_PARTS" ? [["disctotal", text]] : [];
      return [[(hasLevels && level === ALBUM_LEVEL && ALBUM_NAMES.get(upper)) || NAMES.get(upper) || name, text]];
    });
  const kinds = (["file", "sound"] as const).flatMap((wanted) =>
    [true, false].map((isTracks) =>
      tags.filter(({ scope, level }) => scope === wanted && level < ALBUM_LEVEL === isTracks),
    ),
  );
  return [...kinds.map(entriesOf), [["title", file.part(ID.info).text(ID.title)]]];
}

export const isPicture = (attachment: Branch) => attachment.text(ID.fileType).startsWith("image/");

/** Without `withData` they are only listed. */
export function matroskaPictures(file: Matroska, withData: boolean): Picture[] {
  return file
    .items(ID.attachments, ID.attachment)
    .filter(isPicture)
    .map((attachment) => ({
      data: attachment.bytes(ID.fileData, withData ? LIMITS.tagBlockBytes : 0),
      type: /^cover\./i.test(attachment.text(ID.fileName)) ? FRONT_COVER : 0,
    }));
}
