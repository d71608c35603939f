import { type Page, pages } from "../../audio/ogg.js";
import type { Reader } from "../../audio/reader.js";
import { latin1, type Piece, type TagEdit } from "./edit.js";
import { commentBlock } from "./vorbis-comments.js";

const CRC_TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte << 24;
  for (let bit = 0; bit < 8; bit++) crc = crc < 0 ? (crc << 1) ^ 0x04c11db7 : crc << 1;
  return crc;
});

/** Gives a page its place in the stream. Ogg's CRC is not zlib's. */
function numbered(page: Buffer, sequence: number): Buffer {
  page.writeUInt32LE(sequence, 18);
  page.writeUInt32LE(0, 22);
  let crc = 0;
  for (let i = 0; i < page.length; i++) crc = (crc << 8) ^ (CRC_TABLE[(crc >>> 24) ^ (page[i] as number)] as number);
  page.writeInt32LE(crc, 22);
  return page;
}

function* paginate(packets: Buffer[], serial: number): Generator<Buffer> {
  const lacing = packets.flatMap(({ length }) => [...Array<number>(Math.floor(length / 255)).fill(255), length % 255]);
  const data = Buffer.concat(packets);
  for (let first = 0, offset = 0; first < lacing.length; first += 255) {
    const segments = lacing.slice(first, first + 255);
    const length = segments.reduce((total, size) => total + size, 0);
    const header = Buffer.alloc(27);
    header.write("OggS");
    header.writeUInt8(lacing[first - 1] === 255 ? 1 : 0, 5);
    header.writeBigInt64LE(segments.some((size) => size < 255) ? 0n : -1n, 6);
    header.writeUInt32LE(serial, 14);
    header.writeUInt8(segments.length, 26);
    yield Buffer.concat([header, Buffer.from(segments), data.subarray(offset, offset + length)]);
    offset += length;
  }
}

/** Takes pages until `wanted` packets are whole. The specifications have the audio start on a fresh page. */
function readPackets(reader: Reader, stream: Iterator<Page>, serial: number, wanted: number): Buffer[] {
  const packets: Buffer[] = [];
  let parts: Buffer[] = [];
  while (packets.length < wanted) {
    const page: Page | undefined = stream.next().value;
    if (page?.serial !== serial) throw new Error("its Ogg headers are incomplete");
    let at = page.body[0];
    for (const size of reader.bytes(page.start + 27, at - page.start - 27)) {
      parts.push(reader.bytes(at, size));
      at += size;
      if (size === 255) continue;
      packets.push(Buffer.concat(parts));
      parts = [];
    }
  }
  if (packets.length > wanted || parts.length > 0) throw new Error("its Ogg headers share a page with audio");
  return packets;
}

/** By how a stream begins: what stands around its comments, and the header packets from them on. */
const KINDS = new Map([
  ["\x01vorbis", { prefix: "\x03vorbis", suffix: "\x01", packets: 2 }],
  ["OpusHea", { prefix: "OpusTags", suffix: "", packets: 1 }],
  ["Speex  ", { prefix: "", suffix: "", packets: 1 }],
]);

export function* rewriteOgg(reader: Reader, edit: TagEdit): Generator<Piece> {
  const stream = pages(reader);
  const first: Page | undefined = stream.next().value;
  const kind = first && KINDS.get(reader.text(first.body[0], 7));
  if (!first || !kind) throw new Error("only Vorbis, Opus and Speex can be tagged in Ogg");
  const [comments = Buffer.alloc(0), ...setup] = readPackets(reader, stream, first.serial, kind.packets);
  const prefix = latin1(kind.prefix);
  const packet = Buffer.concat([
    prefix,
    commentBlock(comments.subarray(prefix.length), edit, true),
    latin1(kind.suffix),
  ]);

  let sequence = 1;
  yield [0, first.body[1]];
  for (const page of paginate([packet, ...setup], first.serial)) yield numbered(page, sequence++);
  let end = reader.size;
  for (const page of stream) {
    end = page.body[1];
    const bytes = reader.bytes(page.start, end - page.start);
    const inPlace = page.serial !== first.serial || bytes.readUInt32LE(18) === sequence++;
    yield inPlace ? bytes : numbered(Buffer.from(bytes), sequence - 1);
  }
  yield [end, reader.size];
}
