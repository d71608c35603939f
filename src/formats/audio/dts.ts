import type { Container } from "../../model/audio.js";
import { chunksIn } from "./chunks.js";
import { flacBlocks } from "./flac.js";
import type { Reader } from "./reader.js";

/** How a DTS frame begins, in 14-bit and 16-bit words of either byte order. */
const SYNC_WORDS = ["ff1f00e8", "1fffe800", "fe7f0180", "7ffe8001"];
const FRAMES = 6;
const LEAST_FRAME_BYTES = 512;

/** Whether 16-bit samples are really a DTS stream, as on a surround CD. Music may hold the word, but not at even steps. */
export function isDts(samples: Buffer): boolean {
  return SYNC_WORDS.some((word) => {
    const steps = new Map<number, number>();
    for (let at = samples.indexOf(word, 0, "hex"), next = 0; at >= 0; at = next) {
      next = samples.indexOf(word, at + 4, "hex");
      if (next - at >= LEAST_FRAME_BYTES) steps.set(next - at, (steps.get(next - at) ?? 0) + 1);
    }
    return [...steps.values()].some((count) => count >= FRAMES);
  });
}

/** The first number in a FLAC's first frame: the left sample, or a sum or a difference of the two. */
function firstFlacValue(reader: Reader): { value: number; pairing: number; isNoise: boolean } | undefined {
  const frame = reader.unbuffered(flacBlocks(reader).at(-1)?.end ?? 0, 48);
  const [blockCode, rateCode, pairing] = [frame.readUInt8(2) >> 4, frame.readUInt8(2) & 15, frame.readUInt8(3) >> 4];
  const header = 6 + (blockCode === 6 ? 1 : blockCode === 7 ? 2 : 0) + (rateCode === 12 ? 1 : rateCode > 12 ? 2 : 0);
  const type = frame.readUInt8(header) >> 1;
  const bits = Array.from(frame.subarray(header + 1), (byte) => byte.toString(2).padStart(8, "0")).join("");
  const take = (from: number, count: number) => Number.parseInt(bits.slice(from, from + count) || "0", 2);
  const width = pairing === 9 ? 17 : 16;
  // All but a predictor of order 0 begin with a sample as it is, and that one with a Rice code.
  if (type !== 8) return { value: (take(0, width) << (32 - width)) >> (32 - width), pairing, isNoise: type === 1 };
  const start = take(0, 2) === 0 ? 10 : 11;
  const [parameter, stop] = [take(6, start - 6), bits.indexOf("1", start)];
  const folded = ((stop - start) << parameter) | take(stop + 1, parameter);
  return stop < 0 ? undefined : { value: (folded >>> 1) ^ -(folded & 1), pairing, isNoise: parameter >= 10 };
}

/** As far as headers and a few bytes tell. */
export function startsAsDts(reader: Reader, container: Container): boolean {
  const data = container === "wav" && chunksIn(reader, container).find(({ id }) => id === "data");
  if (data) return isDts(reader.bytes(data.body[0], 60_000));
  const first = container === "flac" ? firstFlacValue(reader) : undefined;
  return SYNC_WORDS.some((word) => {
    const [left = 0, right = 0] = [0, 2].map((at) => Buffer.from(word, "hex").readInt16LE(at));
    const value = first?.pairing === 9 ? left - right : first?.pairing === 10 ? (left + right) >> 1 : left;
    // One word's halves add up to all but silence, which is not coded like noise.
    return first?.value === value && (Math.abs(value) > 1 || first.isNoise);
  });
}
