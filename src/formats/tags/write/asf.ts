import { readFileSync, rmSync, writeFileSync } from "node:fs";
import type { AsfTag, File } from "node-taglib-sharp";
import { fieldNamed } from "../../../model/tags.js";
import { asfParts } from "../../audio/asf.js";
import type { Reader } from "../../audio/reader.js";
import type { Picture } from "../native.js";
import { frontFirst } from "../read.js";
import { isChanged, type Piece, type TagEdit } from "./edit.js";

/** Opens the header alone, copied to `scratch`: the library would move a whole file along a kilobyte at a time. */
async function withHeader<T>(
  reader: Reader,
  scratch: string,
  use: (file: File, taglib: typeof import("node-taglib-sharp")) => T,
): Promise<T> {
  const taglib = await import("node-taglib-sharp");
  writeFileSync(scratch, reader.bytes(0, asfParts(reader)[0][1]));
  const file = taglib.File.createFromPath(scratch, "taglib/wma", taglib.ReadStyle.None);
  try {
    return use(file, taglib);
  } finally {
    file.dispose();
    rmSync(scratch, { force: true });
  }
}

/** The tag parser misreads WMA's pictures. */
export function asfPictures(reader: Reader, scratch: string): Promise<Picture[]> {
  return withHeader(reader, scratch, ({ tag }) =>
    frontFirst(tag.pictures.map(({ data, type, description }) => ({ data: data.toByteArray(), type, description }))),
  );
}

export function rewriteAsf(reader: Reader, edit: TagEdit, scratch: string): Promise<Piece[]> {
  return withHeader(reader, scratch, (file, { ByteVector, Picture }) => {
    const tag = file.tag as AsfTag;
    for (const name of new Set(
      [...Object.keys(edit.tags), ...edit.changed].filter((field) => isChanged(edit, field)),
    )) {
      const text = edit.tags[name]?.join("; ") ?? "";
      const { aliases } = fieldNamed(name);
      // In any letter case: ffmpeg repeats the title as `title`, and reads that one last.
      const labels = [name, ...aliases].map((label) => label.toLowerCase());
      for (const { name: label } of [...tag.extendedContentDescriptionObject.descriptors])
        if (labels.includes(label.toLowerCase())) tag.removeDescriptors(label);
      if (name === "title") tag.title = text;
      else if (name === "artist") tag.performers = edit.tags[name] ?? [];
      else tag.setDescriptorString(text, aliases.find((label) => label.includes("/")) ?? name.toUpperCase());
    }
    if (edit.pictures)
      tag.pictures = edit.pictures.map(({ data, type, mime }) =>
        Picture.fromFullData(ByteVector.fromByteArray(data), type, mime, ""),
      );
    file.save();
    return [readFileSync(scratch), asfParts(reader)[1]];
  });
}
