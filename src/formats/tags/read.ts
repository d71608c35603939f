import { type IAudioMetadata, type IFormat, parseFromTokenizer } from "music-metadata";
import { AbstractRandomAccessTokenizer, EndOfStreamError, type INormalizedReadChunkOptions } from "strtok3";
import { LIMITS } from "../../base/limits.js";
import { type AudioFormat, bitrateOf, CONTAINERS, type Codec, type Container, type Facts } from "../../model/audio.js";
import type { Tags } from "../../model/tags.js";
import { chunksIn } from "../audio/chunks.js";
import { containerFacts, sniff } from "../audio/container.js";
import { contentStart } from "../audio/envelope.js";
import { mp4TrackNumber } from "../audio/mp4.js";
import type { Reader } from "../audio/reader.js";
import { id3Strings } from "./id3.js";
import { tagsFromNative } from "./native.js";

export interface Picture {
  data: Uint8Array;
  /** As ID3 and FLAC number it: 3 is the front cover. */
  type: number;
}

export interface AudioFile {
  format: AudioFormat;
  tags: Tags;
  hasArt: boolean;
  /** The front cover first. */
  pictures: Picture[];
  /** The version of its ID3v2 tag. */
  id3?: string;
  /** What tunesync noted in a file that it converted. */
  mark?: string;
  /** Why the tags are incomplete, if they are. */
  flaw?: string;
}

/** The file opened, but holds no audio that tunesync knows. */
class NotAudio extends Error {
  readonly code = "NOT_AUDIO";
}

class Tokenizer extends AbstractRandomAccessTokenizer {
  readonly fileInfo: { size: number; path: string };

  constructor(
    private readonly reader: Reader,
    container: Container,
  ) {
    super({ maxBufferSize: LIMITS.tagBlockBytes });
    // The parser is picked by extension, so give it the one that the content calls for.
    this.fileInfo = {
      size: reader.size,
      path: `audio.${container === "aiff" ? "aif" : CONTAINERS[container].extensions[0]}`,
    };
  }

  protected async readAt(
    target: Uint8Array,
    { position, length, mayBeLess }: INormalizedReadChunkOptions,
  ): Promise<number> {
    const got = this.reader.copy(position, length < target.length ? target.subarray(0, length) : target);
    if (got < length && !mayBeLess) throw new EndOfStreamError();
    return got;
  }
}

/** When the parser gives up on a broken tag, what it had read until then still counts. */
async function parse(reader: Reader, container: Container, skipCovers: boolean) {
  let partial: IAudioMetadata | undefined;
  try {
    const observer = ({ metadata }: { metadata: IAudioMetadata }) => {
      partial = metadata;
    };
    return { metadata: await parseFromTokenizer(new Tokenizer(reader, container), { skipCovers, observer }) };
  } catch (error) {
    if (error instanceof Error && "syscall" in error) throw error;
    return { metadata: partial, flaw: error instanceof Error ? error.message : String(error) };
  }
}

const CODEC_OF: Partial<Record<Container, Codec>> = {
  wav: "wav",
  aiff: "aiff",
  ape: "ape",
  wavpack: "wavpack",
  mpc8: "musepack",
  dsf: "dsd",
};

function formatOf(container: Container, facts: Facts, parsed: Partial<IFormat>, size: number): AudioFormat {
  const positive = (value: number | null | undefined) => (value && value > 0 && Number.isFinite(value) ? value : null);
  const codec = facts.codec ?? CODEC_OF[container];
  const sampleRate = positive(facts.sampleRate ?? parsed.sampleRate);
  if (!codec || !sampleRate) throw new NotAudio("it has no audio stream that can be read");
  // The parser takes floating-point and little-endian samples for compressed ones.
  const isPcm =
    (codec === "wav" || codec === "aiff") &&
    (parsed.bitsPerSample ?? 0) >= 16 &&
    !/adpcm|ima|law|mpeg|mace/i.test(parsed.codec ?? "");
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
  };
}

export const FRONT_COVER = 3;
const PICTURE_TYPES = [
  /^other$/,
  /32x32/,
  /icon/,
  /front/,
  /back/,
  /leaflet/,
  /media/,
  /lead/,
  /artist/,
  /conductor/,
  /band\/orch/,
];

/** Front covers first. APE tags name a picture instead of giving it a type, and MP4 does neither. */
function picturesOf(metadata: IAudioMetadata | undefined): Picture[] {
  const legacy = (metadata?.native.vorbis ?? [])
    .filter(({ id }) => id === "COVERART")
    .map(({ value }) => ({ data: Buffer.from(String(value), "base64"), type: 0 }));
  const pictures = (metadata?.common.picture ?? []).map(({ data, type, description }) => {
    const label = (type ?? description ?? "").toLowerCase();
    return {
      data,
      type: Math.max(
        0,
        PICTURE_TYPES.findIndex((pattern) => pattern.test(label)),
      ),
    };
  });
  return frontFirst([...pictures, ...legacy]);
}

export function frontFirst(pictures: Picture[]): Picture[] {
  return pictures.sort((a, b) => Number(b.type === FRONT_COVER) - Number(a.type === FRONT_COVER));
}

/** The parser drops the top bit of each byte of these. */
function aiffTexts(reader: Reader) {
  return chunksIn(reader, "aiff")
    .filter(({ id }) => ["NAME", "AUTH", "ANNO", "(c) "].includes(id))
    .map(({ id, body: [start, end] }) => ({
      id,
      value: reader.text(start, Math.min(end - start, LIMITS.tagValueChars)),
    }));
}

export async function readAudio(reader: Reader, { withPictures = false } = {}): Promise<AudioFile> {
  const container = sniff(reader);
  if (!container) throw new NotAudio(reader.size === 0 ? "it is empty" : "it holds no audio in a known format");
  const facts = containerFacts(reader, container);
  const { metadata, flaw } = await parse(reader, container, !withPictures && facts.hasPicture === true);
  const native = metadata?.native ?? {};
  const trackNumber = container === "mp4" && native.iTunes?.find(({ id }) => id === "trkn");
  if (trackNumber) trackNumber.value = mp4TrackNumber(reader) ?? trackNumber.value;
  if (native.AIFF) native.AIFF = aiffTexts(reader);
  const pictures = picturesOf(metadata);
  const warnings = metadata?.quality.warnings.map(({ message }) => message).filter((text) => text.includes("null-sep"));
  const mark = Object.values(native).flatMap((tags) => tags.filter(({ id }) => /(^|:)TUNESYNC$/.test(id)))[0];
  return {
    format: formatOf(container, facts, metadata?.format ?? {}, reader.size),
    tags: tagsFromNative(native, {
      warnings: warnings?.join() ?? "",
      strings: () => id3Strings(reader.bytes(0, contentStart(reader))),
    }),
    hasArt: facts.hasPicture ?? pictures.length > 0,
    pictures: withPictures ? pictures : [],
    id3: Object.keys(native)
      .find((kind) => kind.startsWith("ID3v2"))
      ?.slice(4),
    mark: mark && String(mark.value),
    flaw,
  };
}
