import { isUndecoded, undecoded } from "../../base/code-pages.js";
import { fromUnlabelled, likelyUtf8 } from "../../base/decode.js";
import { type AudioFormat, bitrateOf, type Codec, type Container, type Facts } from "../../model/audio.js";
import type { Tags } from "../../model/tags.js";
import type { Quirks } from "../../model/track.js";
import { containerFacts, hasChapters, orElse, sniff } from "../audio/container.js";
import { startsAsDts } from "../audio/dts.js";
import { gaplessOf } from "../audio/gapless.js";
import { Matroska } from "../audio/matroska.js";
import { unmappedItems } from "../audio/mp4.js";
import type { Reader } from "../audio/reader.js";
import { chunkTexts } from "./chunk-texts.js";
import { type Id3Tag, readId3 } from "./id3.js";
import { id3Entries, id3Languages, id3Pictures, unmappedFrames } from "./id3-entries.js";
import { matroskaEntries, matroskaPictures } from "./matroska.js";
import { type Entry, entriesOf, FRONT_COVER, mayBeFront, type Picture, tagsFrom } from "./native.js";
import { type Parsed, parse } from "./parser.js";
import { isRevised } from "./revised.js";
import type { Inherited } from "./write/edit.js";

export interface AudioFile {
  format: AudioFormat;
  tags: Tags;
  hasArt: boolean;
  /** The front cover first. */
  pictures: Picture[];
  /** The version of its ID3v2 tag. */
  id3?: string;
  quirks?: Quirks;
  /** What a conversion takes on besides tags and pictures. */
  inherited: Inherited;
  /** What tunesync noted in a file that it converted. */
  mark?: string;
  /** Why the tags are incomplete, if they are. */
  flaw?: string;
}

/** The file opened, but holds no audio that tunesync knows. */
class NotAudio extends Error {
  readonly code = "NOT_AUDIO";
}

const CODEC_OF: Partial<Record<Container, Codec>> = {
  aiff: "aiff",
  ape: "ape",
  wavpack: "wavpack",
  mpc8: "musepack",
  dsf: "dsd",
};

function formatOf(container: Container, facts: Facts, parsed: Parsed["format"], size: number): AudioFormat {
  const positive = (value: number | null | undefined) => (value && value > 0 && Number.isFinite(value) ? value : null);
  const codec = facts.codec ?? CODEC_OF[container];
  const sampleRate = positive(facts.sampleRate ?? parsed.sampleRate);
  if (!codec || !sampleRate) throw new NotAudio("it has no audio stream that can be read");
  // The parser takes floating-point and little-endian samples for compressed ones.
  const isPcm =
    codec === "aiff" && (parsed.bitsPerSample ?? 0) >= 16 && !/adpcm|ima|law|mace/i.test(parsed.codec ?? "");
  const lossless = facts.lossless ?? (isPcm || parsed.lossless === true);
  const seconds = facts.duration === undefined ? parsed.duration : facts.duration;
  const duration = seconds === 0 ? 0 : positive(seconds);
  const bitrate = positive(facts.bitrate ?? parsed.bitrate) ?? bitrateOf(size, duration);
  return {
    container,
    codec,
    lossless,
    duration,
    bitrate: bitrate && Math.round(bitrate),
    sampleRate,
    bitDepth: lossless ? positive(facts.bitDepth ?? parsed.bitsPerSample) : null,
    channels: positive(facts.channels ?? parsed.numberOfChannels),
    video: facts.video,
  };
}

export function frontFirst(pictures: Picture[]): Picture[] {
  const rank = ({ type }: Picture) => (type === FRONT_COVER ? 0 : mayBeFront(type) ? 1 : 2);
  return pictures.sort((a, b) => rank(a) - rank(b));
}

/** The entries of each kind of tag in a file, the one that counts most first. */
function entriesIn(native: Parsed["native"], id3: Id3Tag | undefined, read: (latin1: string) => string): Entry[][] {
  // These never name an encoding, so UTF-8 in them is no mistake.
  const unnamed = (text: string) => likelyUtf8(Buffer.from(text, "latin1")) ?? read(text);
  const of = (kind: string) => entriesOf(kind, native[kind] ?? [], unnamed);
  const second = id3 ? id3Entries(id3, read) : [];
  return [of("vorbis"), of("iTunes"), of("asf"), second, of("APEv2"), of("chunks"), of("ID3v1")];
}

/** The fields that are marked as Latin-1 or not at all, and are not plain ASCII. */
function undecodedIn(native: Parsed["native"], id3: Id3Tag | undefined, tags: Tags): Tags | undefined {
  const raw = Object.entries(tagsFrom(entriesIn(native, id3, undecoded)));
  const found = raw.filter(([name, values]) => tags[name] && values.some(isUndecoded));
  return found.length > 0 ? Object.fromEntries(found) : undefined;
}

export async function readAudio(reader: Reader, { withPictures = false } = {}): Promise<AudioFile> {
  const container = sniff(reader);
  if (!container) throw new NotAudio(reader.size === 0 ? "it is empty" : "it holds no audio in a known format");
  const facts = containerFacts(reader, container);
  const parsed = await parse(reader, container, facts, !withPictures && facts.pictures !== undefined);
  const format = formatOf(container, facts, parsed.format, reader.size);
  const { native } = parsed;
  native.chunks = chunkTexts(reader, container);
  const matroska = container === "matroska" ? new Matroska(reader) : undefined;
  const id3 = orElse(() => readId3(reader, container), undefined);

  let hasHighBytes = false;
  const kinds = entriesIn(native, id3, (text) => {
    hasHighBytes ||= /[\x80-\xff]/.test(text);
    return fromUnlabelled(text);
  }).concat(matroska ? matroskaEntries(matroska) : []);
  const entries = kinds.flat();
  const textUnder = (label: RegExp) => entries.find(([name]) => label.test(name))?.[1]?.toString();
  const tags = tagsFrom(kinds);
  // Decoders apply Opus's header gain, where opusenc puts the album's. The tags count from there.
  if (facts.hasHeaderGain && !tags.replaygain_album_gain) tags.r128_album_gain ??= ["0"];

  const own = id3 ? id3Pictures(id3, fromUnlabelled) : [];
  const pictures = frontFirst(
    own.length > 0 ? own : matroska ? matroskaPictures(matroska, withPictures) : parsed.pictures,
  );
  const shown = pictures.length > 0 ? pictures : (facts.pictures ?? []);
  const stream = { duration: format.duration ?? 0, sampleRate: format.sampleRate ?? 0 };
  const isPadded = format.codec === "aac" || format.codec === "mp3";
  const gapless = isPadded
    ? orElse(() => gaplessOf(reader, container, textUnder(/^iTunSMPB$/i), stream), undefined)
    : undefined;
  const inherited: Inherited = {
    frames: id3 && { version: id3.version, frames: unmappedFrames(id3) },
    items: container === "mp4" ? orElse(() => unmappedItems(reader), []) : undefined,
    languages: id3 && id3Languages(id3),
  };
  const chapters =
    textUnder(/^CHAPTER\d+$/i) !== undefined ||
    id3?.frames.some(({ id }) => id === "CHAP") ||
    orElse(() => hasChapters(reader, container), false);
  const quirks: Quirks = {
    undecoded: hasHighBytes ? undecodedIn(native, id3, tags) : undefined,
    gapless,
    lead: facts.lead,
    startsAsDts:
      (format.bitDepth === 16 && format.channels === 2 && orElse(() => startsAsDts(reader, container), false)) ||
      undefined,
    isFloat: facts.isFloat || /^(fl32|fl64|\d+-bit float)/i.test(parsed.format.codec ?? "") || undefined,
    hasChapters: chapters || undefined,
    isFragmented: facts.isFragmented || undefined,
    isProtected: facts.isProtected || undefined,
    lacksFront: (shown.length > 0 && !shown.some(({ type }) => mayBeFront(type))) || undefined,
  };
  quirks.isRevised = isRevised({ facts, native, id3, entries, tags, pictures: shown, inherited, quirks }) || undefined;
  return {
    format,
    tags,
    hasArt: shown.length > 0,
    pictures: withPictures ? pictures : [],
    id3: id3 && `2.${id3.version}`,
    quirks: Object.values(quirks).some(Boolean) ? quirks : undefined,
    inherited,
    mark: textUnder(/^TUNESYNC$/),
    flaw: id3?.flaw ?? parsed.flaw,
  };
}
