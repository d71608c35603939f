import { fromCodePage } from "../../../base/code-pages.js";
import { FrameReader, framesIn, type Id3Frame, type Id3Version } from "../id3.js";
import { latin1, uint } from "./edit.js";

// Frames as bytes, in either version.

export const toSyncsafe = (size: number) => Buffer.from([21, 14, 7, 0].map((shift) => (size >> shift) & 0x7f));

export const frame = (id: string, ...parts: Uint8Array[]): Id3Frame => ({ id, body: Buffer.concat(parts) });

export const bytesOf = (frames: readonly Id3Frame[], version: Id3Version): Buffer[] =>
  frames.flatMap(({ id, body }) => [
    latin1(id),
    version === 4 ? toSyncsafe(body.length) : uint(body.length, 4),
    Buffer.alloc(2),
    body,
  ]);

const utf16 = (text: string) => Buffer.from(`\ufeff${text}`, "utf16le");

/** The encoding byte, and the strings joined by terminators. ID3v2.3 has no UTF-8. */
export function encode(strings: string[], version: Id3Version): [encoding: Buffer, text: Buffer] {
  if (version === 4) return [Buffer.of(3), Buffer.from(strings.join("\0"))];
  if (strings.every((text) => /^[ -~\n]*$/.test(text))) return [Buffer.of(0), latin1(strings.join("\0"))];
  return [Buffer.of(1), utf16(strings.join("\0\ufeff"))];
}

/** ID3v2.3 has no lists. Picard joins identifiers with slashes; for names that would be lost in AC/DC. */
export const joinedList = (values: string[], isOfIds: boolean) => values.join(isOfIds ? "/" : "; ");

/** What follows the encoding byte: so many bytes, `l` for Latin-1, `s` for a string, and `S` for a last one. */
const LAYOUTS: Record<string, string> = {
  COMM: "3sS",
  USLT: "3sS",
  USER: "3S",
  APIC: "l1s",
  GEOB: "lss",
  WXXX: "s",
  SYLT: "5s",
};

function inUtf16({ id }: Id3Frame, reader: FrameReader): Id3Frame {
  const take = (step: string) => {
    if (step === "l") return latin1(`${reader.latin1()}\0`);
    return /\d/.test(step) ? reader.bytes(Number(step)) : utf16(reader.text() + (step === "s" ? "\0" : ""));
  };
  const parts = [Buffer.of(1), ...Array.from(LAYOUTS[id] ?? "", take)];
  while (id === "SYLT" && !reader.isDone) parts.push(take("s"), take("4"));
  return { id, body: Buffer.concat([...parts, reader.bytes()]) };
}

/** Where the frames inside a chapter or a table of contents begin. */
function headLength({ id, body }: Id3Frame): number {
  let at = body.indexOf(0) + 1;
  if (id === "CHAP") return at + 16;
  const entries = body[at + 1] ?? 0;
  at += 2;
  for (let i = 0; i < entries; i++) at = body.indexOf(0, at) + 1 || body.length;
  return at;
}

/**
 * The same frame for a tag of another version, or with its Latin-1 read in `codePage`. Those that differ between the
 * versions in more than their form are written from their fields.
 */
export function inVersion(old: Id3Frame, from: number, to: Id3Version, codePage?: string, depth = 0): Id3Frame {
  const { id, body } = old;
  if (from === to && !codePage) return old;
  if ((id === "CHAP" || id === "CTOC") && depth === 0) {
    const head = body.subarray(0, headLength(old));
    const { frames } = framesIn(body.subarray(head.length), from);
    return {
      id,
      body: Buffer.concat([
        head,
        ...bytesOf(
          frames.map((each) => inVersion(each, from, to, codePage, 1)),
          to,
        ),
      ]),
    };
  }
  let isCorrected = false;
  const reader = new FrameReader(body, (text) => {
    const read = codePage ? fromCodePage(text, codePage) : text;
    isCorrected ||= read !== text;
    return read;
  });
  const isDowngrade = from === 4 && to === 3;
  if (id in LAYOUTS) {
    const wide = inUtf16(old, reader);
    return isCorrected || (isDowngrade && reader.encoding > 1) ? wide : old;
  }
  if (!/^(T|GRP1|MV|WFED)/.test(id)) return old;
  const texts = reader.texts();
  const label = id === "TXXX" ? texts.splice(0, 1) : [];
  const list = isDowngrade ? [joinedList(texts, / Id$/i.test(label[0] ?? ""))] : texts;
  return isCorrected || isDowngrade ? frame(id, ...encode([...label, ...list], to)) : old;
}
