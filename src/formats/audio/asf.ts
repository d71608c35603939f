import type { Facts, Span } from "../../model/audio.js";
import type { Reader } from "./reader.js";

// The first four bytes of each object's GUID, as stored.
const FILE_PROPERTIES = "a1dcab8c";
const STREAM_PROPERTIES = "9107dcb7";
const AUDIO_STREAM = "409e69f8";
const DATA = Buffer.from("3626b2758e66cf11a6d900aa0062ce6c", "hex");
const MARKERS = Buffer.from("01cd87f451a9cf118ee600c00c205365", "hex");
const WMA_LOSSLESS = 0x163;

const sizeAt = (reader: Reader, object: number) => Number(reader.bytes(object + 16, 8).readBigUInt64LE(0));

export function asfFacts(reader: Reader): Facts {
  const facts: Facts = {};
  const end = Math.min(sizeAt(reader, 0), reader.size);
  for (let position = 30; position + 24 <= end; position += Math.max(24, sizeAt(reader, position))) {
    const object = reader.bytes(position, 104);
    const id = object.toString("hex", 0, 4);
    if (id === FILE_PROPERTIES) {
      facts.duration = Number(object.readBigUInt64LE(64)) / 1e7 - Number(object.readBigUInt64LE(80)) / 1e3;
    } else if (id === STREAM_PROPERTIES && object.toString("hex", 24, 28) === AUDIO_STREAM) {
      facts.codec = "wma";
      facts.lossless = object.readUInt16LE(78) === WMA_LOSSLESS;
      facts.channels = object.readUInt16LE(80);
      facts.sampleRate = object.readUInt32LE(82);
      facts.bitrate = object.readUInt32LE(86) * 8;
      facts.bitDepth = object.readUInt16LE(92);
    }
  }
  return facts;
}

export const hasMarkers = (reader: Reader) => reader.bytes(0, Math.min(sizeAt(reader, 0), 2 ** 24)).includes(MARKERS);

/** The header and the data. Some taggers shrink the header and leave its old bytes between the two. */
export function asfParts(reader: Reader): [header: Span, data: Span] {
  const headerEnd = sizeAt(reader, 0);
  const gap = Math.max(0, reader.bytes(headerEnd, 2 ** 20).indexOf(DATA));
  return [
    [0, headerEnd],
    [headerEnd + gap, reader.size],
  ];
}
