import { contentEnd } from "../../audio/envelope.js";
import { FLAC_BLOCK, flacBlocks } from "../../audio/flac.js";
import type { Reader } from "../../audio/reader.js";
import { latin1, lengthOf, type Piece, type TagEdit, uint } from "./edit.js";
import { commentBlock, pictureBlock } from "./vorbis-comments.js";

const MAX_BLOCK = 2 ** 24 - 1;

export function rewriteFlac(reader: Reader, edit: TagEdit): Piece[] {
  const old = flacBlocks(reader);
  const comments = old.find(({ type }) => type === FLAC_BLOCK.comments);
  const replaced: number[] = [FLAC_BLOCK.comments, FLAC_BLOCK.padding, ...(edit.pictures ? [FLAC_BLOCK.picture] : [])];
  const existing = comments ? reader.bytes(comments.start, comments.end - comments.start) : Buffer.alloc(0);
  const blocks: { type: number; body: Piece }[] = [
    ...old
      .filter(({ type }) => !replaced.includes(type))
      .map(({ type, start, end }) => ({ type, body: [start, end] as const })),
    { type: FLAC_BLOCK.comments, body: commentBlock(existing, edit, false) },
    ...(edit.pictures ?? []).map((art) => ({ type: FLAC_BLOCK.picture, body: pictureBlock(art) })),
  ];
  if (blocks.some(({ body }) => lengthOf(body) > MAX_BLOCK)) throw new Error("FLAC holds at most 16 MiB of text");
  return [
    latin1("fLaC"),
    ...blocks.flatMap(({ type, body }, i) => [
      Buffer.of(i === blocks.length - 1 ? type | 0x80 : type),
      uint(lengthOf(body), 3),
      body,
    ]),
    [old.at(-1)?.end ?? 0, contentEnd(reader)],
  ];
}
