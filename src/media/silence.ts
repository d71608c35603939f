import type { AudioFormat } from "../model/audio.js";

const RATE = 44_100;
const DATA_BYTES = 4410;

/** Stands in for a track of no length, since players reject a file with an empty stream. */
export const SILENCE: AudioFormat = {
  container: "wav",
  codec: "wav",
  lossless: true,
  duration: 0.05,
  bitrate: RATE * 16,
  sampleRate: RATE,
  bitDepth: 16,
  channels: 1,
};

export function silence(): Buffer {
  const wav = Buffer.alloc(44 + DATA_BYTES);
  wav.write("RIFF....WAVEfmt ");
  wav.write("data", 36);
  const pcmMono = 0x1_0001;
  const sixteenBits = 0x10_0002;
  for (const [i, value] of [16, pcmMono, RATE, RATE * 2, sixteenBits].entries()) wav.writeUInt32LE(value, 16 + 4 * i);
  wav.writeUInt32LE(wav.length - 8, 4);
  wav.writeUInt32LE(DATA_BYTES, 40);
  return wav;
}
