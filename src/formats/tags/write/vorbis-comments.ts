import { type Art, fieldsToWrite, latin1, survives, type TagEdit, uint } from "./edit.js";

const PICTURE_KEYS = /^(METADATA_BLOCK_PICTURE|COVERART(MIME|TYPE|DESCRIPTION)?)$/i;
/** Players are split between two spellings of these, so Picard writes both. */
const SECOND_KEYS = new Map([
  ["tracktotal", "TOTALTRACKS"],
  ["disctotal", "TOTALDISCS"],
]);

const counted = (bytes: Uint8Array, order: "BE" | "LE") => Buffer.concat([uint(bytes.length, 4, order), bytes]);

export function pictureBlock({ type, mime, width, height, data }: Art): Buffer {
  const numbers = [0, width, height, 24, 0].map((value) => uint(value, 4));
  return Buffer.concat([uint(type, 4), counted(latin1(mime), "BE"), ...numbers, counted(data, "BE")]);
}

function parse(block: Buffer): { vendor: Buffer; comments: Buffer[] } {
  if (block.length < 8) return { vendor: latin1("tunesync"), comments: [] };
  let at = 4 + block.readUInt32LE(0);
  const vendor = block.subarray(4, at);
  const comments: Buffer[] = [];
  for (let left = block.readUInt32LE(at); left > 0; left--) {
    const start = at + 8;
    const end = start + block.readUInt32LE(at + 4);
    comments.push(block.subarray(start, end));
    at = end - 4;
  }
  return { vendor, comments };
}

function commentsOf(name: string, values: string[]): string[] {
  if (name === "rating") return [`RATING=${Number(values[0]) * 20}`, `FMPS_RATING=${Number(values[0]) / 5}`];
  const keys = [name.toUpperCase().replace(/[^ -<>-}]/g, "_"), SECOND_KEYS.get(name) ?? []].flat();
  return keys.flatMap((key) => values.map((value) => `${key}=${value}`));
}

/** A comment block with the edit made. In Ogg the pictures are comments too; FLAC has blocks for them. */
export function commentBlock(existing: Buffer, edit: TagEdit, holdsPictures: boolean): Buffer {
  const { vendor, comments } = parse(existing);
  const kept = comments.filter((comment) => {
    const [key = ""] = comment.toString("latin1", 0, 100).split("=");
    return PICTURE_KEYS.test(key) ? !edit.pictures : survives(edit, key);
  });
  const pictures = holdsPictures ? (edit.pictures ?? []) : [];
  const all = [
    ...fieldsToWrite(edit).flatMap(([name, values]) => commentsOf(name, values).map((text) => Buffer.from(text))),
    ...kept,
    ...pictures.map((art) => latin1(`METADATA_BLOCK_PICTURE=${pictureBlock(art).toString("base64")}`)),
  ];
  return Buffer.concat([
    counted(vendor, "LE"),
    uint(all.length, 4, "LE"),
    ...all.map((comment) => counted(comment, "LE")),
  ]);
}
