import { toAscii } from "../../../base/ascii.js";
import { fromCodePage } from "../../../base/code-pages.js";
import { sum } from "../../../base/collections.js";
import { FIELDS, fieldLabelled, type Tags } from "../../../model/tags.js";
import { contentEnd, contentStart } from "../../audio/envelope.js";
import type { Reader } from "../../audio/reader.js";
import { genreNumber } from "../genres.js";
import { FrameReader, type Id3Frame, type Id3Tag, type Id3Version, readId3 } from "../id3.js";
import { CREDIT_FRAMES, creditsIn, hasAppleGrouping, id3Entries } from "../id3-entries.js";
import { tagsFrom } from "../native.js";
import { apeTag } from "./ape.js";
import { type Art, isChanged, latin1, lengthOf, type Piece, survives, type TagEdit } from "./edit.js";
import { chapterFrames, pictureFrames, textFrames } from "./id3-frames.js";
import { bytesOf, inVersion, toSyncsafe } from "./id3-versions.js";

/** The versions keep these in different frames, or in different forms. */
const VERSIONED = ["date", "originaldate", "releasedate", "mood", "genre"];
const CREDITS = FIELDS.filter(({ id3 }) => id3.startsWith("TIPL:")).map(({ name }) => name);

function labelOf({ id, body }: Id3Frame, isAppleGrouped: boolean): string {
  if (id === "TDAT" || id === "TIME") return "TDRC";
  if (id === "TIT1" && isAppleGrouped) return "work";
  if (id === "RVA2") return `replaygain_${/^[^\0]*album/i.test(body.toString("latin1")) ? "album" : "track"}_gain`;
  if (id === "SYLT") return "syncedlyrics";
  if (id !== "TXXX" && id !== "COMM") return id;
  const frame = new FrameReader(body);
  if (id === "COMM") frame.bytes(3);
  return frame.text().replace(/^id3v1 comment$/i, "") || id;
}

/** Of the tag that a conversion's source has. */
function inheritedFrames({ inherited, chapters = [], tags, codePage }: TagEdit, version: Id3Version): Id3Frame[] {
  const { version: from = version, frames = [] } = inherited?.frames ?? {};
  const carried = frames
    .filter(({ id }) => id !== "SYLT" || tags.syncedlyrics)
    .map(({ id, body }) => inVersion({ id, body: Buffer.from(body) }, from, version, codePage));
  // Its own chapters may have pictures and links.
  return carried.some(({ id }) => id === "CHAP") ? carried : [...carried, ...chapterFrames(chapters, version)];
}

/** Whoever asks for a version has a player that reads just that, so it also gets what only other tags or RVA2 say. */
function fieldsToRedo(old: Id3Tag, { changed, tags, id3, codePage }: TagEdit, isOtherForm: boolean): string[] {
  const frames = old.frames.filter(({ id }) => id !== "RVA2");
  const present = id3 ? tagsFrom([id3Entries({ ...old, frames }, (text) => text)]) : tags;
  // Its SYLT frame is corrected as it stands.
  const asked = [...changed].filter(
    (name) => !(name === "syncedlyrics" && codePage && tags[name] && frames.some(({ id }) => id === "SYLT")),
  );
  return [...asked, ...(isOtherForm ? VERSIONED : []), ...Object.keys(tags).filter((name) => !present[name])];
}

/** A whole ID3v2 tag: `old` with the edit made. `pictures` are the file's own, for when it has had no such tag. */
export function id3Tag(old: Id3Tag | undefined, edit: TagEdit, pictures: Art[]): Buffer {
  const version = (edit.id3 ?? `2.${old?.version}`) === "2.4" ? 4 : 3;
  const frames = old?.frames ?? [];
  const isOtherForm = (old?.version === 4) !== (version === 4);
  const changed = !old || edit.changed === "all" ? "all" : fieldsToRedo(old, edit, isOtherForm);
  const made: TagEdit = { ...edit, changed, pictures: edit.pictures ?? (old ? undefined : pictures) };

  const isRedone = ({ id }: Id3Frame) =>
    CREDIT_FRAMES.includes(id) &&
    (isOtherForm || (id === "TMCL" ? ["performer"] : [...CREDITS, "performer"]).some((name) => isChanged(made, name)));
  const credits = frames
    .filter(isRedone)
    .flatMap(({ body }) =>
      creditsIn(new FrameReader(body, (text) => fromCodePage(text, edit.codePage ?? "latin1")).texts()),
    )
    .filter(([role]) => !isChanged(made, fieldLabelled(`TIPL:${role}`)?.name ?? "performer"));
  const isAppleGrouped = changed !== "all" && hasAppleGrouping(frames);
  const kept = frames.filter((frame) =>
    frame.id === "APIC"
      ? !made.pictures
      : !isRedone(frame) && survives(frame.id === "RVA2" ? edit : made, labelOf(frame, isAppleGrouped)),
  );
  const body = bytesOf(
    [
      ...textFrames(made, version, credits.flat()).map((frame) =>
        frame.id === "TIT1" && isAppleGrouped ? { ...frame, id: "GRP1" } : frame,
      ),
      ...kept.map((frame) => inVersion(frame, old?.version ?? version, version, edit.codePage)),
      ...inheritedFrames(made, version),
      ...pictureFrames(made.pictures ?? [], version),
    ],
    version,
  );
  // Some readers look one frame header ahead.
  body.push(Buffer.alloc(16));
  return Buffer.concat([latin1("ID3"), Buffer.of(version, 0, 0), toSyncsafe(sum(body, lengthOf)), ...body]);
}

export function id3v1Tag(tags: Tags): Buffer {
  const tag = Buffer.alloc(128);
  const put = (name: string, offset: number, length: number) =>
    tag.write(
      (tags[name]?.join("; ") ?? "").normalize("NFC").replace(/[^ -\xff]+/gu, toAscii),
      offset,
      length,
      "latin1",
    );
  tag.write("TAG");
  put("title", 3, 30);
  put("artist", 33, 30);
  put("album", 63, 30);
  put("date", 93, 4);
  put("comment", 97, 28);
  const number = Number.parseInt(tags.tracknumber?.[0] ?? "", 10);
  tag[126] = number > 0 && number < 256 ? number : 0;
  tag[127] = genreNumber(tags.genre?.[0]);
  return tag;
}

export async function rewriteMpeg(
  reader: Reader,
  edit: TagEdit,
  pictures: NonNullable<TagEdit["pictures"]>,
): Promise<Piece[]> {
  const [start, end] = [contentStart(reader), contentEnd(reader)];
  const hadV1 = reader.text(reader.size - 128, 3) === "TAG" && end < reader.size;
  const pieces: Piece[] = [id3Tag(readId3(reader, "mpeg"), edit, pictures), [start, end]];
  if (edit.changed === "all") return edit.id3v1 ? [...pieces, id3v1Tag(edit.tags)] : pieces;
  // An APE tag on an MP3 usually holds mp3gain's undo data, and must not contradict the new tags.
  const ape = apeTag(reader, { ...edit, tags: {}, pictures: edit.pictures && [] });
  const v1: Piece = edit.changed.length > 0 ? id3v1Tag(edit.tags) : [reader.size - 128, reader.size];
  return [...pieces, ape, ...(hadV1 ? [v1] : [])];
}
