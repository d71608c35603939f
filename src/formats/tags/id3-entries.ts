import { LIMITS } from "../../base/limits.js";
import { fieldLabelled } from "../../model/tags.js";
import { genresIn } from "./genres.js";
import { FrameReader, type Id3Frame, type Id3Tag } from "./id3.js";
import type { Entry, Picture } from "./native.js";
import { starsFromPopm } from "./rating.js";
import { lrcFromSylt } from "./synced-lyrics.js";

// What ID3v2's frames say.

type Unlabelled = (latin1: string) => string;

export const CREDIT_FRAMES = ["TIPL", "IPLS", "TMCL"];

export function creditsIn(texts: readonly string[]): [role: string, names: string][] {
  return texts.flatMap((role, i) => (i % 2 === 0 && texts[i + 1] ? [[role, texts[i + 1] ?? ""]] : []));
}

function syncedLyrics(frame: FrameReader): string | undefined {
  const [, , , timeStampFormat = 0, contentType = 0] = frame.bytes(5);
  frame.text();
  const syncText = [];
  while (!frame.isDone && syncText.length < LIMITS.tagValues) {
    const [text, time] = [frame.text(), frame.bytes(4)];
    if (time.length === 4) syncText.push({ text, timestamp: time.readUInt32BE(0) });
  }
  return lrcFromSylt({ contentType, timeStampFormat, syncText });
}

/** The master volume's adjustment, in 1/512 dB, and its peak. */
function volumeEntries(body: Buffer): Entry[] {
  const end = body.indexOf(0);
  const scope = /album/i.test(body.toString("latin1", 0, end)) ? "album" : "track";
  for (let at = end + 1; end >= 0 && at + 4 <= body.length; at += 4 + Math.ceil((body[at + 3] ?? 0) / 8)) {
    if (body[at] !== 1) continue;
    const bytes = Math.ceil((body[at + 3] ?? 0) / 8);
    const hasPeak = bytes > 0 && bytes <= 4 && at + 4 + bytes <= body.length;
    const peak = hasPeak ? body.readUIntBE(at + 4, bytes) / 2 ** ((body[at + 3] ?? 0) - 1) : 0;
    return [
      [`RVA2:${scope} gain`, `${(body.readInt16BE(at + 1) / 512).toFixed(2)} dB`],
      [`RVA2:${scope} peak`, peak ? peak.toFixed(6) : ""],
    ];
  }
  return [];
}

function entriesOf({ id, body }: Id3Frame, version: number, unlabelled: Unlabelled): Entry[] {
  const frame = new FrameReader(body, unlabelled);
  const all = (label: string, values: string[]) => values.map((value): Entry => [label, value]);
  if (id === "TXXX" || id === "TSRC") {
    const label = id === "TXXX" ? frame.text() : id;
    // Before version 4, taggers join identifiers with slashes. Any other slash is text, as in AC/DC.
    const isList = version < 4 && /( Id|^TSRC)$/i.test(label);
    return all(
      label,
      frame.texts().flatMap((text) => (isList ? text.split("/") : text)),
    );
  }
  if (id === "COMM" || id === "USLT") {
    frame.bytes(3);
    const label = frame.text();
    return [[id === "USLT" || /^(id3v1 comment)?$/i.test(label) ? id : label, frame.text()]];
  }
  if (CREDIT_FRAMES.includes(id)) {
    return creditsIn(frame.texts()).flatMap(([role, names]) =>
      names
        .split(",")
        .map(
          (name): Entry =>
            fieldLabelled(`TIPL:${role}`) ? [`TIPL:${role}`, name] : ["performer", `${name.trim()} (${role})`],
        ),
    );
  }
  if (id === "TCON") return all(id, frame.texts().flatMap(genresIn));
  if (id === "TSSE") return all("encodersettings", frame.texts());
  if (id === "SYLT") return [["syncedlyrics", syncedLyrics(frame)]];
  if (id === "RVA2") return volumeEntries(body);
  if (id === "POPM") return [["rating", starsFromPopm(body[body.indexOf(0) + 1] ?? 0) * 20]];
  if (!fieldLabelled(id)) return [];
  if (id === "PCNT") return [[id, body.reduce((count, byte) => count * 256 + byte, 0)]];
  if (id === "UFID") return [[id, /^http:\/\/musicbrainz\.org\0(.*)/.exec(body.toString("latin1"))?.[1]]];
  if (id === "WXXX") frame.text();
  if (id.startsWith("W")) return [[id, id === "WXXX" ? frame.latin1() : body.toString("latin1").split("\0")[0]]];
  return /^(T|GRP1|MV)/.test(id) ? all(id, frame.texts()) : [];
}

const firstText = ({ frames }: Id3Tag, id: string) => {
  const frame = frames.find((each) => each.id === id);
  return frame ? new FrameReader(frame.body).text().trim() : "";
};

/** iTunes keeps the grouping in GRP1, and then means the work by TIT1. */
export const hasAppleGrouping = (frames: readonly Id3Frame[]) => frames.some(({ id }) => id === "GRP1");

export function id3Entries(tag: Id3Tag, unlabelled: Unlabelled): Entry[] {
  const [, day, month] = /^([0-3]\d)(0[1-9]|1[0-2])$/.exec(firstText(tag, "TDAT")) ?? [];
  const grouping = firstText(tag, "GRP1");
  return tag.frames
    .flatMap((frame) => (frame.id === "APIC" ? [] : entriesOf(frame, tag.version, unlabelled)))
    .map(([label, value]): Entry => {
      if (label === "TYER" && day && /^\d{4}$/.test(String(value))) return [label, `${value}-${month}-${day}`];
      return label === "TIT1" && grouping && grouping !== firstText(tag, "TIT1")
        ? ["TIT1:work", value]
        : [label, value];
    });
}

export function id3Pictures({ frames }: Id3Tag, unlabelled: Unlabelled): Picture[] {
  return frames.flatMap(({ id, body }) => {
    if (id !== "APIC") return [];
    const frame = new FrameReader(body, unlabelled);
    const [mime, [type = 0], description, data] = [frame.latin1(), frame.bytes(1), frame.text(), frame.bytes()];
    // That is a link to a picture.
    return mime === "-->" || data.length === 0 ? [] : { data, type, description };
  });
}

/** The language of the first comment and of the first lyrics, where those are given. */
export function id3Languages({ frames }: Id3Tag): Record<string, string> {
  const spoken = frames.flatMap(({ id, body }) => {
    const frame = new FrameReader(body);
    const language = (id === "USLT" || id === "COMM") && frame.bytes(3).toString("latin1").toLowerCase();
    return language && /^(?!xxx|eng)[a-z]{3}$/.test(language) && (id === "USLT" || !frame.text())
      ? [[id, language]]
      : [];
  });
  return Object.fromEntries(spoken.reverse());
}

/** These describe one encoding, or are written from the fields that they were read into. */
const NOT_INHERITED =
  /^(TXXX|COMM|APIC|TSSE|TLEN|TSIZ|TFLT|TDAT|TIME|TDEN|TDTG|TMCL|TIPL|IPLS|MLLT|ASPI|SEEK|AENC|RBUF|POSS|RVA.|EQU.|RGAD|XRVA|NCON)$/;

/** The frames that no field stands for, and that hold as well for a conversion. */
export const unmappedFrames = ({ frames }: Id3Tag) =>
  frames.filter(({ id, body }) =>
    id === "UFID" ? !body.includes("http://musicbrainz.org\0") : !fieldLabelled(id) && !NOT_INHERITED.test(id),
  );
