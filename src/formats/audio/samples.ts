import { createHash } from "node:crypto";
import { sum } from "../../base/collections.js";
import type { Container, Span } from "../../model/audio.js";
import { type Fingerprints, SAMPLED } from "../../model/source-file.js";
import { audioSpans } from "./container.js";
import { oggEnds } from "./ogg.js";
import type { Reader } from "./reader.js";

/** How many stretches are read, evenly spread, and the bytes in each. */
const OF_AUDIO = { places: 9, bytes: 2048 };
/** Text is at one end of a tag block, and pictures fill the middle. */
const OF_TAGS = { places: 2, bytes: 65_536 };

const lengthOf = (spans: readonly Span[]) => sum(spans, ([start, end]) => end - start);

function sampled(reader: Reader, spans: readonly Span[], { places, bytes }: typeof OF_AUDIO, size: number): string {
  const hash = createHash("sha256").update(`${size} `);
  const last = Math.max(0, lengthOf(spans) - bytes);
  for (const from of new Set(Array.from({ length: places }, (_, i) => Math.floor((last * i) / (places - 1))))) {
    let passed = 0;
    for (const [start, end] of spans) {
      const [first, beyond] = [Math.max(0, from - passed), Math.min(end - start, from + bytes - passed)];
      if (first < beyond) hash.update(reader.unbuffered(start + first, beyond - first));
      passed += end - start;
    }
  }
  return SAMPLED + hash.digest("hex").slice(0, 24);
}

/** Stands in for a file's fingerprints, at the cost of a few small reads. Destinations store these too. */
export function samplesOf(reader: Reader, container: Container): Fingerprints {
  // Finding all of an Ogg file's audio means reading every page.
  const ends = container === "ogg" ? oggEnds(reader) : undefined;
  const audio = ends ?? audioSpans(reader, container);
  const gaps = [...audio, [reader.size]].map(([start], i): Span => [audio[i - 1]?.[1] ?? 0, start]);
  const tags = ends ? gaps.slice(0, 1) : gaps;
  return {
    audio: sampled(reader, audio, OF_AUDIO, reader.size - lengthOf(tags)),
    tags: sampled(reader, tags, OF_TAGS, lengthOf(tags)),
  };
}
