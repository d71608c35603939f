import type { Span } from "../../model/audio.js";
import type { Reader } from "./reader.js";

// biome-ignore format: one line per parent
/** Matroska's elements, as RFC 9559 numbers them. */
export const ID = {
  docType: 0x4282, segment: 0x18538067, checksum: 0xbf,
  seekHead: 0x114d9b74, seek: 0x4dbb, seekId: 0x53ab, seekPosition: 0x53ac,
  info: 0x1549a966, timeScale: 0x2ad7b1, duration: 0x4489, title: 0x7ba9, muxer: 0x4d80,
  tracks: 0x1654ae6b, track: 0xae, trackNumber: 0xd7, trackUid: 0x73c5, trackType: 0x83, codec: 0x86, codecData: 0x63a2,
  encodings: 0x6d80, encoding: 0x6240, encryption: 0x5035,
  audio: 0xe1, rate: 0xb5, outputRate: 0x78b5, channels: 0x9f, bitDepth: 0x6264,
  video: 0xe0, width: 0xb0, height: 0xba, shownWidth: 0x54b0, shownHeight: 0x54ba,
  cluster: 0x1f43b675, timestamp: 0xe7, simpleBlock: 0xa3, blockGroup: 0xa0, block: 0xa1,
  cues: 0x1c53bb6b, cuePoint: 0xbb, cuePositions: 0xb7, cueCluster: 0xf1,
  attachments: 0x1941a469, attachment: 0x61a7, fileName: 0x466e, fileType: 0x4660, fileData: 0x465c, fileUid: 0x46ae,
  chapters: 0x1043a770, edition: 0x45b9, chapter: 0xb6, chapterUid: 0x73c4, chapterStart: 0x91, chapterEnd: 0x92,
  chapterDisplay: 0x80, chapterTitle: 0x85,
  tags: 0x1254c367, tag: 0x7373, targets: 0x63c0, level: 0x68ca, ofTrack: 0x63c5, ofChapter: 0x63c4, ofAttachment: 0x63c6,
  simpleTag: 0x67c8, tagName: 0x45a3, tagText: 0x4487,
} as const;

export interface Element {
  id: number;
  whole: Span;
  body: Span;
}

/** A number whose first byte tells its length. All ones, which mean "unknown", are Infinity. */
export function numberAt(bytes: Buffer, at: number): { value: number; length: number } {
  const length = Math.clz32(bytes[at] ?? 0) - 23;
  const digits = [(bytes[at] ?? 0) & (0xff >> length), ...bytes.subarray(at + 1, at + length)];
  const isUnknown = digits.every((digit, i) => digit === (i === 0 ? 0xff >> length : 0xff));
  return { value: isUnknown ? Infinity : digits.reduce((total, digit) => total * 256 + digit), length };
}

/** One of unknown size, as a recorder writes it, runs to `end`. `isLone` spares a window where the next is far off. */
export function elementAt(reader: Reader, position: number, end: number, isLone = false): Element | undefined {
  const header = isLone ? reader.unbuffered(position, 12) : reader.bytes(position, 12);
  const idLength = numberAt(header, 0).length;
  const size = numberAt(header, idLength);
  const start = position + idLength + size.length;
  if (idLength > 4 || size.length > 8 || start > end) return undefined;
  const stop = Math.min(start + size.value, end);
  return { id: header.readUIntBE(0, idLength), whole: [position, stop], body: [start, stop] };
}

/** Four hours with a cluster for each frame. Damage can read as an element in every two bytes. */
const MOST_CHILDREN = 500_000;
/** After an element this short, a window is likely to hold many more. */
const NEAR_BYTES = 16;

/** They end early at damage. */
export function* elementsIn(reader: Reader, [start, end]: Span, areLone = false): Generator<Element> {
  let found = elementAt(reader, start, end);
  for (let count = 0; found && count < MOST_CHILDREN; count++) {
    yield found;
    found = elementAt(reader, found.whole[1], end, areLone && found.whole[1] - found.whole[0] > NEAR_BYTES);
  }
}

export const wholeIn = (reader: Reader, { body: [start, end] }: Element) =>
  reader.bytes(start, Math.min(end - start, 8)).reduce((total, byte) => total * 256 + byte, 0);

/** An element's children, to be looked up by ID. */
export class Branch {
  readonly children: Element[];

  constructor(
    private readonly reader: Reader,
    readonly element?: Element,
  ) {
    this.children = element ? [...elementsIn(reader, element.body)] : [];
  }

  all(id: number): Branch[] {
    return this.children.filter((child) => child.id === id).map((child) => new Branch(this.reader, child));
  }

  find(id: number): Element | undefined {
    return this.children.find((child) => child.id === id);
  }

  branch(id: number): Branch {
    return new Branch(this.reader, this.find(id));
  }

  /** Empty if it is absent. */
  bytes(id: number, most = 2 ** 22): Buffer {
    const [start, end] = this.find(id)?.body ?? [0, 0];
    return this.reader.bytes(start, Math.min(end - start, most));
  }

  text(id: number): string {
    return this.bytes(id).toString().replace(/\0+$/, "");
  }

  /** 0 if it is absent. */
  whole(id: number): number {
    const found = this.find(id);
    return found ? wholeIn(this.reader, found) : 0;
  }

  real(id: number): number {
    const bytes = this.bytes(id, 8);
    return bytes.length === 8 ? bytes.readDoubleBE() : bytes.length === 4 ? bytes.readFloatBE() : 0;
  }
}
