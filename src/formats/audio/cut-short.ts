import type { Container } from "../../model/audio.js";
import { numberAt } from "./ebml.js";
import { contentEnd, contentStart } from "./envelope.js";
import { flacBlocks } from "./flac.js";
import { segmentOf } from "./matroska.js";
import { boxesIn } from "./mp4.js";
import { findFrame } from "./mpeg.js";
import type { Reader } from "./reader.js";

/** FLAC writes a frame's number as UTF-8 would write a character, but up to 31 bits. */
function frameNumber(n: number): number[] {
  if (n < 0x80) return [n];
  const rest = Math.ceil((Math.floor(Math.log2(n)) - 5) / 5);
  const tail = Array.from({ length: rest }, (_, i) => 0x80 | ((n >> (6 * (rest - 1 - i))) & 0x3f));
  return [((0xff80 >> rest) & 0xff) | (n >> (6 * rest)), ...tail];
}

function lacksLastFrame(reader: Reader): boolean {
  const info = reader.bytes(flacBlocks(reader)[0]?.start ?? 0, 34);
  const [block, samples] = [info.readUInt16BE(2), (info.readUInt8(13) & 15) * 2 ** 32 + info.readUInt32BE(14)];
  if (samples === 0 || block === 0 || block !== info.readUInt16BE(0)) return false;
  const number = Buffer.from(frameNumber(Math.ceil(samples / block) - 1));
  const reach = (info.readUIntBE(7, 3) || 2 ** 18) + 1024;
  const tail = reader.bytes(Math.max(0, contentEnd(reader) - reach), reach);
  for (let at = tail.indexOf("fff8", 0, "hex"); at >= 0; at = tail.indexOf("fff8", at + 1, "hex"))
    if (tail.subarray(at + 4, at + 4 + number.length).equals(number)) return false;
  return true;
}

function lacksDeclaredBytes(reader: Reader): boolean {
  const start = findFrame(reader, contentStart(reader), reader.size)?.position ?? 0;
  const frame = reader.bytes(start, 64);
  const at = frame.toString("latin1").search(/Xing|Info/);
  // Some encoders count the ID3v2 tag too.
  return at > 0 && (frame.readUInt32BE(at + 4) & 3) === 3 && frame.readUInt32BE(at + 12) > reader.size + 128;
}

function lacksSegmentEnd(reader: Reader): boolean {
  const { whole, body } = segmentOf(reader);
  const size = numberAt(reader.bytes(whole[0] + 4, 8), 0).value;
  return size !== Infinity && body[0] + size > reader.size;
}

/** Whether a file ends before its headers say it should, as an interrupted copy does. Ogg's length shows that by itself. */
export function isCutShort(reader: Reader, container: Container): boolean {
  if (container === "flac") return lacksLastFrame(reader);
  if (container === "matroska") return lacksSegmentEnd(reader);
  if (container === "mpeg") return lacksDeclaredBytes(reader);
  if (container === "wav" || container === "aiff") {
    const size = reader.bytes(4, 4)[container === "wav" ? "readUInt32LE" : "readUInt32BE"](0);
    return size !== 2 ** 32 - 1 && size > reader.size;
  }
  const data = container === "mp4" && boxesIn(reader, [0, reader.size]).find(({ type }) => type === "mdat");
  return data ? data.whole[0] + reader.bytes(data.whole[0], 4).readUInt32BE(0) > reader.size : false;
}
