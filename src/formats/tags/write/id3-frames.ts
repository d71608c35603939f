import { fieldNamed, type Tags } from "../../../model/tags.js";
import type { Id3Frame, Id3Version } from "../id3.js";
import { popmFromStars } from "../rating.js";
import { type Art, fieldsToWrite, latin1, position, type TagEdit } from "./edit.js";

const frame = (id: string, ...parts: Uint8Array[]): Id3Frame => ({ id, flags: 0, body: Buffer.concat(parts) });

/** The encoding byte, and the strings joined by terminators. ID3v2.3 has no UTF-8. */
function encode(strings: string[], version: Id3Version): [encoding: Buffer, text: Buffer] {
  if (version === 4) return [Buffer.of(3), Buffer.from(strings.join("\0"))];
  if (strings.every((text) => /^[ -~\n]*$/.test(text))) return [Buffer.of(0), latin1(strings.join("\0"))];
  return [Buffer.of(1), Buffer.from(strings.map((text) => `\ufeff${text}`).join("\0"), "utf16le")];
}

function dateFrames(date: string): Id3Frame[] {
  const [, year, month, day] = /^(\d{4})(?:[-/.](\d\d)[-/.](\d\d))?/.exec(date) ?? [];
  const frames = [frame("TYER", ...encode([year ?? /\d{4}/.exec(date)?.[0] ?? date], 3))];
  return day ? [...frames, frame("TDAT", ...encode([day + month], 3))] : frames;
}

function framesOf(name: string, values: string[], tags: Tags, version: Id3Version): Id3Frame[] {
  const [id = "", ...label] = fieldNamed(name).id3.split(":");
  const [first = ""] = values;
  // ID3v2.3 has no lists. Picard joins identifiers with slashes; for names that would be lost in AC/DC.
  const list = version === 4 ? values : [values.join(name.startsWith("musicbrainz_") ? "/" : "; ")];
  if (id === "TXXX") return [frame(id, ...encode([label.join(":"), ...list], version))];
  if (id === "TRCK" || id === "TPOS" || id === "MVIN") {
    const text =
      !name.endsWith("total") && position(tags, ({ TRCK: "track", TPOS: "disc", MVIN: "movement" } as const)[id]);
    return text ? [frame(id, ...encode([text], version))] : [];
  }
  if (id === "COMM" || id === "USLT") {
    const [encoding, text] = encode([label.join(":"), values.join("\n")], version);
    return [frame(id, encoding, latin1("eng"), text)];
  }
  if (id === "UFID") return [frame(id, latin1(`http://musicbrainz.org\0${first}`))];
  // The name under which Windows, car stereos and most players look for a rating.
  if (id === "POPM")
    return [frame(id, latin1("Windows Media Player 9 Series\0"), Buffer.of(popmFromStars(Number(first))))];
  if (id === "WOAR")
    return values.map((url) =>
      frame(id, latin1(url.replace(/[^ -~]+/g, (text) => encodeURI(Buffer.from(text).toString())))),
    );
  if (id === "TIPL") return [];
  if (version === 3 && id === "TDRC") return dateFrames(first);
  if (version === 3 && id === "TDOR") return [frame("TORY", ...encode([first.slice(0, 4)], version))];
  if (version === 3 && (id === "TMOO" || id === "TDRL"))
    return [frame("TXXX", ...encode([name.toUpperCase(), ...list], version))];
  return [frame(id, ...encode(list, version))];
}

export function textFrames(edit: TagEdit, version: Id3Version): Id3Frame[] {
  const fields = fieldsToWrite(edit);
  const credits = fields.flatMap(([name, people]) => {
    const role = /^TIPL:(.*)/.exec(fieldNamed(name).id3)?.[1];
    return role ? people.flatMap((person) => [role, person]) : [];
  });
  const frames = fields.flatMap(([name, values]) => framesOf(name, values, edit.tags, version));
  return credits.length > 0 ? [...frames, frame(version === 4 ? "TIPL" : "IPLS", ...encode(credits, version))] : frames;
}

/** No two pictures in a tag may have the same description. */
export function pictureFrame({ mime, type, data }: Art, index: number): Id3Frame {
  return frame("APIC", latin1(`\0${mime}\0`), Buffer.of(type), latin1(`${index || ""}\0`), data);
}
