import { type Art, type Chapter, fieldsToWrite, latin1, survives, type TagEdit, uint } from "./edit.js";

const PICTURE_KEYS = /^(METADATA_BLOCK_PICTURE|COVERART(MIME|TYPE|DESCRIPTION)?)$/i;
/** Players are split between two spellings of these, so Picard writes both. */
const SECOND_KEYS = new Map([
  ["tracktotal", "TOTALTRACKS"],
  ["disctotal", "TOTALDISCS"],
]);

const counted = (bytes: Uint8Array, order: "BE" | "LE") => Buffer.concat([uint(bytes.length, 4, order), bytes]);

export function pictureBlock({ type, mime, width, height, data, description = "" }: Art): Buffer {
  const texts = [mime, description].map((text) => counted(Buffer.from(text), "BE"));
  const numbers = [width, height, 24, 0].map((value) => uint(value, 4));
  return Buffer.concat([uint(type, 4), ...texts, ...numbers, counted(data, "BE")]);
}

function parse(block: Buffer): { vendor: Buffer; comments: Buffer[] } {
  if (block.length < 8) return { vendor: latin1("tunesync"), comments: [] };
  let at = 4 + block.readUInt32LE(0);
  const vendor = block.subarray(4, at);
  const comments: Buffer[] = [];
  for (let left = block.readUInt32LE(at); left > 0 && at + 8 <= block.length; left--) {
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

function chapterComments({ start, title }: Chapter, index: number): string[] {
  const [name, ms] = [`CHAPTER${String(index).padStart(3, "0")}`, Math.max(0, Math.round(start * 1000))];
  const time = `${String(Math.floor(ms / 3.6e6)).padStart(2, "0")}:${new Date(ms % 3.6e6).toISOString().slice(14, 23)}`;
  return [`${name}=${time}`, ...(title ? [`${name}NAME=${title}`] : [])];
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
    ...(edit.chapters ?? []).flatMap(chapterComments).map((text) => Buffer.from(text)),
    ...pictures.map((art) => latin1(`METADATA_BLOCK_PICTURE=${pictureBlock(art).toString("base64")}`)),
  ];
  return Buffer.concat([
    counted(vendor, "LE"),
    uint(all.length, 4, "LE"),
    ...all.map((comment) => counted(comment, "LE")),
  ]);
}
