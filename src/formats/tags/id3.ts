import { isUtf8 } from "node:buffer";
import { inflateSync } from "node:zlib";
import { LIMITS } from "../../base/limits.js";
import type { Container, Span } from "../../model/audio.js";
import { chunksIn } from "../audio/chunks.js";
import { dffChunks } from "../audio/dff.js";
import { contentEnd, contentStart, fromSyncsafe } from "../audio/envelope.js";
import type { Reader } from "../audio/reader.js";

// The structure of ID3v2 tags. Frames come out alike from every version: under four-letter names, and unpacked.

export interface Id3Frame {
  id: string;
  body: Buffer;
}

export type Id3Version = 3 | 4;

export interface Id3Tag {
  version: 2 | Id3Version;
  frames: Id3Frame[];
  /** Why some frames are missing. */
  flaw?: string;
}

// biome-ignore format: each name of ID3v2.2, and then its successor
const RENAMED = new Map("BUF RBUF,CNT PCNT,COM COMM,ETC ETCO,GEO GEOB,GP1 GRP1,IPL IPLS,MCI MCDI,MVI MVIN,MVN MVNM,PCS PCST,PIC APIC,POP POPM,RVA RVAD,SLT SYLT,STC SYTC,TAL TALB,TBP TBPM,TCM TCOM,TCO TCON,TCP TCMP,TCR TCOP,TDA TDAT,TDR TDRL,TDS TDES,TDY TDLY,TEN TENC,TFT TFLT,TID TGID,TIM TIME,TKE TKEY,TLA TLAN,TLE TLEN,TMT TMED,TOA TOPE,TOF TOFN,TOL TOLY,TOR TORY,TOT TOAL,TP1 TPE1,TP2 TPE2,TP3 TPE3,TP4 TPE4,TPA TPOS,TPB TPUB,TRC TSRC,TRD TRDA,TRK TRCK,TS2 TSO2,TSA TSOA,TSC TSOC,TSP TSOP,TSS TSSE,TST TSOT,TT1 TIT1,TT2 TIT2,TT3 TIT3,TXT TEXT,TXX TXXX,TYE TYER,UFI UFID,ULT USLT,WAF WOAF,WAR WOAR,WAS WOAS,WCM WCOM,WCP WCOP,WFD WFED,WPB WPUB,WXX WXXX".split(",").map((pair) => pair.split(" ") as [string, string]));

/** Takes out the zeros that keep a tag from looking like the start of an MPEG frame. */
function resynchronised(bytes: Buffer): Buffer {
  const plain = Buffer.allocUnsafe(bytes.length);
  let length = 0;
  for (let i = 0; i < bytes.length; i++) if (bytes[i] !== 0 || bytes[i - 1] !== 0xff) plain[length++] = bytes[i] ?? 0;
  return plain.subarray(0, length);
}

/** Undefined for an encrypted frame. */
function unpacked(body: Buffer, flags: number, version: number, inflating: { room: number }): Buffer | undefined {
  const [grouped, compressed, encrypted] = (version === 4 ? [0x40, 8, 4] : [0x20, 0x80, 0x40]).map(
    (bit) => flags & bit,
  );
  if (encrypted) return undefined;
  const hasLength = version === 4 ? flags & 1 : compressed;
  const data = (version === 4 && flags & 2 ? resynchronised(body) : body).subarray(
    (grouped ? 1 : 0) + (hasLength ? 4 : 0),
  );
  if (!compressed) return data;
  const { room } = inflating;
  // A failure uses up all that is left.
  inflating.room = 0;
  const whole = inflateSync(data, { maxOutputLength: Math.max(1, room) });
  inflating.room = room - whole.length;
  return whole;
}

/** ID3v2.2 names a picture's format in three letters. */
function withMimeType(picture: Buffer): Buffer {
  const format = picture.toString("latin1", 1, 4).toLowerCase().replace("jpg", "jpeg").replaceAll("\0", "");
  return Buffer.concat([picture.subarray(0, 1), Buffer.from(`image/${format}\0`, "latin1"), picture.subarray(4)]);
}

/** A run of frames: a tag's, or those inside a chapter. */
export function framesIn(
  bytes: Buffer,
  version: number,
  commonFlags = 0,
  inflating = { room: 0 },
): Omit<Id3Tag, "version"> {
  const [nameBytes, headerBytes] = version === 2 ? [3, 6] : [4, 10];
  const nameAt = (at: number) => /^[A-Z0-9]{3}[A-Z0-9 \0]?$/.exec(bytes.toString("latin1", at, at + nameBytes))?.[0];
  const isBoundary = (at: number) =>
    at === bytes.length ||
    nameAt(at) !== undefined ||
    (at < bytes.length && !bytes.subarray(at, at + 10).some(Boolean));
  const frames: Id3Frame[] = [];
  let flaw: string | undefined;
  for (let at = 0, count = 0; at + headerBytes <= bytes.length && count < LIMITS.tagValues; count++) {
    const name = nameAt(at)?.replace(/[ \0]$/, "");
    const start = at + headerBytes;
    const plain = bytes.readUIntBE(at + nameBytes, nameBytes);
    const safe = version === 4 ? fromSyncsafe(bytes.subarray(at + 4, at + 8)) : plain;
    // iTunes has written version 4 with the sizes of version 3.
    const size = safe !== plain && !isBoundary(start + safe) && isBoundary(start + plain) ? plain : safe;
    // Padding, or rubbish in its place. A frame of a wrong name is known by what follows it.
    if (!name && (bytes[at] === 0 || size === 0 || !isBoundary(start + size))) break;
    if (start + size > bytes.length) return { frames, flaw: `its ${name} frame is longer than the tag` };
    const flags = version === 2 ? 0 : (bytes[at + 9] ?? 0) | commonFlags;
    at = start + size;
    try {
      const body = flags ? unpacked(bytes.subarray(start, at), flags, version, inflating) : bytes.subarray(start, at);
      const id = name?.length === 3 ? RENAMED.get(name) : name;
      if (id && body?.length) frames.push({ id, body: name === "PIC" && version === 2 ? withMimeType(body) : body });
    } catch {
      flaw = `its ${name} frame cannot be unpacked`;
    }
  }
  return { frames, flaw };
}

/** Some files have several tags in a row, of which the first gives the version. */
function parseId3(bytes: Buffer): Id3Tag | undefined {
  let whole: Id3Tag | undefined;
  const inflating = { room: LIMITS.tagBlockBytes };
  for (let at = 0; bytes.toString("latin1", at, at + 3) === "ID3" && at + 10 <= bytes.length; ) {
    const [version, , flags = 0] = bytes.subarray(at + 3, at + 6);
    if (version !== 2 && version !== 3 && version !== 4) break;
    const end = at + 10 + fromSyncsafe(bytes.subarray(at + 6, at + 10));
    const stored = bytes.subarray(at + 10, end);
    const body = flags & 0x80 && version < 4 ? resynchronised(stored) : stored;
    // Some taggers set the flag for an extended header, and write none.
    const isExtended = version > 2 && flags & 0x40 && body[0] === 0 && body.length >= 4;
    const skip = !isExtended ? 0 : version === 3 ? 4 + body.readUInt32BE(0) : fromSyncsafe(body.subarray(0, 4));
    const { frames, flaw } = framesIn(body.subarray(skip), version, flags & 0x80 && version === 4 ? 2 : 0, inflating);
    whole ??= { version, frames: [] };
    for (const frame of frames.slice(0, LIMITS.tagValues - whole.frames.length)) whole.frames.push(frame);
    whole.flaw ??= end > bytes.length ? "its ID3 tag is longer than the file" : flaw;
    at = end + (flags & 0x10 ? 10 : 0);
  }
  return whole;
}

/** One that follows a few stray bytes, or that ends the file and has a footer. */
function misplacedTag(reader: Reader): Span {
  // biome-ignore lint/suspicious/noControlCharactersInRegex: the version is a byte
  const start = reader.text(0, 1024).search(/ID3[\x02-\x04]\0/);
  if (start > 0) return [start, Math.min(reader.size, start + 10 + fromSyncsafe(reader.bytes(start + 6, 4)))];
  const end = contentEnd(reader);
  return reader.text(end - 10, 4) === "3DI\x04" ? [end - 20 - fromSyncsafe(reader.bytes(end - 4, 4)), end] : [0, 0];
}

function id3Span(reader: Reader, container: Container): Span {
  if (container === "dsf") return [Number(reader.bytes(20, 8).readBigUInt64LE(0)) || reader.size, reader.size];
  if (container === "dff") return dffChunks(reader).get("ID3 ") ?? [0, 0];
  const chunk =
    (container === "wav" || container === "aiff") &&
    chunksIn(reader, container).find(({ id }) => /^id3[ 2]$/i.test(id));
  if (chunk) return chunk.body;
  const end = contentStart(reader);
  if (end === 0 && container === "mpeg") return misplacedTag(reader);
  // Of a tag that claims more than the file holds, what there is may still be read.
  return [0, end === 10 ? Math.min(reader.size, 2 ** 20) : end];
}

/** A file's ID3v2 tag, wherever its container keeps that. */
export function readId3(reader: Reader, container: Container): Id3Tag | undefined {
  const [start, end] = id3Span(reader, container);
  if (end - start <= LIMITS.tagBlockBytes) return parseId3(reader.bytes(start, end - start));
  return { version: 3, frames: [], flaw: `its ID3 tag is over ${LIMITS.tagBlockBytes / 2 ** 20} MiB` };
}

/** Reads a frame's body piece by piece. The first byte of most says how their text is encoded. */
export class FrameReader {
  readonly encoding: number;
  #at = 1;
  #isBigEndian: boolean;

  /** `unlabelled` gets text that is marked as Latin-1, and often is not. */
  constructor(
    private readonly body: Buffer,
    private readonly unlabelled: (latin1: string) => string = (text) => text,
  ) {
    this.encoding = body[0] ?? 0;
    this.#isBigEndian = this.encoding === 2;
  }

  get isDone(): boolean {
    return this.#at >= this.body.length;
  }

  bytes(length = Infinity): Buffer {
    const taken = this.body.subarray(this.#at, this.#at + length);
    this.#at += taken.length;
    return taken;
  }

  latin1(): string {
    return this.#terminated(1).toString("latin1");
  }

  text(): string {
    if (this.encoding !== 1 && this.encoding !== 2) {
      const bytes = this.#terminated(1);
      const isMarked = this.encoding === 3 && isUtf8(bytes);
      return isMarked ? bytes.toString().replace(/^\ufeff/, "") : this.unlabelled(bytes.toString("latin1"));
    }
    const bytes = this.#terminated(2);
    // Only the first of several strings may have a byte-order mark.
    if (bytes[0] === 0xfe ? bytes[1] === 0xff : bytes[0] === 0xff && bytes[1] === 0xfe)
      this.#isBigEndian = bytes[0] === 0xfe;
    const even = bytes.subarray(0, bytes.length & ~1);
    return (this.#isBigEndian ? Buffer.from(even).swap16() : even).toString("utf16le").replace(/^[\ufeff\ufffe]+/, "");
  }

  texts(): string[] {
    const texts: string[] = [];
    while (!this.isDone && texts.length < LIMITS.tagValues) texts.push(this.text());
    return texts;
  }

  #terminated(width: number): Buffer {
    const { body } = this;
    let end = width === 1 ? body.indexOf(0, this.#at) : this.#at;
    while (width === 2 && end < body.length && (body[end] || body[end + 1])) end += 2;
    const taken = this.bytes(end < 0 ? Infinity : end - this.#at);
    this.#at += width;
    return taken;
  }
}
