import type { Facts } from "../../model/audio.js";
import { chunksIn } from "./chunks.js";
import type { Reader } from "./reader.js";

const FORMAT = { pcm: 1, float: 3, extensible: 0xfffe };

export function wavFacts(reader: Reader): Facts {
  const chunks = chunksIn(reader, "wav");
  const [format, data, fact] = ["fmt ", "data", "fact"].map((name) => chunks.find(({ id }) => id === name)?.body);
  if (!format || !data) return {};
  const header = reader.bytes(format[0], 26);
  const tag = header.readUInt16LE(header.readUInt16LE(0) === FORMAT.extensible ? 24 : 0);
  const [channels, sampleRate] = [header.readUInt16LE(2), header.readUInt32LE(4)];
  const lossless = tag === FORMAT.pcm || tag === FORMAT.float;
  const bytesPerSecond = lossless ? header.readUInt16LE(12) * sampleRate : header.readUInt32LE(8);
  const samples = !lossless && fact && reader.bytes(fact[0], 4).readUInt32LE(0);
  return {
    codec: "wav",
    lossless,
    channels,
    sampleRate,
    bitDepth: header.readUInt16LE(14),
    bitrate: bytesPerSecond * 8,
    duration: samples ? samples / sampleRate : (data[1] - data[0]) / bytesPerSecond,
    isFloat: tag === FORMAT.float,
  };
}

/** The items of a LIST chunk of the kind INFO, and none for any other. */
export function infoItems(list: Buffer): { id: string; body: Buffer }[] {
  const items = [];
  for (let at = 4; list.toString("latin1", 0, 4) === "INFO" && at + 8 <= list.length && items.length < 1000; ) {
    const end = at + 8 + list.readUInt32LE(at + 4);
    items.push({ id: list.toString("latin1", at, at + 4), body: list.subarray(at + 8, end) });
    // Not every writer pads an odd length.
    at = end + (end % 2 === 1 && list[end] === 0 ? 1 : 0);
  }
  return items;
}
