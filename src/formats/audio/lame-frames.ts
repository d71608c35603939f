// What LAME makes of so many samples at a constant rate, which is known before it has encoded any.
import { MPEG1_KBPS, MPEG2_KBPS } from "./mpeg.js";

export interface ConstantRate {
  sampleRate: number;
  channels: number;
  kbps: number;
}

/** The samples that it puts before the music, and at least after it. */
export const LAME_DELAY = 576;

export const samplesPerFrame = (sampleRate: number) => (sampleRate >= 32_000 ? 1152 : 576);

export const frameCount = (samples: number, sampleRate: number) =>
  Math.ceil((samples + 2 * LAME_DELAY) / samplesPerFrame(sampleRate));

/** Where a frame begins. Some have one byte more, to keep the rate, and the first is never one of those. */
export function frameOffset(frame: number, { sampleRate, kbps }: ConstantRate): number {
  const bytes = samplesPerFrame(sampleRate) * kbps * 125;
  const spare = Math.ceil((Math.max(0, frame - 1) * (bytes % sampleRate)) / sampleRate);
  return frame * Math.floor(bytes / sampleRate) + spare;
}

/** A frame of silence, as long as the one at this place in a stream. */
export function emptyFrame(frame: number, rate: ConstantRate): Buffer {
  const { sampleRate, channels, kbps } = rate;
  const bytes = Buffer.alloc(frameOffset(frame + 1, rate) - frameOffset(frame, rate));
  const [version, divisor] = sampleRate >= 32_000 ? [3, 1] : sampleRate >= 16_000 ? [2, 2] : [0, 4];
  const kbpsCode = (version === 3 ? MPEG1_KBPS : MPEG2_KBPS).indexOf(kbps) + 1;
  const rateCode = [44_100, 48_000, 32_000].indexOf(sampleRate * divisor);
  const isLonger = Number(bytes.length > frameOffset(1, rate));
  bytes.set([
    0xff,
    0xe3 | (version << 3),
    (kbpsCode << 4) | (rateCode << 2) | (isLonger << 1),
    channels === 1 ? 0xc0 : 0x40,
  ]);
  return bytes;
}
