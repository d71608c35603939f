// The bytes around audio of a constant rate, which can be written before that audio is there.

import { chunksIn } from "../../audio/chunks.js";
import { contentStart } from "../../audio/envelope.js";
import { type ConstantRate, emptyFrame, frameCount, frameOffset } from "../../audio/lame-frames.js";
import { findFrame } from "../../audio/mpeg.js";
import type { Reader } from "../../audio/reader.js";
import { emptyApeTag } from "./ape.js";
import { latin1, type TagEdit, uint } from "./edit.js";
import { id3Tag, id3v1Tag } from "./id3.js";
import { infoFrame } from "./lame.js";

export interface PlainSamples {
  sampleRate: number;
  channels: number;
  bitDepth: number;
}

export type Steady = { samples: number } & (
  | ({ codec: "mp3" } & ConstantRate)
  | ({ codec: "wav" | "aiff" } & PlainSamples)
);

export interface Outline {
  head: Buffer;
  /** Of the audio between the two. */
  length: number;
  tail: Buffer;
}

/** Follows the audio, so that a program which looks for tags near the end finds no need to wait for it. */
export const SPARE_BYTES = 72 * 1024;
/** The system reads whole pages, which are at most this large. */
const PAGE_BYTES = 16_384;

export function audioLength(audio: Steady): number {
  if (audio.codec === "mp3") return frameOffset(frameCount(audio.samples, audio.sampleRate), audio);
  return (audio.samples * audio.channels * audio.bitDepth) / 8;
}

function wavFormat({ sampleRate, channels, bitDepth }: PlainSamples): Buffer {
  const block = (channels * bitDepth) / 8;
  const fields = [
    [1, 2],
    [channels, 2],
    [sampleRate, 4],
    [sampleRate * block, 4],
    [block, 2],
    [bitDepth, 2],
  ] as const;
  return Buffer.concat(fields.map(([value, bytes]) => uint(value, bytes, "LE")));
}

function aiffFormat({ sampleRate, channels, bitDepth }: PlainSamples, samples: number): Buffer {
  // The rate is a floating-point number of ten bytes.
  const shift = Math.clz32(sampleRate);
  const rate = [uint(16_383 + 31 - shift, 2), uint((sampleRate << shift) >>> 0, 4), Buffer.alloc(4)];
  return Buffer.concat([uint(channels, 2), uint(samples, 4), uint(bitDepth, 2), ...rate]);
}

function chunkedOutline(audio: Steady & PlainSamples, tag: Buffer): Outline {
  const isWav = audio.codec === "wav";
  const length = audioLength(audio);
  const header = (id: string, size: number) => Buffer.concat([latin1(id), uint(size, 4, isWav ? "LE" : "BE")]);
  const chunk = (id: string, body: Buffer) =>
    Buffer.concat([header(id, body.length), body, Buffer.alloc(body.length % 2)]);
  const filler = (size: number) => chunk(isWav ? "JUNK" : "FLLR", Buffer.alloc(size));
  const format = isWav ? chunk("fmt ", wavFormat(audio)) : chunk("COMM", aiffFormat(audio, audio.samples));
  const opening = isWav ? header("data", length) : Buffer.concat([header("SSND", length + 8), Buffer.alloc(8)]);
  const tail = Buffer.concat([Buffer.alloc(length % 2), filler(SPARE_BYTES), chunk(isWav ? "id3 " : "ID3 ", tag)]);
  // Readers go from chunk to chunk, so the one after the audio must not share a page with it.
  const end = 12 + format.length + 8 + opening.length + length + (length % 2);
  const body = Buffer.concat([
    latin1(isWav ? "WAVE" : "AIFF"),
    format,
    filler(PAGE_BYTES - (end % PAGE_BYTES)),
    opening,
  ]);
  return {
    head: Buffer.concat([header(isWav ? "RIFF" : "FORM", body.length + length + tail.length), body]),
    length,
    tail,
  };
}

export function outlineOf(audio: Steady, edit: TagEdit): Outline {
  const tag = id3Tag(undefined, edit, []);
  if (audio.codec !== "mp3") return chunkedOutline(audio, tag);
  // Decoders pass over an APE tag. Readers go back to the start of the last one, so that is a second, of no size.
  const tail = [emptyApeTag(SPARE_BYTES), emptyApeTag(0), ...(edit.id3v1 ? [id3v1Tag(edit.tags)] : [])];
  return {
    head: Buffer.concat([tag, infoFrame(audio.samples, audio)]),
    length: audioLength(audio),
    tail: Buffer.concat(tail),
  };
}

/** Where the audio begins in what ffmpeg has written so far. */
export function audioStart(reader: Reader, { codec }: Steady): number | undefined {
  if (codec === "mp3") {
    const info = findFrame(reader, contentStart(reader), reader.size);
    return info && info.position + info.length;
  }
  const chunk = chunksIn(reader, codec).find(({ id }) => id === "data" || id === "SSND");
  return chunk && chunk.body[0] + (codec === "aiff" ? 8 : 0);
}

/** What stands for the rest of the audio, if that ends after `made` bytes. A lossy source's length counts its padding. */
export function silenceAfter(audio: Steady, made: number): Buffer {
  if (audio.codec !== "mp3") return Buffer.alloc(Math.max(0, audioLength(audio) - made));
  const frames: Buffer[] = [];
  for (
    let frame = frameCount(audio.samples, audio.sampleRate) - 1;
    frame >= 0 && frameOffset(frame, audio) >= made;
    frame--
  )
    frames.unshift(emptyFrame(frame, audio));
  return Buffer.concat(frames);
}
