import { bitrateOf, type Facts } from "../../model/audio.js";
import { contentEnd, contentStart } from "./envelope.js";
import type { Reader } from "./reader.js";

export const MPEG1_KBPS = [32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320];
export const MPEG2_KBPS = [8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160];
const MPEG1_LAYER2_KBPS = [32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384];
export const AAC_RATES = [96000, 88200, 64000, 48000, 44100, 32000, 24000, 22050, 16000, 12000, 11025, 8000];

/** How far past the tags the first frame may be. */
const SEARCH_BYTES = 2 ** 20;

export interface Frame {
  position: number;
  length: number;
  codec: "mp3" | "mp2" | "aac";
  samples: number;
  sampleRate: number;
  channels: number;
  /** 0 for AAC, whose header has none. */
  kbps: number;
}

function adtsFrame(header: Buffer, position: number): Frame | undefined {
  const sampleRate = AAC_RATES[(header.readUInt8(2) >> 2) & 15];
  const length = (header.readUIntBE(3, 3) >> 5) & 0x1fff;
  if (!sampleRate || length < 8) return undefined;
  const channels = (header.readUInt16BE(2) >> 6) & 7;
  return {
    position,
    length,
    codec: "aac",
    samples: 1024,
    sampleRate,
    channels: channels === 7 ? 8 : channels,
    kbps: 0,
  };
}

function frameAt(reader: Reader, position: number): Frame | undefined {
  const header = reader.bytes(position, 6);
  if (header.length < 6 || header.readUInt16BE(0) < 0xffe0) return undefined;
  const bits = header.readUInt32BE(0);
  const version = (bits >> 19) & 3;
  const layer = 4 - ((bits >> 17) & 3);
  if (layer === 4) return version >= 2 ? adtsFrame(header, position) : undefined;
  const table = version !== 3 ? MPEG2_KBPS : layer === 3 ? MPEG1_KBPS : MPEG1_LAYER2_KBPS;
  const kbps = table[((bits >> 12) & 15) - 1];
  const baseRate = [44100, 48000, 32000][(bits >> 10) & 3];
  if (version === 1 || layer === 1 || !kbps || !baseRate) return undefined;
  const sampleRate = baseRate / (version === 3 ? 1 : version === 2 ? 2 : 4);
  const samples = layer === 3 && version !== 3 ? 576 : 1152;
  const length = Math.floor((samples * kbps * 125) / sampleRate) + ((bits >> 9) & 1);
  const channels = ((bits >> 6) & 3) === 3 ? 1 : 2;
  return { position, length, codec: layer === 3 ? "mp3" : "mp2", samples, sampleRate, channels, kbps };
}

/** Any data holds bytes that look like a header, so a frame counts only if others follow it. */
function startsRun(reader: Reader, first: Frame, end: number, isAtStart: boolean): boolean {
  let frame = first;
  for (let followers = 0; followers < 3; followers++) {
    const position = frame.position + frame.length;
    if (position === end && (followers > 0 || isAtStart)) return true;
    const next = frameAt(reader, position);
    if (next?.codec !== first.codec || next.sampleRate !== first.sampleRate) return false;
    frame = next;
  }
  return true;
}

export function findFrame(reader: Reader, from: number, end: number): Frame | undefined {
  const stop = Math.min(end, from + SEARCH_BYTES);
  for (let position = from; position < stop; ) {
    const skip = reader.bytes(position, 4096).indexOf(0xff);
    const frame = skip < 0 ? undefined : frameAt(reader, position + skip);
    if (frame && startsRun(reader, frame, end, frame.position === from)) return frame;
    position += skip < 0 ? 4096 : skip + 1;
  }
  return undefined;
}

/** The length that the encoder noted in the first frame, less its delay and padding. */
function declaredLength(
  reader: Reader,
  first: Frame,
): { frames: number; samples: number; cbr: boolean; encoderAt?: number } | undefined {
  const data = reader.bytes(first.position, 200);
  if (first.codec !== "mp3" || data.length < 200) return undefined;
  if (data.toString("latin1", 36, 40) === "VBRI") {
    const frames = data.readUInt32BE(50);
    return { frames, samples: frames * first.samples, cbr: false };
  }
  const marker = /Xing|Info/.exec(data.toString("latin1", 0, 42));
  const flags = marker ? data.readUInt32BE(marker.index + 4) : 0;
  const frames = marker && flags & 1 ? data.readUInt32BE(marker.index + 8) : 0;
  if (!marker || !frames) return undefined;
  const encoder = marker.index + 12 + (flags & 2 ? 4 : 0) + (flags & 4 ? 100 : 0) + (flags & 8 ? 4 : 0);
  const gaps = /^(LAME|Lav[cf])/.test(data.toString("latin1", encoder, encoder + 4))
    ? data.readUIntBE(encoder + 21, 3)
    : 0;
  return {
    frames,
    samples: Math.max(0, frames * first.samples - (gaps >> 12) - (gaps & 0xfff)),
    cbr: marker[0] === "Info",
    encoderAt: gaps ? encoder : undefined,
  };
}

/** Where the first frame is, and in it the encoder's name, if that frame tells the delay and the padding. */
export function lameTag(reader: Reader): { frame: number; encoderAt: number } | undefined {
  const first = findFrame(reader, contentStart(reader), contentEnd(reader));
  const encoderAt = first && declaredLength(reader, first)?.encoderAt;
  return first && encoderAt ? { frame: first.position, encoderAt } : undefined;
}

/** Variable-rate files often open with constant-rate silence, so look at several places. */
function isConstantRate(reader: Reader, first: Frame, end: number): boolean {
  return [0.25, 0.5, 0.75].every((share) => {
    let frame = findFrame(reader, Math.floor(first.position + (end - first.position) * share), end);
    for (let seen = 0; seen < 24 && frame; seen++, frame = frameAt(reader, frame.position + frame.length)) {
      if (frame.kbps !== first.kbps) return false;
    }
    return true;
  });
}

function countFrames(reader: Reader, first: Frame, end: number): number {
  let frames = 0;
  for (let frame: Frame | undefined = first; frame && frame.position < end; frames++) {
    const next: number = frame.position + frame.length;
    frame = frameAt(reader, next) ?? findFrame(reader, next, end);
  }
  return frames;
}

export function mpegFacts(reader: Reader): Facts {
  const end = contentEnd(reader);
  const first = findFrame(reader, contentStart(reader), end);
  if (!first) return {};
  const { codec, sampleRate, channels } = first;
  const stream = { codec, sampleRate, channels: channels || null, lossless: false };
  const bytes = end - first.position;
  const declared = declaredLength(reader, first);
  if (declared) {
    const second = frameAt(reader, first.position + first.length) ?? first;
    const average = bitrateOf(bytes - first.length, (declared.frames * first.samples) / sampleRate);
    const lead = first.position > contentStart(reader) ? first.position : undefined;
    return {
      ...stream,
      lead,
      duration: declared.samples / sampleRate,
      bitrate: declared.cbr ? second.kbps * 1000 : average,
    };
  }
  if (first.kbps && isConstantRate(reader, first, end)) {
    return { ...stream, duration: bytes / (first.kbps * 125), bitrate: first.kbps * 1000 };
  }
  const duration = (countFrames(reader, first, end) * first.samples) / sampleRate;
  return { ...stream, duration, bitrate: bitrateOf(bytes, duration) };
}
