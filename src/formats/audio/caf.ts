import { bitrateOf, type Codec, type Facts, type Span } from "../../model/audio.js";
import type { Reader } from "./reader.js";

/** By type. Audio of unknown size runs to the end. */
export function cafChunks(reader: Reader): Map<string, Span> {
  const chunks = new Map<string, Span>();
  for (let at = 8, count = 0; at + 12 <= reader.size && count < 1000; count++) {
    const header = reader.bytes(at, 12);
    const end = Math.min(at + 12 + Number(header.readBigUInt64BE(4)), reader.size);
    chunks.set(header.toString("latin1", 0, 4), [at + 12, end]);
    at = end;
  }
  return chunks;
}

const CODEC_IDS = new Map<string, Codec>([
  ["lpcm", "wav"],
  ["alac", "alac"],
  ["aac ", "aac"],
  [".mp3", "mp3"],
  ["ac-3", "ac3"],
]);
const ALAC_DEPTHS = [16, 16, 20, 24, 32];

export function cafFacts(reader: Reader): Facts {
  const chunks = cafChunks(reader);
  const [description, audio, table] = ["desc", "data", "pakt"].map((type) => chunks.get(type));
  if (!description || !audio) return {};
  const fields = reader.bytes(description[0], 32);
  const [flags = 0, packetBytes, packetFrames = 0, channels, bits] = [12, 16, 20, 24, 28].map((at) =>
    fields.readUInt32BE(at),
  );
  const codec = CODEC_IDS.get(fields.toString("latin1", 8, 12)) ?? "other";
  const [sampleRate, bytes] = [Math.round(fields.readDoubleBE(0)), audio[1] - audio[0] - 4];
  const frames = table
    ? Number(reader.bytes(table[0] + 8, 8).readBigUInt64BE())
    : packetBytes && (bytes / packetBytes) * packetFrames;
  const duration = frames ? frames / sampleRate : null;
  // ffmpeg leaves ALAC's depth out of the flags, so its own configuration comes first.
  const cookie = chunks.get("kuki");
  const config = cookie && reader.bytes(cookie[0], 48);
  const alacDepth = config?.[config.includes("frma") ? 29 : 5] ?? ALAC_DEPTHS[flags];
  return {
    codec,
    lossless: codec === "wav" || codec === "alac",
    sampleRate,
    channels,
    bitDepth: codec === "alac" ? alacDepth : bits,
    isFloat: codec === "wav" && (flags & 1) === 1,
    duration,
    bitrate: bitrateOf(bytes, duration),
  };
}

export function cafSpans(reader: Reader): Span[] {
  return [...cafChunks(reader)].flatMap(([type, span]) => (type === "desc" || type === "data" ? [span] : []));
}
