import { bitrateOf, type Facts, type Span } from "../../model/audio.js";
import { streamInfoFacts } from "./flac.js";
import type { Reader } from "./reader.js";

export interface Page {
  start: number;
  /** Samples up to the end of this page: 0 in the headers, -1 if no packet ends here. */
  granule: number;
  serial: number;
  body: Span;
}

function pageAt(reader: Reader, position: number): Page | undefined {
  const header = reader.bytes(position, 27);
  if (header.length < 27 || header.toString("latin1", 0, 5) !== "OggS\0") return undefined;
  const segments = reader.bytes(position + 27, header.readUInt8(26));
  const start = position + 27 + segments.length;
  const end = segments.reduce((total, length) => total + length, start);
  if (end > reader.size) return undefined;
  return {
    start: position,
    granule: Number(header.readBigInt64LE(6)),
    serial: header.readUInt32LE(14),
    body: [start, end],
  };
}

export function* pages(reader: Reader): Generator<Page> {
  for (let page = pageAt(reader, 0); page; page = pageAt(reader, page.body[1])) yield page;
}

function lastPage(reader: Reader): Page | undefined {
  // A page is under 64 KiB, so this holds a whole one even if the file ends midway through another.
  for (const reach of [2 ** 16, 2 ** 18]) {
    const from = Math.max(0, reader.size - reach);
    const tail = reader.bytes(from, reach);
    for (let at = tail.lastIndexOf("OggS"); at > 0; at = tail.lastIndexOf("OggS", at - 1)) {
      const page = pageAt(reader, from + at);
      if (page && page.granule >= 0) return page;
    }
  }
  return undefined;
}

function identify(packet: Buffer): Facts & { skip?: number; packetSamples?: number } {
  const magic = packet.toString("latin1", 0, 8);
  if (magic === "OpusHead") {
    // Opus always decodes at 48 kHz; the header's rate only describes the encoder's input.
    return {
      codec: "opus",
      lossless: false,
      channels: packet.readUInt8(9),
      sampleRate: 48000,
      skip: packet.readUInt16LE(10),
      hasHeaderGain: packet.readInt16LE(16) !== 0,
    };
  }
  if (magic.startsWith("\x01vorbis")) {
    const packetSamples = 2 ** (packet.readUInt8(28) >> 4) / 2;
    return {
      codec: "vorbis",
      lossless: false,
      channels: packet.readUInt8(11),
      sampleRate: packet.readUInt32LE(12),
      packetSamples,
    };
  }
  if (magic === "Speex   ") {
    const packetSamples = packet.readUInt32LE(56) * (packet.readUInt32LE(64) || 1);
    return {
      codec: "speex",
      lossless: false,
      channels: packet.readUInt32LE(48),
      sampleRate: packet.readUInt32LE(36),
      packetSamples,
    };
  }
  return magic.startsWith("\x7fFLAC")
    ? { ...streamInfoFacts(packet.subarray(17)), packetSamples: packet.readUInt16BE(19) }
    : {};
}

/** By the configuration in an Opus packet's first byte, at 48 kHz. */
function opusSamples([toc = 0, count = 0]: Buffer): number {
  const config = toc >> 3;
  const frame =
    config < 12 ? ([480, 960, 1920, 2880][config % 4] ?? 0) : config < 16 ? 480 << (config % 2) : 120 << (config % 4);
  return frame * ([1, 2, 2][toc & 3] ?? count & 63);
}

/**
 * The position at which the audio begins, which in a capture of a running stream is not 0. `packetSamples` is the most
 * that a packet holds. Vorbis's may hold less, so there the next page tells how long a page lasts.
 */
function startOf(reader: Reader, first: Page, facts: Facts, packetSamples: number | undefined): number {
  let most = 0;
  let [at, packetAt] = [first.body[0], first.body[0]];
  for (const size of reader.bytes(first.start + 27, at - first.start - 27)) {
    at += size;
    if (size === 255) continue;
    most += packetSamples ?? opusSamples(reader.bytes(packetAt, 2));
    packetAt = at;
  }
  // A packet that began on an earlier page cannot be judged by its first byte.
  if (first.granule <= most + (reader.bytes(first.start + 5, 1).readUInt8(0) & 1 ? 5760 : 0)) return 0;
  const next = facts.codec === "vorbis" ? pageAt(reader, first.body[1]) : undefined;
  return first.granule - Math.min(most, next && next.granule > first.granule ? next.granule - first.granule : most);
}

export function oggFacts(reader: Reader): Facts {
  const first = pageAt(reader, 0);
  if (!first) return {};
  const { skip = 0, packetSamples, ...facts } = identify(reader.bytes(first.body[0], 68));
  const last = lastPage(reader);
  // A chain of streams, as in a radio recording, has no one length.
  if (!facts.sampleRate || last?.serial !== first.serial) return { ...facts, duration: null };
  let [audioStart, start] = [0, 0];
  for (const page of pages(reader)) {
    if (page.granule > 0) {
      start = startOf(reader, page, facts, packetSamples);
      break;
    }
    audioStart = page.body[1];
  }
  const duration = Math.max(0, last.granule - start - skip) / facts.sampleRate;
  return { ...facts, duration, bitrate: bitrateOf(reader.size - audioStart, duration) };
}

/** Page bodies only: a tagger that needs another page for its comments renumbers every later header. */
export function oggSpans(reader: Reader): Span[] {
  const spans: Span[] = [];
  let end = 0;
  for (const page of pages(reader)) {
    if (spans.length !== 1 || page.granule > 0) spans.push(page.body);
    end = page.body[1];
  }
  return [...spans, [end, reader.size]];
}

/** The bodies of the first and the last page of audio. */
export function oggEnds(reader: Reader): Span[] | undefined {
  const last = lastPage(reader);
  for (const page of pages(reader))
    if (last && page.granule > 0) return page.start < last.start ? [page.body, last.body] : [page.body];
  return undefined;
}
