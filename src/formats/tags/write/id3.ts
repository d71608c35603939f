import { toAscii } from "../../../base/ascii.js";
import { sum } from "../../../base/collections.js";
import type { Tags } from "../../../model/tags.js";
import { contentEnd, contentStart } from "../../audio/envelope.js";
import type { Reader } from "../../audio/reader.js";
import { type Id3Frame, parseId3 } from "../id3.js";
import { apeTag } from "./ape.js";
import { latin1, lengthOf, type Piece, survives, type TagEdit, uint } from "./edit.js";
import { pictureFrame, textFrames } from "./id3-frames.js";

const toSyncsafe = (size: number) => Buffer.from([21, 14, 7, 0].map((shift) => (size >> shift) & 0x7f));

function labelOf({ id, body }: Id3Frame): string {
  if (id === "TDAT") return "TDRC";
  if (id !== "TXXX" && id !== "COMM") return id;
  // Descriptions that matter here are ASCII; dropping the rest also drops a byte-order mark.
  const wide = body[0] === 1 || body[0] === 2;
  const [description = ""] = body.toString(wide ? "utf16le" : "latin1", id === "COMM" ? 4 : 1, 200).split("\0");
  return description.replace(/[^ -~]/g, "") || id;
}

/** A whole ID3v2 tag: `existing` with the edit made. `pictures` are the file's own, for when it must be rebuilt. */
export function id3Tag(existing: Buffer, edit: TagEdit, pictures: NonNullable<TagEdit["pictures"]>): Buffer {
  const parsed = parseId3(existing);
  const version = edit.id3 ? (edit.id3 === "2.4" ? 4 : 3) : (parsed?.version ?? 3);
  const made: TagEdit = parsed ? edit : { ...edit, changed: "all", pictures: edit.pictures ?? pictures };
  const kept = (parsed?.frames ?? []).filter((frame) =>
    frame.id === "APIC" ? !made.pictures : survives(made, labelOf(frame)),
  );
  const frames = [...textFrames(made, version), ...kept, ...(made.pictures ?? []).map(pictureFrame)];
  const body = [
    ...frames.flatMap(({ id, flags, body }) => [
      latin1(id),
      version === 4 ? toSyncsafe(body.length) : uint(body.length, 4),
      uint(flags, 2),
      body,
    ]),
    // Some readers look one frame header ahead.
    Buffer.alloc(16),
  ];
  return Buffer.concat([latin1("ID3"), Buffer.of(version, 0, 0), toSyncsafe(sum(body, lengthOf)), ...body]);
}

// biome-ignore format: the genres of the ID3v1 specification, in its order
const V1_GENRES = "blues,classic rock,country,dance,disco,funk,grunge,hip-hop,jazz,metal,new age,oldies,other,pop,r&b,rap,reggae,rock,techno,industrial,alternative,ska,death metal,pranks,soundtrack,euro-techno,ambient,trip-hop,vocal,jazz+funk,fusion,trance,classical,instrumental,acid,house,game,sound clip,gospel,noise,alternative rock,bass,soul,punk,space,meditative,instrumental pop,instrumental rock,ethnic,gothic,darkwave,techno-industrial,electronic,pop-folk,eurodance,dream,southern rock,comedy,cult,gangsta,top 40,christian rap,pop/funk,jungle,native american,cabaret,new wave,psychedelic,rave,showtunes,trailer,lo-fi,tribal,acid punk,acid jazz,polka,retro,musical,rock & roll,hard rock,folk".split(",");

function id3v1Tag(tags: Tags): Buffer {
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
  tag[127] = V1_GENRES.indexOf(tags.genre?.[0]?.toLowerCase() ?? "");
  return tag;
}

export async function rewriteMpeg(
  reader: Reader,
  edit: TagEdit,
  pictures: NonNullable<TagEdit["pictures"]>,
): Promise<Piece[]> {
  const [start, end] = [contentStart(reader), contentEnd(reader)];
  const hadV1 = reader.text(reader.size - 128, 3) === "TAG" && end < reader.size;
  const pieces: Piece[] = [id3Tag(reader.bytes(0, start), edit, pictures), [start, end]];
  if (edit.changed === "all") return edit.id3v1 ? [...pieces, id3v1Tag(edit.tags)] : pieces;
  // An APE tag on an MP3 usually holds mp3gain's undo data, and must not contradict the new tags.
  const ape = apeTag(reader, { ...edit, tags: {}, pictures: edit.pictures && [] });
  const v1: Piece = edit.changed.length > 0 ? id3v1Tag(edit.tags) : [reader.size - 128, reader.size];
  return [...pieces, ape, ...(hadV1 ? [v1] : [])];
}
