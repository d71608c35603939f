import { bitrateOf, type Facts, type Span } from "../../model/audio.js";
import type { Reader } from "./reader.js";

/** DSDIFF's chunks by ID, by default the outermost. */
export function dffChunks(reader: Reader, [start, stop]: Span = [16, reader.size]): Map<string, Span> {
  const chunks = new Map<string, Span>();
  for (let at = start, count = 0; at + 12 <= stop && count < 100; count++) {
    const header = reader.bytes(at, 12);
    const size = Number(header.readBigUInt64BE(4));
    chunks.set(header.toString("latin1", 0, 4), [at + 12, Math.min(at + 12 + size, stop)]);
    at += 12 + size + (size % 2);
  }
  return chunks;
}

export function dffFacts(reader: Reader): Facts {
  const chunks = dffChunks(reader);
  const [properties, plain, packed] = ["PROP", "DSD ", "DST "].map((id) => chunks.get(id));
  const audio = plain ?? packed;
  const sound = properties && dffChunks(reader, [properties[0] + 4, properties[1]]);
  const [rate, speakers] = ["FS  ", "CHNL"].map((id) => sound?.get(id));
  if (!audio || !rate || !speakers) return {};
  const [sampleRate, channels] = [reader.bytes(rate[0], 4).readUInt32BE(), reader.bytes(speakers[0], 2).readUInt16BE()];
  // Packed audio begins with a chunk that counts its frames, and those in a second.
  const frames = reader.bytes(audio[0] + 12, 6);
  const bytes = audio[1] - audio[0];
  const duration = plain ? (bytes * 8) / channels / sampleRate : frames.readUInt32BE(0) / frames.readUInt16BE(4);
  return {
    codec: "dsd",
    lossless: true,
    bitDepth: 1,
    sampleRate,
    channels,
    duration,
    bitrate: bitrateOf(bytes, duration),
  };
}

export function dffSpans(reader: Reader): Span[] {
  return [...dffChunks(reader)].flatMap(([id, span]) => (/^(PROP|DS[DT] )$/.test(id) ? [span] : []));
}
