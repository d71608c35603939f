import type { Container, Facts, Span } from "../../model/audio.js";
import { asfFacts, asfParts, hasMarkers } from "./asf.js";
import { ac3Facts, musepack7Facts, takFacts, ttaFacts } from "./bare-streams.js";
import { cafFacts, cafSpans } from "./caf.js";
import { chunkSpans, chunksIn } from "./chunks.js";
import { dffFacts, dffSpans } from "./dff.js";
import { ID } from "./ebml.js";
import { contentEnd, contentStart } from "./envelope.js";
import { flacFacts, flacSpans } from "./flac.js";
import { Matroska, matroskaFacts, matroskaSpans } from "./matroska.js";
import { hasMp4Chapters, mp4Spans } from "./mp4.js";
import { mp4Facts } from "./mp4-streams.js";
import { findFrame, mpegFacts } from "./mpeg.js";
import { oggFacts, oggSpans } from "./ogg.js";
import type { Reader } from "./reader.js";
import { wavFacts } from "./wav.js";

const SIGNATURES: [RegExp, Container][] = [
  [/^fLaC/, "flac"],
  [/^OggS/, "ogg"],
  [/^.{4}(ftyp|moov)/s, "mp4"],
  [/^(RIFF|RF64|BW64).{4}WAVE/s, "wav"],
  [/^FORM.{4}AIF[FC]/s, "aiff"],
  [/^0&\xb2u\x8ef\xcf/, "asf"],
  [/^MAC /, "ape"],
  [/^wvpk/, "wavpack"],
  [/^MP\+/, "mpc7"],
  [/^MPCK/, "mpc8"],
  [/^DSD /, "dsf"],
  [/^FRM8/, "dff"],
  [/^.E\xdf\xa3/, "matroska"],
  [/^caff/, "caf"],
  [/^TTA1/, "tta"],
  [/^tBaK/, "tak"],
];

/** What kind of file this is, by its content. */
export function sniff(reader: Reader): Container | undefined {
  // The start first, so that its window is the one that stays.
  const start = contentStart(reader);
  const head = reader.text(start, 12);
  const signed = SIGNATURES.find(([signature]) => signature.test(head));
  if (signed) return signed[1];
  if (ac3Facts(reader).codec) return "ac3";
  const frame = findFrame(reader, start, contentEnd(reader));
  return frame && (frame.codec === "aac" ? "adts" : "mpeg");
}

/** Headers that are cut short or lie lead a parser out of bounds; that means "unknown", not a crash. */
export function orElse<T>(parse: () => T, fallback: T): T {
  try {
    return parse();
  } catch (error) {
    if (error instanceof RangeError) return fallback;
    throw error;
  }
}

const FACTS: Partial<Record<Container, (reader: Reader) => Facts>> = {
  mpeg: mpegFacts,
  adts: mpegFacts,
  flac: flacFacts,
  ogg: oggFacts,
  mp4: mp4Facts,
  wav: wavFacts,
  asf: asfFacts,
  mpc7: musepack7Facts,
  dff: dffFacts,
  matroska: matroskaFacts,
  caf: cafFacts,
  tta: ttaFacts,
  tak: takFacts,
  ac3: ac3Facts,
};

/** Stream properties that the tag parser gets wrong, omits, loses to a broken tag, or reads the whole file for. */
export function containerFacts(reader: Reader, container: Container): Facts {
  return orElse(() => FACTS[container]?.(reader) ?? {}, {});
}

/** Of the kinds that are no tags. */
export function hasChapters(reader: Reader, container: Container): boolean {
  if (container === "wav") return chunksIn(reader, container).some(({ id }) => id === "cue ");
  if (container === "matroska") return new Matroska(reader).parts(ID.chapters).length > 0;
  return container === "mp4" ? hasMp4Chapters(reader) : container === "asf" && hasMarkers(reader);
}

function spansOf(reader: Reader, container: Container): Span[] {
  switch (container) {
    case "flac":
      return flacSpans(reader);
    case "ogg":
      return oggSpans(reader);
    case "mp4":
      return mp4Spans(reader);
    case "matroska":
      return matroskaSpans(reader);
    case "caf":
      return cafSpans(reader);
    case "dff":
      return dffSpans(reader);
    case "wav":
    case "aiff":
      return chunkSpans(reader, container);
    case "asf":
      return [asfParts(reader)[1]];
    case "dsf":
      return [[28, Number(reader.bytes(20, 8).readBigUInt64LE(0)) || reader.size]];
    case "mpeg":
    case "adts": {
      const end = contentEnd(reader);
      return [[findFrame(reader, contentStart(reader), end)?.position ?? 0, end]];
    }
    default:
      return [[contentStart(reader), contentEnd(reader)]];
  }
}

/** The parts of a file that a tag editor leaves alone, in order. In doubt, all of it. */
export function audioSpans(reader: Reader, container: Container | null): Span[] {
  const spans = container ? orElse(() => spansOf(reader, container), []) : [];
  const sound = spans.length > 0 && spans.every(([start, end]) => start <= end && start <= reader.size);
  return sound ? spans : [[0, reader.size]];
}
