import type { Container, Span } from "../../model/audio.js";
import { asfParts } from "./asf.js";
import { audioSpans } from "./container.js";
import type { Reader } from "./reader.js";

/** Monkey's Audio has opened with a 52-byte descriptor and a 24-byte header since 3.98. */
function misdatedApe(reader: Reader): (Uint8Array | Span)[] | undefined {
  const start = Buffer.from(reader.bytes(0, 16));
  if (
    start.length < 16 ||
    start.readUInt16LE(4) >= 3980 ||
    start.readUInt32LE(8) !== 52 ||
    start.readUInt32LE(12) !== 24
  )
    return undefined;
  start.writeUInt16LE(3990, 4);
  return [start, [16, reader.size]];
}

/** A playable file made from one whose audio is sound but whose headers a faulty tool has spoilt, where possible. */
export function salvagedPieces(reader: Reader, container: Container): (Uint8Array | Span)[] | undefined {
  if (container === "asf") return asfParts(reader);
  if (container === "ape") return misdatedApe(reader);
  return container === "mpeg" ? audioSpans(reader, container) : undefined;
}
