import type { Container, Gapless } from "../../model/audio.js";
import { aacGaps, mediaLength } from "./mp4.js";
import { lameTag } from "./mpeg.js";
import type { Reader } from "./reader.js";

/** What every MP3 decoder puts out before the encoder's first sample. iTunes does not count it; some other taggers do. */
const MP3_DECODER_DELAY = 529;
const DELAY_WITH_DECODERS = 576 + MP3_DECODER_DELAY;

/**
 * Where the music lies among a lossy file's samples, if ffmpeg cannot be relied on to find that itself. `smpb` is
 * iTunes' note of it, which is believed only if it adds up to the file's length: converters copy it blindly.
 */
export function gaplessOf(
  reader: Reader,
  container: Container,
  smpb: string | undefined,
  stream: { duration: number; sampleRate: number },
): Gapless | undefined {
  const [, delay = 0, padding = 0, samples = 0] = (smpb?.trim().split(/\s+/) ?? []).map((hex) =>
    Number.parseInt(hex, 16),
  );
  const addsUp = (total: number) =>
    samples > 0 && samples <= total && Math.abs(delay + samples + padding - total) <= 2304;
  if (container === "mpeg") {
    const { duration, sampleRate: rate } = stream;
    if (!addsUp(Math.round(duration * rate)) || lameTag(reader)) return undefined;
    return { skip: delay + (delay === DELAY_WITH_DECODERS ? 0 : Math.min(padding, MP3_DECODER_DELAY)), samples, rate };
  }
  const media = container === "mp4" ? mediaLength(reader) : undefined;
  if (!media?.scale) return undefined;
  if (addsUp(media.ticks)) return { skip: delay, samples, rate: media.scale };
  const gaps = aacGaps(reader);
  return gaps?.padding ? { skip: gaps.delay, samples: gaps.samples, rate: media.scale } : undefined;
}
