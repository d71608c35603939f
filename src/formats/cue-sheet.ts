import { guessCodePage, undecodedBytes } from "../base/code-pages.js";
import { decodeText } from "../base/decode.js";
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

export interface StoredSheet extends CueSheet {
  /** Set if its text is undecoded: the likeliest code page. */
  codePage?: string;
}

const ALBUM_FIELDS = new Map([
  ["DISC", "discnumber"],
  ["TITLE", "album"],
  ["PERFORMER", "albumartist"],
  ["CATALOG", "barcode"],
  ["MUSICBRAINZ_ALBUM_ID", "musicbrainz_albumid"],
  ["MUSICBRAINZ_ALBUM_ARTIST_ID", "musicbrainz_albumartistid"],
  ["TOTALDISCS", "disctotal"],
]);
const TRACK_FIELDS = new Map([
  ["TITLE", "title"],
  ["PERFORMER", "artist"],
  ["MUSICBRAINZ_TRACK_ID", "musicbrainz_trackid"],
  ["MUSICBRAINZ_ARTIST_ID", "musicbrainz_artistid"],
]);
const SHARED_FIELDS = /^(GENRE|DATE|COMMENT|COMPOSER|SONGWRITER|ISRC|DISCNUMBER|REPLAYGAIN_(TRACK|ALBUM)_(GAIN|PEAK))$/;
const FRAMES_PER_SECOND = 75;
const LINE_CHARS = 4096;
/** However the word is spelt. */
const INDEX = /^(?!TITLE|PERFORMER|REM|FILE)([a-z]+)\s*(\d\d?)\s+(?:(\d+):(\d\d?)[:.](\d\d?)$)?/i;

const unquote = (text: string) => text.replace(/^["“](.*)["”]$/s, "$1").trim();

function parseCueSheet(text: string): CueSheet {
  const tags: Tags = {};
  /** `index` is the one that gave the start. */
  const tracks: (Partial<CueTrack> & { tags: Tags; isAudio: boolean; index?: number })[] = [];
  let file = "";
  const lines = text.split(/\r?\n/, LIMITS.cueLines + 1);
  if (lines.length > LIMITS.cueLines)
    throw new Error(`it has more than the limit of ${withCommas(LIMITS.cueLines)} lines`);
  for (const [i, whole] of lines.entries()) {
    const line = whole.slice(0, LINE_CHARS).trim();
    const [, remark, word = "", rest = ""] = /^(REM\s+)?(\w+)\s+(.*)$/is.exec(line) ?? [];
    const command = word.toUpperCase();
    const track = tracks.at(-1);
    const [, name = "", index, minutes, seconds, frames] = INDEX.exec(line) ?? [];
    if (command === "FILE" && !remark) {
      file = unquote(rest.replace(/\s(WAVE?|MP3|AIFF|FLAC|APE|BINARY|MOTOROLA)$/i, "").trim());
    } else if (!remark && (command === "TRACK" || /^TR\w*\s*\d+\s+AUDIO$/i.test(line))) {
      tracks.push({ number: Number(/\d+/.exec(line)), isAudio: !/MODE|CDG|CDI/i.test(rest), tags: {} });
    } else if (track && index && (minutes || /^INDEX$/i.test(name))) {
      if (!minutes && track.isAudio && Number(index) === 1)
        throw new Error(`line ${i + 1} has no time in the form minutes:seconds:frames`);
      const start = Number(minutes) * 60 + Number(seconds) + Number(frames) / FRAMES_PER_SECOND;
      // A track begins at index 1, or for want of that at its first.
      if (minutes && track.index !== 1 && (Number(index) === 1 || track.index === undefined))
        Object.assign(track, { file, start, index: Number(index) });
    } else if (track && command === "FLAGS") {
      if (/\bPRE\b/i.test(rest)) track.tags.pre_emphasis = ["1"];
    } else {
      const shared = SHARED_FIELDS.test(command) ? command.toLowerCase().replace("songwriter", "composer") : undefined;
      const field = (track ? TRACK_FIELDS : ALBUM_FIELDS).get(command) ?? shared;
      if (field && unquote(rest)) (track?.tags ?? tags)[field] = [unquote(rest)];
    }
  }
  const audio = tracks.filter(({ isAudio }) => isAudio);
  return {
    tags,
    tracks: audio.map(({ number, file, start, tags }, i) => {
      if (file === undefined || start === undefined) throw new Error(`its track ${number || i + 1} has no INDEX line`);
      return { number: number || i + 1, file, start, tags };
    }),
  };
}

export function readCueSheet(bytes: Buffer): StoredSheet {
  let codePage: string | undefined;
  const text = decodeText(bytes, () => {
    const raw = undecodedBytes(bytes);
    codePage = guessCodePage([raw]);
    return raw;
  });
  const sheet = parseCueSheet(text);
  if (sheet.tracks.length === 0) throw new Error("it lists no audio tracks");
  return { ...sheet, codePage };
}

/** FLAC's own block has the offsets, in samples, but no titles. */
function flacCueTracks(block: Buffer, sampleRate: number): CueTrack[] {
  const tracks: CueTrack[] = [];
  for (let position = 396; position + 36 <= block.length; ) {
    const offset = Number(block.readBigUInt64BE(position));
    const number = block.readUInt8(position + 8);
    const flags = block.readUInt8(position + 21);
    const end = Math.min(block.length - 11, position + 36 + block.readUInt8(position + 35) * 12);
    for (position += 36; position < end; position += 12) {
      if (flags & 0x80 || block.readUInt8(position + 8) !== 1) continue;
      tracks.push({
        number,
        file: "",
        start: (offset + Number(block.readBigUInt64BE(position))) / sampleRate,
        tags: flags & 0x40 ? { pre_emphasis: ["1"] } : {},
      });
    }
  }
  return tracks;
}

/** Splitters copy an image's sheet into each of its tracks, whose own title and number then tell what they are. */
function isOneTrack({ title, album, tracknumber, tracktotal }: Tags): boolean {
  return (
    title !== undefined &&
    title[0] !== album?.[0] &&
    (Number(tracknumber?.[0]) > 1 || (!!tracknumber && Number(tracktotal?.[0]) > 1))
  );
}

export function embeddedCueSheet(reader: Reader, format: AudioFormat, tags: Tags): CueSheet | undefined {
  const text = tags.cuesheet?.[0];
  if (text) {
    try {
      const sheet = parseCueSheet(text);
      return isOneTrack(tags) && !sheet.tracks.some((track) => track.tags.title) ? undefined : sheet;
    } catch {
      // The audio is still good as one track.
      return undefined;
    }
  }
  const block = format.container === "flac" && flacBlocks(reader).find(({ type }) => type === FLAC_BLOCK.cueSheet);
  if (!block || !format.sampleRate || isOneTrack(tags)) return undefined;
  return { tags: {}, tracks: flacCueTracks(reader.bytes(block.start, block.end - block.start), format.sampleRate) };
}
