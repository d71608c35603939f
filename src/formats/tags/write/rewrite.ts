import { closeSync, openSync, writeFileSync } from "node:fs";
import { borrow, giveBack } from "../../../base/buffers.js";
import type { Container } from "../../../model/audio.js";
import { contentStart } from "../../audio/envelope.js";
import type { Reader } from "../../audio/reader.js";
import { rewriteApe } from "./ape.js";
import { rewriteAsf } from "./asf.js";
import { rewriteChunked, rewriteDsf } from "./chunked.js";
import type { Art, Piece, TagEdit } from "./edit.js";
import { rewriteFlac } from "./flac.js";
import { rewriteMpeg } from "./id3.js";
import { rewriteMatroska } from "./matroska.js";
import { rewriteMp4 } from "./mp4.js";
import { rewriteOgg } from "./ogg.js";

export function writePieces(reader: Reader, pieces: Iterable<Piece>, output: string): void {
  const fd = openSync(output, "w");
  const buffer = borrow();
  try {
    for (const piece of pieces) {
      if (piece instanceof Uint8Array) writeFileSync(fd, piece);
      else
        for (let at = piece[0]; at < piece[1]; at += buffer.length)
          writeFileSync(fd, buffer.subarray(0, reader.copy(at, buffer.subarray(0, piece[1] - at))));
    }
  } finally {
    giveBack(buffer);
    closeSync(fd);
  }
}

function piecesOf(reader: Reader, container: Container, edit: TagEdit, own: Art[], scratch: string) {
  switch (container) {
    case "mpeg":
    case "adts":
      return rewriteMpeg(reader, edit, own);
    case "tta":
      // Its ID3 tag would go before a new APE tag.
      return contentStart(reader) > 0 ? rewriteMpeg(reader, edit, own) : rewriteApe(reader, edit);
    case "flac":
      return rewriteFlac(reader, edit);
    case "ogg":
      return rewriteOgg(reader, edit);
    case "mp4":
      return rewriteMp4(reader, edit);
    case "wav":
    case "aiff":
      return rewriteChunked(reader, container, edit, own);
    case "dsf":
      return rewriteDsf(reader, edit, own);
    case "asf":
      return rewriteAsf(reader, edit, scratch);
    case "matroska":
      return rewriteMatroska(reader, edit);
    case "caf":
    case "dff":
      throw new Error(`a .${container} file cannot be tagged`);
    default:
      return rewriteApe(reader, edit);
  }
}

/** Writes a copy of a file with other tags. `own` is the file's pictures, should its tag have to be rebuilt. */
export async function rewriteTags(
  reader: Reader,
  container: Container,
  edit: TagEdit,
  own: Art[],
  output: string,
): Promise<void> {
  writePieces(reader, await piecesOf(reader, container, edit, own, `${output}-header`), output);
}
