import type { Span } from "../../../model/audio.js";
import { fieldNamed, isFlagSet, type Tags } from "../../../model/tags.js";
import { type Box, boxesIn, descend } from "../../audio/mp4.js";
import type { Reader } from "../../audio/reader.js";
import { fieldsToWrite, latin1, type Piece, survives, type TagEdit, uint } from "./edit.js";

const DATA_TYPE = { binary: 0, text: 1, jpeg: 13, png: 14, integer: 21 };
const NO_FLAGS = Buffer.alloc(4);

function box(type: string, ...parts: Uint8Array[]): Buffer {
  const body = Buffer.concat(parts);
  return Buffer.concat([uint(8 + body.length, 4), latin1(type), body]);
}

const data = (type: number, value: Uint8Array) => box("data", uint(type, 4), NO_FLAGS, value);
const texts = (values: string[]) => values.map((value) => data(DATA_TYPE.text, Buffer.from(value)));
const short = (values: string[] | undefined) =>
  uint(Math.min(65_535, Math.max(0, Math.round(Number.parseFloat(values?.[0] ?? "")) || 0)), 2);

function itemOf(name: string, values: string[], tags: Tags): Buffer | undefined {
  const atom = name === "itunsmpb" ? "----:iTunSMPB" : fieldNamed(name).mp4;
  if (atom.startsWith("----:")) {
    return box(
      "----",
      box("mean", NO_FLAGS, latin1("com.apple.iTunes")),
      box("name", NO_FLAGS, Buffer.from(atom.slice(5))),
      ...texts(values),
    );
  }
  if (atom === "trkn" || atom === "disk") {
    const kind = atom === "trkn" ? "track" : "disc";
    if (name.endsWith("total") && tags[`${kind}number`]) return undefined;
    const pair = [
      uint(0, 2),
      short(tags[`${kind}number`]),
      short(tags[`${kind}total`]),
      Buffer.alloc(atom === "trkn" ? 2 : 0),
    ];
    return box(atom, data(DATA_TYPE.binary, Buffer.concat(pair)));
  }
  if (/^(tmpo|©mv[ic])$/.test(atom)) return box(atom, data(DATA_TYPE.integer, short(values)));
  if (/^(shwm|stik|rtng)$/.test(atom)) return box(atom, data(DATA_TYPE.integer, short(values).subarray(1)));
  if (atom === "cpil" || atom === "pgap")
    return box(atom, data(DATA_TYPE.integer, Buffer.of(Number(isFlagSet(values[0])))));
  return box(atom, ...texts(atom === "rate" ? [String(Number(values[0]) * 20)] : values));
}

function itemList(reader: Reader, existing: Span | undefined, edit: TagEdit): Buffer {
  const labelOf = ({ type, body }: Box) => {
    const name = type === "----" && descend(reader, body, "name");
    return name ? reader.text(name[0] + 4, name[1] - name[0] - 4) : type;
  };
  const kept = (existing ? boxesIn(reader, existing) : []).filter((item) =>
    item.type === "covr" ? !edit.pictures : survives(edit, labelOf(item)),
  );
  const covers = (edit.pictures ?? []).map((art) =>
    data(art.mime === "image/png" ? DATA_TYPE.png : DATA_TYPE.jpeg, art.data),
  );
  return box(
    "ilst",
    ...fieldsToWrite(edit).flatMap(([name, values]) => itemOf(name, values, edit.tags) ?? []),
    ...kept.map(({ whole }) => bytesOf(reader, whole)),
    ...(edit.inherited?.items ?? []),
    ...(covers.length > 0 ? [box("covr", ...covers)] : []),
  );
}

const bytesOf = (reader: Reader, [start, end]: Span) => reader.bytes(start, end - start);

function userData(reader: Reader, movie: Span, edit: TagEdit): Buffer {
  const existing = descend(reader, movie, "udta");
  const meta = descend(reader, existing, "meta");
  const list = itemList(reader, meta && descend(reader, [meta[0] + 4, meta[1]], "ilst"), edit);
  const handler = box("hdlr", Buffer.alloc(8), latin1("mdirappl"), Buffer.alloc(9));
  // QuickTime keeps its own tags here, which must not contradict the new ones.
  const others = (existing ? boxesIn(reader, existing) : []).filter(
    ({ type }) => type !== "meta" && (!type.startsWith("©") || survives(edit, type)),
  );
  return box("udta", box("meta", NO_FLAGS, handler, list), ...others.map(({ whole }) => bytesOf(reader, whole)));
}

/** A track's box, with every chunk that lies at or after `from` moved by `shift` bytes. */
function shifted(reader: Reader, track: Box, from: number, shift: number): Buffer {
  const bytes = Buffer.from(bytesOf(reader, track.whole));
  const tables = descend(reader, track.body, "mdia", "minf", "stbl");
  for (const { type, body } of tables ? boxesIn(reader, tables) : []) {
    const width = type === "stco" ? 4 : type === "co64" ? 8 : 0;
    for (let at = body[0] + 8 - track.whole[0]; width > 0 && at + width <= body[1] - track.whole[0]; at += width) {
      const offset = width === 4 ? bytes.readUInt32BE(at) : Number(bytes.readBigUInt64BE(at));
      if (offset < from) continue;
      if (width === 4) bytes.writeUInt32BE(offset + shift, at);
      else bytes.writeBigUInt64BE(BigInt(offset + shift), at);
    }
  }
  return bytes;
}

export function rewriteMp4(reader: Reader, edit: TagEdit): Piece[] {
  const top = boxesIn(reader, [0, reader.size]);
  const movie = top.find(({ type }) => type === "moov");
  if (!movie || top.some(({ type }) => type === "moof")) throw new Error("a fragmented MP4 cannot be tagged");
  const [start, end] = movie.whole;
  const others = boxesIn(reader, movie.body).filter(({ type }) => type !== "udta" && type !== "free");
  const tags = userData(reader, movie.body, edit);
  const shift = others.reduce((size, { whole }) => size + whole[1] - whole[0], 8 + tags.length) - (end - start);
  const children = others.map((child) =>
    child.type === "trak" ? shifted(reader, child, end, shift) : bytesOf(reader, child.whole),
  );
  return [[0, start], box("moov", ...children, tags), [end, reader.size]];
}
