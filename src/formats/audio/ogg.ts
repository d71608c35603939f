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

function identify(packet: Buffer): Facts & { skip?: number } {
  const magic = packet.toString("latin1", 0, 8);
  if (magic === "OpusHead") {
    // Opus always decodes at 48 kHz; the header's rate only describes the encoder's input.
    return {
      codec: "opus",
      lossless: false,
      channels: packet.readUInt8(9),
      sampleRate: 48000,
      skip: packet.readUInt16LE(10),
    };
  }
  if (magic.startsWith("\x01vorbis")) {
    return { codec: "vorbis", lossless: false, channels: packet.readUInt8(11), sampleRate: packet.readUInt32LE(12) };
  }
  return magic.startsWith("\x7fFLAC") ? streamInfoFacts(packet.subarray(17)) : {};
}

export function oggFacts(reader: Reader): Facts {
  const first = pageAt(reader, 0);
  if (!first) return {};
  const { skip = 0, ...facts } = identify(reader.bytes(first.body[0], 64));
  const last = lastPage(reader);
  // A chain of streams, as in a radio recording, has no one length.
  if (!facts.sampleRate || last?.serial !== first.serial) return { ...facts, duration: null };
  const duration = Math.max(0, last.granule - skip) / facts.sampleRate;
  let audioStart = 0;
  for (const page of pages(reader)) {
    if (page.granule > 0) break;
    audioStart = page.body[1];
  }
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
