// The only file that runs music-metadata, which reads every kind of tag but ID3v2, Matroska's and those in chunks.
import { type IAudioMetadata, type IFormat, parseFromTokenizer } from "music-metadata";
import { AbstractRandomAccessTokenizer, EndOfStreamError, type INormalizedReadChunkOptions } from "strtok3";
import { LIMITS } from "../../base/limits.js";
import { CONTAINERS, type Container, type Facts } from "../../model/audio.js";
import { contentEnd, contentStart } from "../audio/envelope.js";
import { boxesBesideTags, mp4TrackNumber } from "../audio/mp4.js";
import type { Reader } from "../audio/reader.js";
import type { Picture } from "./native.js";

export interface Parsed {
  format: Partial<IFormat>;
  native: IAudioMetadata["native"];
  pictures: Picture[];
  flaw?: string;
}

const UNPARSED: readonly Container[] = ["wav", "caf", "dff", "matroska"];
/** The parser does not know these. It is shown their tags alone, as those of an MP3. */
const FOREIGN: readonly Container[] = ["tta", "tak", "ac3"];

/** Shows the parser a file from after its ID3v2 tags, with the MP4 boxes at `hidden` turned into free space. */
class Tokenizer extends AbstractRandomAccessTokenizer {
  readonly fileInfo: { size: number; path: string };
  readonly #start: number;

  constructor(
    private readonly reader: Reader,
    container: Container,
    private readonly hidden: ReadonlySet<number>,
  ) {
    super({ maxBufferSize: LIMITS.tagBlockBytes });
    const isForeign = FOREIGN.includes(container);
    this.#start = isForeign ? contentEnd(reader) : contentStart(reader);
    // The parser is picked by extension, so give it the one that the content calls for.
    this.fileInfo = {
      size: reader.size - this.#start,
      path: `audio.${isForeign ? "mp3" : container === "aiff" ? "aif" : CONTAINERS[container].extensions[0]}`,
    };
  }

  protected async readAt(
    target: Uint8Array,
    { position, length, mayBeLess }: INormalizedReadChunkOptions,
  ): Promise<number> {
    const got = this.reader.copy(this.#start + position, length < target.length ? target.subarray(0, length) : target);
    if (got < length && !mayBeLess) throw new EndOfStreamError();
    if (got >= 8 && this.hidden.has(position)) target.set(Buffer.from("free"), 4);
    return got;
  }
}

// biome-ignore format: as ID3 and FLAC number them
const PICTURE_TYPES = [
  /^other$/, /32x32/, /icon/, /front/, /back/, /leaflet/, /media/, /lead/, /artist\/perf|\(artist/, /conductor/, /band\/orch/,
  /composer/, /lyricist/, /location/, /during rec/, /during perf/, /screen capture/, /fish/, /illustration/, /band.*logo/, /publisher/,
];

/** APE tags name a picture instead of giving it a type, and MP4 does neither. */
function picturesOf(metadata: IAudioMetadata | undefined): Picture[] {
  const legacy = (metadata?.native.vorbis ?? [])
    .filter(({ id }) => id === "COVERART")
    .map(({ value }) => ({ data: Buffer.from(String(value), "base64"), type: 0 }));
  const pictures = (metadata?.common.picture ?? []).map(({ data, type, description }) => {
    const label = (type ?? description ?? "").toLowerCase();
    const number = PICTURE_TYPES.findIndex((pattern) => pattern.test(label));
    return { data, type: Math.max(0, number), description: type === undefined ? undefined : description };
  });
  return [...pictures, ...legacy];
}

/** When the parser gives up on a broken tag, what it had read until then still counts. */
export async function parse(reader: Reader, container: Container, facts: Facts, skipCovers: boolean): Promise<Parsed> {
  const isStream = container === "mpeg" || container === "adts" || FOREIGN.includes(container);
  if (UNPARSED.includes(container) || (isStream && contentEnd(reader) === reader.size))
    return { format: {}, native: {}, pictures: [] };
  // A flaw in the sample tables would end the parse before the tags, and all that they tell is known.
  const hidden = container === "mp4" && facts.duration && facts.codec !== "other" ? boxesBesideTags(reader) : [];
  let metadata: IAudioMetadata | undefined;
  let flaw: string | undefined;
  try {
    const observer = (event: { metadata: IAudioMetadata }) => {
      metadata = event.metadata;
    };
    const tokenizer = new Tokenizer(reader, container, new Set(hidden.map(({ whole }) => whole[0])));
    metadata = await parseFromTokenizer(tokenizer, { skipCovers, observer });
  } catch (error) {
    if (error instanceof Error && "syscall" in error) throw error;
    flaw = error instanceof Error ? error.message : String(error);
  }
  const native = metadata?.native ?? {};
  const trackNumber = container === "mp4" && native.iTunes?.find(({ id }) => id === "trkn");
  if (trackNumber) trackNumber.value = mp4TrackNumber(reader) ?? trackNumber.value;
  return { format: metadata?.format ?? {}, native, pictures: picturesOf(metadata), flaw };
}
