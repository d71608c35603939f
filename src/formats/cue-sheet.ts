import { createRequire } from "node:module";
import { decodeAs, decodeText, decodeWindows1252 } from "../base/decode.js";
import { LIMITS } from "../base/limits.js";
import { withCommas } from "../base/words.js";
import type { AudioFormat } from "../model/audio.js";
import type { Tags } from "../model/tags.js";
import { FLAC_BLOCK, flacBlocks } from "./audio/flac.js";
import type { Reader } from "./audio/reader.js";

export interface CueTrack {
  number: number;
  /** The audio file, as the sheet spells it. */
  file: string;
  /** Seconds into that file. */
  start: number;
  tags: Tags;
}

export interface CueSheet {
  /** What the sheet says of the whole album. */
  tags: Tags;
  tracks: CueTrack[];
}

const ALBUM_FIELDS = new Map([
  ["TITLE", "album"],
  ["PERFORMER", "albumartist"],
  ["CATALOG", "barcode"],
  ["TOTALDISCS", "disctotal"],
]);
const TRACK_FIELDS = new Map([
  ["TITLE", "title"],
  ["PERFORMER", "artist"],
]);
const SHARED_FIELDS = /^(GENRE|DATE|COMMENT|COMPOSER|SONGWRITER|ISRC|DISCNUMBER|REPLAYGAIN_(TRACK|ALBUM)_(GAIN|PEAK))$/;
const FRAMES_PER_SECOND = 75;
const LINE_CHARS = 4096;
/** Enough to tell an encoding by. */
const SAMPLE_BYTES = 2 ** 16;

const unquote = (text: string) => text.replace(/^["“](.*)["”]$/s, "$1").trim();

function parseCueSheet(text: string): CueSheet {
  const sheet: CueSheet = { tags: {}, tracks: [] };
  let file = "";
  let track: { number: number; audio: boolean; tags: Tags } | undefined;
  const lines = text.split(/\r?\n/, LIMITS.cueLines + 1);
  if (lines.length > LIMITS.cueLines)
    throw new Error(`it has more than the limit of ${withCommas(LIMITS.cueLines)} lines`);
  for (const [index, line] of lines.entries()) {
    const [, word = "", rest = ""] = /^(?:REM\s+)?(\w+)\s+(.*)$/is.exec(line.slice(0, LINE_CHARS).trim()) ?? [];
    const command = word.toUpperCase();
    const remark = /^\s*REM/i.test(line);
    if (command === "FILE" && !remark) {
      file = unquote(rest.replace(/\s(WAVE?|MP3|AIFF|FLAC|APE|BINARY|MOTOROLA)$/i, "").trim());
    } else if (command === "TRACK" && !remark) {
      track = { number: Number.parseInt(rest, 10), audio: !/MODE|CDG|CDI/i.test(rest), tags: {} };
    } else if (command === "INDEX" && !remark && track?.audio && /^0*1\s/.test(rest)) {
      const time = /\s(\d+):(\d\d?)[:.](\d\d?)$/.exec(rest);
      if (!time) throw new Error(`line ${index + 1} has no time in the form minutes:seconds:frames`);
      const start = Number(time[1]) * 60 + Number(time[2]) + Number(time[3]) / FRAMES_PER_SECOND;
      sheet.tracks.push({ number: track.number || sheet.tracks.length + 1, file, start, tags: track.tags });
    } else {
      const shared = SHARED_FIELDS.test(command) ? command.toLowerCase().replace("songwriter", "composer") : undefined;
      const name = (track ? TRACK_FIELDS : ALBUM_FIELDS).get(command) ?? shared;
      if (name && unquote(rest)) (track ?? sheet).tags[name] = [unquote(rest)];
    }
  }
  return sheet;
}

const LEGACY_ENCODINGS = /^(windows-125[1356]|KOI8-R|Shift_JIS|EUC-(JP|KR)|GB18030|Big5)$/;

/** Western text has its accents one or two at a time; other scripts make whole words of high bytes. */
function guessEncoding(bytes: Buffer): string | undefined {
  const values = bytes.toString("latin1", 0, SAMPLE_BYTES).match(/"[^\n]*"/g) ?? [];
  const sample = values.filter((value) => /[\x80-\xff]/.test(value)).join(" ");
  // Polish letters read as ³, ¹ and ¿ in Windows-1252, which no word holds.
  if (/[a-z][\xb3\xb9\xbf][a-z]/i.test(sample) && !/[\x80-\xff]{4}/.test(sample)) return "windows-1250";
  const high = sample.replace(/[^\x80-\xff]/g, "").length;
  if (high < 4 || high < sample.replace(/[^a-z]/gi, "").length / 2) return undefined;
  const chardet: typeof import("chardet") = createRequire(import.meta.url)("chardet");
  return chardet.analyse(Buffer.from(sample, "latin1")).find(({ name }) => LEGACY_ENCODINGS.test(name))?.name;
}

/** `guessed` names the encoding when it was neither Unicode nor evidently Windows-1252. */
export function readCueSheet(bytes: Buffer): { sheet: CueSheet; guessed?: string } {
  let guessed: string | undefined;
  const text = decodeText(bytes, () => {
    guessed = guessEncoding(bytes);
    return guessed ? decodeAs(bytes, guessed) : decodeWindows1252(bytes);
  });
  const sheet = parseCueSheet(text);
  if (sheet.tracks.length === 0) throw new Error("it lists no audio tracks");
  return { sheet, guessed };
}

/** FLAC's own block has the offsets, in samples, but no titles. */
function flacCueTracks(block: Buffer, sampleRate: number): CueTrack[] {
  const tracks: CueTrack[] = [];
  for (let position = 396; position + 36 <= block.length; ) {
    const offset = Number(block.readBigUInt64BE(position));
    const number = block.readUInt8(position + 8);
    const isAudio = block.readUInt8(position + 21) < 0x80;
    const end = Math.min(block.length - 11, position + 36 + block.readUInt8(position + 35) * 12);
    for (position += 36; position < end; position += 12) {
      if (!isAudio || block.readUInt8(position + 8) !== 1) continue;
      tracks.push({
        number,
        file: "",
        start: (offset + Number(block.readBigUInt64BE(position))) / sampleRate,
        tags: {},
      });
    }
  }
  return tracks;
}

export function embeddedCueSheet(reader: Reader, format: AudioFormat, tags: Tags): CueSheet | undefined {
  const text = tags.cuesheet?.[0];
  if (text) {
    try {
      return parseCueSheet(text);
    } catch {
      // The audio is still good as one track.
      return undefined;
    }
  }
  const block = format.container === "flac" && flacBlocks(reader).find(({ type }) => type === FLAC_BLOCK.cueSheet);
  if (!block || !format.sampleRate) return undefined;
  return { tags: {}, tracks: flacCueTracks(reader.bytes(block.start, block.end - block.start), format.sampleRate) };
}
