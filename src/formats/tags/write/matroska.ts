import { sum } from "../../../base/collections.js";
import { Branch, type Element, elementsIn, ID, wholeIn } from "../../audio/ebml.js";
import { Matroska } from "../../audio/matroska.js";
import type { Reader } from "../../audio/reader.js";
import { isPicture, STREAM_NOTES, tagScope } from "../matroska.js";
import { type Art, type Chapter, fieldsToWrite, lengthOf, type Piece, type TagEdit, uint } from "./edit.js";

const LABELS = new Map([
  ["tracknumber", "PART_NUMBER"],
  ["albumartist", "ALBUM_ARTIST"],
  ["discnumber", "DISC"],
]);

/** Of a fixed width, so that no size depends on a position. */
function wide(value: number): Buffer {
  const bytes = Buffer.alloc(8);
  bytes.writeBigUInt64BE(BigInt(Math.round(value)));
  return bytes;
}

const idBytes = (id: number) => uint(id, Math.ceil(Math.log2(id + 1) / 8));

function headerOf(id: number, size: number): Buffer {
  // A size begins with as many bits as it has bytes.
  const length = id === ID.segment ? 8 : Math.ceil(Math.log2(size + 2) / 7);
  const bytes = wide(size).subarray(8 - length);
  bytes[0] = (bytes[0] ?? 0) | (0x100 >> length);
  return Buffer.concat([idBytes(id), bytes]);
}

function element(id: number, content: string | readonly Uint8Array[]): Buffer {
  const body = typeof content === "string" ? Buffer.from(content) : Buffer.concat(content);
  return Buffer.concat([headerOf(id, body.length), body]);
}

const numbered = (id: number, value: number) => element(id, [wide(value)]);
const unlessEmpty = (id: number, children: Buffer[]) => (children.length > 0 ? [element(id, children)] : []);
const bytesOf = (reader: Reader, found: Element | undefined) =>
  found ? reader.bytes(found.whole[0], found.whole[1] - found.whole[0]) : Buffer.alloc(0);

/** All of the file's tags are written anew, without levels, as ffmpeg writes and reads them. */
function tagsOf(file: Matroska, edit: TagEdit): Buffer[] {
  const { reader } = file;
  const kept = file.items(ID.tags, ID.tag).flatMap((tag) => {
    const scope = tagScope(file, tag);
    if (!scope) return bytesOf(reader, tag.element);
    const notes = tag.all(ID.simpleTag).filter((simple) => STREAM_NOTES.test(simple.text(ID.tagName)));
    const children = [tag.find(ID.targets), ...notes.map((note) => note.element)];
    return scope === "sound" && notes.length > 0
      ? element(
          ID.tag,
          children.map((child) => bytesOf(reader, child)),
        )
      : [];
  });
  const fields = fieldsToWrite({ ...edit, changed: "all" }).flatMap(([name, values]) => {
    const label = LABELS.get(name) ?? name.toUpperCase();
    return values.map((value) => element(ID.simpleTag, [element(ID.tagName, label), element(ID.tagText, value)]));
  });
  const own = fields.length > 0 ? [element(ID.tag, [element(ID.targets, []), ...fields])] : [];
  return unlessEmpty(ID.tags, [...own, ...kept]);
}

function infoOf(file: Matroska, title: string | undefined): Buffer {
  const kept = file.part(ID.info).children.filter(({ id }) => id !== ID.title && id !== ID.checksum);
  return element(ID.info, [
    ...kept.map((child) => bytesOf(file.reader, child)),
    ...(title ? [element(ID.title, title)] : []),
  ]);
}

function attachmentsOf(file: Matroska, pictures: readonly Art[]): Buffer[] {
  const others = file.items(ID.attachments, ID.attachment).filter((attachment) => !isPicture(attachment));
  const added = pictures.map(({ mime, data }, i) =>
    element(ID.attachment, [
      element(ID.fileName, `${i === 0 ? "cover" : `picture${i}`}.${mime.replace("image/", "").replace("jpeg", "jpg")}`),
      element(ID.fileType, mime),
      element(ID.fileData, [data]),
      numbered(ID.fileUid, i + 1),
    ]),
  );
  return unlessEmpty(ID.attachments, [...added, ...others.map((other) => bytesOf(file.reader, other.element))]);
}

function chaptersOf(chapters: readonly Chapter[]): Buffer[] {
  const atoms = chapters.map(({ start, end, title }, i) =>
    element(ID.chapter, [
      numbered(ID.chapterUid, i + 1),
      numbered(ID.chapterStart, start * 1e9),
      numbered(ID.chapterEnd, end * 1e9),
      ...(title ? [element(ID.chapterDisplay, [element(ID.chapterTitle, title)])] : []),
    ]),
  );
  return unlessEmpty(ID.chapters, unlessEmpty(ID.edition, atoms));
}

/** The index for seeking, or a part of it, with its clusters where `moved` puts them. */
function cuesOf(reader: Reader, found: Element, moved: (offset: number) => number): Buffer {
  if (found.id === ID.cueCluster) return numbered(found.id, moved(wholeIn(reader, found)));
  if (found.id !== ID.cues && found.id !== ID.cuePoint && found.id !== ID.cuePositions) return bytesOf(reader, found);
  const children = new Branch(reader, found).children.filter(({ id }) => id !== ID.checksum);
  return element(
    found.id,
    children.map((child) => cuesOf(reader, child, moved)),
  );
}

/** Where each piece begins, if the first does at `start`. */
function offsetsOf(pieces: readonly Piece[], start: number): number[] {
  const offsets = [start];
  for (const piece of pieces) offsets.push((offsets.at(-1) ?? 0) + lengthOf(piece));
  return offsets;
}

function seekHeadOf(parts: readonly Buffer[], start: number): Buffer {
  const offsets = offsetsOf(parts, start);
  const seeks = parts.map((part, i) =>
    element(ID.seek, [element(ID.seekId, [part.subarray(0, 4)]), numbered(ID.seekPosition, offsets[i] ?? 0)]),
  );
  return element(ID.seekHead, seeks);
}

/** Everything that describes the file comes first, the index too, so that it plays and seeks while it is fetched. */
export function rewriteMatroska(reader: Reader, edit: TagEdit): Piece[] {
  const file = new Matroska(reader);
  const [start, end] = file.segment.body;
  const all = [...elementsIn(reader, file.segment.body, true)];
  if (all.at(-1)?.whole[1] !== end) throw new Error("it is damaged");
  const clusters = all.filter(({ id }) => id === ID.cluster).map(({ whole }) => whole);
  const asItIs = (id: number) => all.filter((part) => part.id === id).map((part) => bytesOf(reader, part));
  // WebM allows no attachments.
  const isWebm = new Branch(reader, elementsIn(reader, [0, reader.size]).next().value).text(ID.docType) === "webm";
  const described = [
    infoOf(file, edit.tags.title?.join(", ")),
    ...asItIs(ID.tracks),
    ...(edit.chapters ? chaptersOf(edit.chapters) : asItIs(ID.chapters)),
    ...(edit.pictures && !isWebm ? attachmentsOf(file, edit.pictures) : asItIs(ID.attachments)),
    ...tagsOf(file, edit),
  ];

  function headOf(size: number): Buffer[] {
    const offsets = offsetsOf(clusters, size);
    const places = new Map(clusters.map(([from], i) => [from - start, offsets[i]]));
    const cues = all.filter(({ id }) => id === ID.cues);
    const parts = [...described, ...cues.map((part) => cuesOf(reader, part, (offset) => places.get(offset) ?? 0))];
    return [seekHeadOf(parts, seekHeadOf(parts, 0).length), ...parts];
  }
  const head = headOf(sum(headOf(0), lengthOf));
  const body = [...head, ...clusters];
  return [[0, file.segment.whole[0]], headerOf(ID.segment, sum(body, lengthOf)), ...body, [end, reader.size]];
}
