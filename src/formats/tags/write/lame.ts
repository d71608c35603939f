import { closeSync, openSync, writeSync } from "node:fs";
import {
  type ConstantRate,
  emptyFrame,
  frameCount,
  frameOffset,
  LAME_DELAY,
  samplesPerFrame,
} from "../../audio/lame-frames.js";
import { lameTag } from "../../audio/mpeg.js";
import { withReader } from "../../audio/reader.js";

/** From the encoder's name to the checksum of all that is before it in the frame. */
const CHECKSUM_AT = 34;
/** Twelve bits of delay, and twelve of padding. */
const GAPS_AT = 21;
const LONGEST_DELAY = 2304;

function crc16(bytes: Buffer): number {
  let crc = 0;
  for (const byte of bytes) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? (crc >> 1) ^ 0xa001 : crc >> 1;
  }
  return crc;
}

/** The frame that opens a stream of `samples`, and tells its length and its gaps. It has no checksum of the music. */
export function infoFrame(samples: number, rate: ConstantRate): Buffer {
  const { sampleRate, channels, kbps } = rate;
  // One of a low rate would be too short.
  const frame = emptyFrame(0, { ...rate, kbps: Math.max(kbps, 64) });
  const frames = frameCount(samples, sampleRate);
  const size = frame.length + frameOffset(frames, rate);
  const at = 4 + (sampleRate >= 32_000 ? (channels === 1 ? 17 : 32) : channels === 1 ? 9 : 17);
  frame.write("Info", at);
  for (const [i, value] of [15, frames, size].entries()) frame.writeUInt32BE(value, at + 4 + 4 * i);
  for (let percent = 0; percent < 100; percent++) frame[at + 16 + percent] = Math.floor(percent * 2.56);
  const encoderAt = at + 120;
  frame.write("LAME3.100", encoderAt);
  const padding = frames * samplesPerFrame(sampleRate) - LAME_DELAY - samples;
  frame.writeUIntBE((LAME_DELAY << 12) | padding, encoderAt + GAPS_AT, 3);
  frame.writeUInt32BE(size, encoderAt + 28);
  frame.writeUInt16BE(crc16(frame.subarray(0, encoderAt + CHECKSUM_AT)), encoderAt + CHECKSUM_AT);
  return frame;
}

/** Corrects the LAME tag that ffmpeg has written. */
export function signAsLame(path: string): void {
  const signed = withReader(path, (reader) => {
    const { frame = 0, encoderAt } = lameTag(reader) ?? {};
    if (!encoderAt) return undefined;
    const bytes = Buffer.from(reader.bytes(frame, encoderAt + CHECKSUM_AT + 2));
    // Under ffmpeg's own name, mutagen among others ignores the gapless fields. LAME fills spare bytes with its version.
    const [version = "LAME3.100"] = /LAME3\.(100|9\d)/.exec(reader.text(frame, 2 ** 15)) ?? [];
    const isOurs = reader.text(frame + encoderAt, 9) === "Lavf lame";
    if (isOurs) bytes.write(version.padEnd(9), encoderAt, "latin1");
    // For a stream that it copies out of Matroska it notes a delay that would cut off the first note.
    const gaps = bytes.readUIntBE(encoderAt + GAPS_AT, 3);
    if (gaps >> 12 > LONGEST_DELAY) bytes.writeUIntBE(gaps & 0xfff, encoderAt + GAPS_AT, 3);
    else if (!isOurs) return undefined;
    bytes.writeUInt16BE(crc16(bytes.subarray(0, -2)), bytes.length - 2);
    return { frame, bytes };
  });
  if (!signed) return;
  const fd = openSync(path, "r+");
  try {
    writeSync(fd, signed.bytes, 0, signed.bytes.length, signed.frame);
  } finally {
    closeSync(fd);
  }
}
