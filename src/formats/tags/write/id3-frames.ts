import { fieldNamed } from "../../../model/tags.js";
import type { Id3Frame, Id3Version } from "../id3.js";
import { popmFromStars } from "../rating.js";
import { type Art, type Chapter, fieldsToWrite, latin1, position, type TagEdit, uint } from "./edit.js";
import { bytesOf, encode, frame, joinedList } from "./id3-versions.js";

function dateFrames(date: string): Id3Frame[] {
  const [, year = date, month, day, hour, minute] =
    /^(\d{4})(?:-(\d\d)(?:-(\d\d)(?:T(\d\d):(\d\d))?)?)?/.exec(date) ?? [];
  const texts = { TYER: year, TDAT: day && day + month, TIME: minute && hour + minute };
  return Object.entries(texts).flatMap(([id, text]) => (text ? frame(id, ...encode([text], 3)) : []));
}

const asUrl = (url: string) => latin1(url.replace(/[^ -~]+/g, (text) => encodeURI(Buffer.from(text).toString())));

/** These frames hold a number, a date or an address, while a tag of that name may hold anything. That goes into TXXX. */
const FORMS: [ids: RegExp, form: RegExp][] = [
  [/^(PCNT|TBPM)$/, /^\d{1,9}$/],
  [/^TD(RC|OR|RL)$/, /^\d{4}/],
  [/^W(?!OAR)/, /^[!-~]+$/],
];

function framesOf(name: string, values: string[], { tags, inherited }: TagEdit, version: Id3Version): Id3Frame[] {
  const [id = "", ...label] = fieldNamed(name).id3.split(":");
  const [first = ""] = values;
  const list = version === 4 ? values : [joinedList(values, name.startsWith("musicbrainz_"))];
  if (id === "TXXX") return [frame(id, ...encode([label.join(":"), ...list], version))];
  if (id === "TRCK" || id === "TPOS" || id === "MVIN") {
    const text =
      !name.endsWith("total") && position(tags, ({ TRCK: "track", TPOS: "disc", MVIN: "movement" } as const)[id]);
    return text ? [frame(id, ...encode([text], version))] : [];
  }
  if (id === "COMM" || id === "USLT") {
    const [encoding, text] = encode([label.join(":"), values.join("\n")], version);
    return [frame(id, encoding, latin1((label.length === 0 && inherited?.languages?.[id]) || "eng"), text)];
  }
  if (id === "UFID") return [frame(id, latin1(`http://musicbrainz.org\0${first}`))];
  // The name under which Windows, car stereos and most players look for a rating.
  if (id === "POPM")
    return [frame(id, latin1("Windows Media Player 9 Series\0"), Buffer.of(popmFromStars(Number(first))))];
  const form = FORMS.find(([ids]) => ids.test(id))?.[1];
  if (form && !values.every((value) => form.test(value)))
    return [frame("TXXX", ...encode([name.toUpperCase(), ...list], version))];
  if (id === "PCNT") return [frame(id, uint(Number(first), 4))];
  if (id === "WXXX") return values.map((url, i) => frame(id, latin1(`\0${i || ""}\0`), asUrl(url)));
  if (id.startsWith("W")) return values.map((url) => frame(id, asUrl(url)));
  if (id === "TIPL") return [];
  if (version === 3 && id === "TDRC") return dateFrames(first);
  if (version === 3 && id === "TDOR") return [frame("TORY", ...encode([first.slice(0, 4)], version))];
  if (version === 3 && (id === "TMOO" || id === "TDRL"))
    return [frame("TXXX", ...encode([name.toUpperCase(), ...list], version))];
  return [frame(id, ...encode(list, version))];
}

/** `kept` are the credits that stay, each a role and a name, since all must share one frame. */
export function textFrames(edit: TagEdit, version: Id3Version, kept: string[]): Id3Frame[] {
  const fields = fieldsToWrite(edit, true);
  const added = fields.flatMap(([name, people]) => {
    const role = /^TIPL:(.*)/.exec(fieldNamed(name).id3)?.[1];
    return role ? people.flatMap((person) => [role, person]) : [];
  });
  const credits = [...kept, ...added];
  const frames = fields.flatMap(([name, values]) => framesOf(name, values, edit, version));
  return credits.length > 0 ? [...frames, frame(version === 4 ? "TIPL" : "IPLS", ...encode(credits, version))] : frames;
}

export function pictureFrames(pictures: readonly Art[], version: Id3Version): Id3Frame[] {
  const used = new Set<string>();
  return pictures.map(({ mime, type, data, description = "" }, index) => {
    // No two pictures in a tag may have the same description.
    const label = used.has(description) ? `${description} ${index}`.trim() : description;
    used.add(label);
    // Small players read a description in Latin-1 only.
    const [encoding, text] = /^[ -~]*$/.test(label) ? [Buffer.of(0), latin1(label)] : encode([label], version);
    return frame(
      "APIC",
      encoding,
      latin1(`${mime}\0`),
      Buffer.of(type),
      text,
      Buffer.alloc(encoding[0] === 1 ? 2 : 1),
      data,
    );
  });
}

export function chapterFrames(chapters: readonly Chapter[], version: Id3Version): Id3Frame[] {
  const ms = (seconds: number) => uint(Math.min(2 ** 32 - 1, Math.max(0, Math.round(seconds * 1000))), 4);
  const frames = chapters.map(({ start, end, title }, i) => {
    const inside = title ? bytesOf([frame("TIT2", ...encode([title], version))], version) : [];
    return frame("CHAP", latin1(`ch${i}\0`), ms(start), ms(end), Buffer.alloc(8, 0xff), ...inside);
  });
  // A table of contents counts its entries in one byte. Players find the rest without it.
  const listed = chapters.slice(0, 255).map((_, i) => latin1(`ch${i}\0`));
  return frames.length > 0 ? [frame("CTOC", latin1("toc\0"), Buffer.of(3, listed.length), ...listed), ...frames] : [];
}
