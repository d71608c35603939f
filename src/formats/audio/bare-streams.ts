// Formats that are one stream with a short header, and keep their tags around it.
import { bitrateOf, type Facts } from "../../model/audio.js";
import { contentEnd, contentStart } from "./envelope.js";
import type { Reader } from "./reader.js";

function timed(reader: Reader, facts: Facts & { sampleRate: number }, samples: number): Facts {
  const duration = samples / facts.sampleRate;
  return { ...facts, duration, bitrate: bitrateOf(contentEnd(reader) - contentStart(reader), duration) };
}

export function musepack7Facts(reader: Reader): Facts {
  const header = reader.bytes(contentStart(reader), 12);
  const sampleRate = [44100, 48000, 37800, 32000][header.readUInt8(10) & 3] ?? 44100;
  const duration = (header.readUInt32LE(4) * 1152) / sampleRate;
  return { codec: "musepack", lossless: false, channels: 2, sampleRate, duration };
}

export function ttaFacts(reader: Reader): Facts {
  const header = reader.bytes(contentStart(reader), 18);
  const sound = {
    channels: header.readUInt16LE(6),
    bitDepth: header.readUInt16LE(8),
    sampleRate: header.readUInt32LE(10),
  };
  return timed(reader, { codec: "tta", lossless: true, ...sound }, header.readUInt32LE(14));
}

/** The first block describes the stream, in fields that begin at the lowest bit. */
export function takFacts(reader: Reader): Facts {
  const block = reader.bytes(contentStart(reader) + 4, 16);
  if ((block.readUInt8(0) & 0x7f) !== 1) return {};
  const bits = block.readBigUInt64LE(4) | (BigInt(block.readUInt32LE(12)) << 64n);
  const field = (from: number, length: number) => Number(BigInt.asUintN(length, bits >> BigInt(from)));
  const sound = { sampleRate: field(52, 18) + 6000, bitDepth: field(70, 5) + 8, channels: field(75, 4) + 1 };
  return timed(reader, { codec: "tak", lossless: true, ...sound }, field(14, 35));
}

const AC3_RATES = [48_000, 44_100, 32_000];
const AC3_KBPS = [32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384, 448, 512, 576, 640];

/** Of the three bits that name an AC-3 stream's speakers, and the one for its subwoofer. */
export const ac3Channels = (speakers: number, subwoofer: number) =>
  ([2, 1, 2, 3, 3, 4, 4, 5][speakers & 7] ?? 2) + (subwoofer & 1);

/** Of AC-3, or of its enhanced form. */
function ac3Frame(header: Buffer) {
  if (header.length < 8 || header.readUInt16BE(0) !== 0x0b77) return undefined;
  const [codes, version] = [header.readUInt8(4), header.readUInt8(5) >> 3];
  const sampleRate = AC3_RATES[codes >> 6];
  if (!sampleRate || version > 16) return undefined;
  if (version > 10) {
    const bytes = ((header.readUInt16BE(2) & 0x7ff) + 1) * 2;
    const samples = 256 * ([1, 2, 3][(codes >> 4) & 3] ?? 6);
    return { sampleRate, bytes, bitrate: (bytes * 8 * sampleRate) / samples, channels: ac3Channels(codes >> 1, codes) };
  }
  const bitrate = (AC3_KBPS[(codes & 63) >> 1] ?? 0) * 1000;
  const bytes = 2 * (Math.floor((bitrate * 96) / sampleRate) + (sampleRate === 44_100 ? codes & 1 : 0));
  // Some layouts put levels for mixing down before the subwoofer's bit.
  const speakers = header.readUInt8(6) >> 5;
  const levels = [speakers & 1 && speakers !== 1, speakers & 4, speakers === 2].filter(Boolean).length;
  const channels = ac3Channels(speakers, header.readUInt16BE(6) >> (12 - 2 * levels));
  return bitrate > 0 ? { sampleRate, bytes, bitrate, channels } : undefined;
}

/** Empty unless two frames follow each other, since a frame's mark is too short to go by. */
export function ac3Facts(reader: Reader): Facts {
  const start = contentStart(reader);
  const frame = ac3Frame(reader.bytes(start, 8));
  if (!frame || !ac3Frame(reader.bytes(start + frame.bytes, 8))) return {};
  const { sampleRate, bitrate, channels } = frame;
  const duration = ((contentEnd(reader) - start) * 8) / bitrate;
  return { codec: "ac3", lossless: false, sampleRate, bitrate, channels, duration };
}
