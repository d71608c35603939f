import { bitrateOf, type Codec, type Facts, type Span } from "../../model/audio.js";
import { h264Codec, type VideoStream } from "../../model/video.js";
import { Branch, type Element, elementAt, elementsIn, ID, numberAt, wholeIn } from "./ebml.js";
import { streamInfoFacts } from "./flac.js";
import type { Reader } from "./reader.js";

const TRACK_TYPE = { video: 1, audio: 2 };

export function segmentOf(reader: Reader): Element {
  for (const element of elementsIn(reader, [0, reader.size])) if (element.id === ID.segment) return element;
  throw new RangeError("it has no segment");
}

/** The parts of a Matroska or WebM file that describe it. They are found without a walk through its clusters. */
export class Matroska {
  readonly segment: Element;
  readonly #parts = new Map<number, Element>();
  readonly firstCluster: Element | undefined;

  constructor(readonly reader: Reader) {
    this.segment = segmentOf(reader);
    for (const element of elementsIn(reader, this.segment.body)) {
      if (element.id === ID.cluster) this.firstCluster = element;
      if (this.firstCluster) break;
      this.#parts.set(element.whole[0], element);
    }
    // A map's iterator also gives what is added meanwhile, such as a second index.
    for (const part of this.#parts.values())
      for (const seek of part.id === ID.seekHead ? new Branch(reader, part).all(ID.seek) : []) {
        const id = seek.whole(ID.seekId);
        const found = id === ID.cluster ? undefined : this.at(seek.whole(ID.seekPosition));
        if (found?.id === id && this.#parts.size < 100) this.#parts.set(found.whole[0], found);
      }
  }

  at(offset: number): Element | undefined {
    return elementAt(this.reader, this.segment.body[0] + offset, this.segment.body[1]);
  }

  parts(id: number): Element[] {
    return [...this.#parts.values()].filter((part) => part.id === id);
  }

  part(id: number): Branch {
    return new Branch(this.reader, this.parts(id)[0]);
  }

  /** The children with one ID of all parts with another. */
  items(part: number, id: number): Branch[] {
    return this.parts(part).flatMap((element) => new Branch(this.reader, element).all(id));
  }

  tracks(type: keyof typeof TRACK_TYPE): Branch[] {
    return this.items(ID.tracks, ID.track).filter((track) => track.whole(ID.trackType) === TRACK_TYPE[type]);
  }

  get tickSeconds(): number {
    return (this.part(ID.info).whole(ID.timeScale) || 1e6) / 1e9;
  }
}

// biome-ignore format: a table
const CODEC_IDS: [RegExp, Codec][] = [
  [/^A_OPUS/, "opus"], [/^A_VORBIS/, "vorbis"], [/^A_AAC/, "aac"], [/^A_MPEG\/L3/, "mp3"], [/^A_MPEG\/L2/, "mp2"],
  [/^A_E?AC3/, "ac3"], [/^A_FLAC/, "flac"], [/^A_ALAC/, "alac"], [/^A_PCM/, "wav"], [/^A_TTA1/, "tta"], [/^A_WAVPACK/, "wavpack"],
];

function soundFacts(track: Branch): Facts {
  const [id, audio] = [track.text(ID.codec), track.branch(ID.audio)];
  const codec = CODEC_IDS.find(([pattern]) => pattern.test(id))?.[1] ?? "other";
  return {
    codec,
    lossless: /^A_(FLAC|ALAC|PCM|TTA1|WAVPACK|TRUEHD|MLP)/.test(id),
    sampleRate: codec === "opus" ? 48_000 : Math.round(audio.real(ID.outputRate) || audio.real(ID.rate) || 8000),
    channels: audio.whole(ID.channels) || 1,
    bitDepth: audio.whole(ID.bitDepth),
    isFloat: id.startsWith("A_PCM/FLOAT"),
    isProtected: track.branch(ID.encodings).branch(ID.encoding).find(ID.encryption) !== undefined,
    // ffmpeg gives 24 bits as 32 in the track's own field.
    ...(codec === "flac" && streamInfoFacts(track.bytes(ID.codecData, 42).subarray(8))),
  };
}

function pictureOf(track: Branch): Omit<VideoStream, "bitrate"> {
  const [id, video] = [track.text(ID.codec), track.branch(ID.video)];
  const height = video.whole(ID.height);
  const shape = video.whole(ID.shownWidth) / (video.whole(ID.shownHeight) || height);
  return {
    codec:
      id === "V_MPEG4/ISO/AVC" ? h264Codec(track.bytes(ID.codecData, 2)[1] ?? 0) : id === "V_VP9" ? "vp9" : "other",
    width: Math.round(shape * height) || video.whole(ID.width),
    height,
  };
}

function* blocksIn(reader: Reader, cluster: Element): Generator<{ track: number; time: number; size: number }> {
  for (const element of elementsIn(reader, cluster.body, true)) {
    const block = element.id === ID.blockGroup ? new Branch(reader, element).find(ID.block) : element;
    if (block?.id !== ID.block && block?.id !== ID.simpleBlock) continue;
    const head = reader.unbuffered(block.body[0], 12);
    const { value, length } = numberAt(head, 0);
    if (head.length >= length + 2)
      yield { track: value, time: head.readInt16BE(length), size: block.body[1] - block.body[0] - length - 3 };
  }
}

/** About a second of sound. */
const OPENING_BLOCKS = 50;

/** ffmpeg stores a cover as a track of one JPEG or PNG. Older cameras film in JPEG too, and then a second follows soon. */
function isStill({ reader, segment }: Matroska, track: Branch): boolean {
  if (track.text(ID.codec) !== "V_MJPEG" && track.bytes(ID.codecData, 20).toString("latin1", 16) !== "MPNG")
    return false;
  let [blocks, frames] = [0, 0];
  for (const element of elementsIn(reader, segment.body, true))
    for (const block of element.id === ID.cluster ? blocksIn(reader, element) : []) {
      if (block.track === track.whole(ID.trackNumber) && ++frames > 1) return false;
      if (++blocks > OPENING_BLOCKS) return true;
    }
  return true;
}

/** A track's own length, which muxers note in a tag. The file's is that of its longest. */
function notedDuration(file: Matroska, track: Branch): number | undefined {
  const noted = file
    .items(ID.tags, ID.tag)
    .filter((tag) => tag.branch(ID.targets).bytes(ID.ofTrack).equals(track.bytes(ID.trackUid)))
    .flatMap((tag) => tag.all(ID.simpleTag))
    .findLast((tag) => tag.text(ID.tagName) === "DURATION");
  const parts = noted?.text(ID.tagText).split(":") ?? [];
  const seconds = parts.reduce((total, part) => total * 60 + Number(part), 0);
  // ffmpeg notes when it ends.
  const start = seconds && file.part(ID.info).text(ID.muxer).startsWith("Lavf") ? startOf(file, track) : 0;
  return seconds > start ? seconds - start : undefined;
}

function firstBlocks(reader: Reader, cluster: Element, track: Branch, most: number) {
  const blocks: { time: number; size: number }[] = [];
  for (const block of blocksIn(reader, cluster))
    if (block.track === track.whole(ID.trackNumber) && blocks.push(block) === most) break;
  return blocks;
}

const SEARCHED_CLUSTERS = 100;

/** In seconds. Sound may begin long after the picture. */
function startOf(file: Matroska, track: Branch): number {
  const { reader, segment, firstCluster } = file;
  let searched = 0;
  for (const cluster of firstCluster ? elementsIn(reader, [firstCluster.whole[0], segment.body[1]], true) : []) {
    if (cluster.id !== ID.cluster || ++searched > SEARCHED_CLUSTERS) break;
    const [block] = firstBlocks(reader, cluster, track, 1);
    if (!block) continue;
    for (const element of elementsIn(reader, cluster.body))
      if (element.id === ID.timestamp) return Math.max(0, wholeIn(reader, element) + block.time) * file.tickSeconds;
  }
  return 0;
}

const SAMPLED_PLACES = 8;

/** No header tells a track's bitrate beside a picture's, so clusters are measured at several places. */
function sampledBitrate(file: Matroska, track: Branch): number | null {
  const { reader } = file;
  const points = file.part(ID.cues).children.filter(({ id }) => id === ID.cuePoint);
  const starts = points
    .filter((_, i) => i % Math.ceil(points.length / SAMPLED_PLACES) === 0)
    .map((point) => file.at(new Branch(reader, point).branch(ID.cuePositions).whole(ID.cueCluster)));
  let [bytes, ticks] = [0, 0];
  for (const cluster of starts.length > 0 ? starts : [file.firstCluster]) {
    if (cluster?.id !== ID.cluster) continue;
    const blocks = firstBlocks(reader, cluster, track, 200);
    // How long the last one lasts is not known.
    for (const { size } of blocks.slice(0, -1)) bytes += size;
    ticks += (blocks.at(-1)?.time ?? 0) - (blocks[0]?.time ?? 0);
  }
  return ticks > 0 ? bitrateOf(bytes, ticks * file.tickSeconds) : null;
}

export function matroskaFacts(reader: Reader): Facts {
  const file = new Matroska(reader);
  const [sound, ...otherSounds] = file.tracks("audio");
  const picture = file.tracks("video").find((track) => !isStill(file, track));
  if (!sound) return { video: picture && { ...pictureOf(picture), bitrate: null } };
  const whole = file.part(ID.info).real(ID.duration) * file.tickSeconds || null;
  const duration = whole && Math.min(whole, notedDuration(file, sound) ?? whole);
  const attached = file.parts(ID.attachments).reduce((bytes, { whole: [start, end] }) => bytes + end - start, 0);
  const total = bitrateOf(reader.size - attached, whole);
  const bitrate = (picture || otherSounds.length > 0 || !total ? sampledBitrate(file, sound) : null) ?? total;
  return {
    ...soundFacts(sound),
    duration,
    bitrate,
    video: picture && { ...pictureOf(picture), bitrate: (total && total - (bitrate ?? 0)) || null },
  };
}

/** The description of its streams, and the stretch that its clusters take. */
export function matroskaSpans(reader: Reader): Span[] {
  const spans: [number, number][] = [];
  const { body } = segmentOf(reader);
  let reached = body[0];
  for (const { id, whole } of elementsIn(reader, body, true)) {
    reached = whole[1];
    if (id !== ID.tracks && id !== ID.cluster) continue;
    const last = spans.at(-1);
    if (last?.[1] === whole[0]) last[1] = whole[1];
    else spans.push([...whole]);
  }
  // ffmpeg finds the clusters that follow damage.
  return reached < body[1] ? [...spans, [reached, body[1]]] : spans;
}
