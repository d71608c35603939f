import { serve } from "../base/workers/serve.js";
import { fingerprintFile } from "../formats/audio/fingerprint.js";
import { aacGaps } from "../formats/audio/mp4.js";
import { type Reader, withReaderAsync } from "../formats/audio/reader.js";
import { type AudioFile, readAudio } from "../formats/tags/read.js";
import { asfPictures } from "../formats/tags/write/asf.js";
import type { Art, Inherited, TagEdit } from "../formats/tags/write/edit.js";
import { signAsLame } from "../formats/tags/write/lame.js";
import { rewriteTags } from "../formats/tags/write/rewrite.js";
import type { Container } from "../model/audio.js";
import { emptyTags } from "../model/tags.js";
import { sealMark } from "./mark.js";

/** Apple's players and Rockbox go by this tag, not by the edit list, to play AAC without gaps. */
function gaplessTag(reader: Reader): string[] {
  const gaps = aacGaps(reader);
  const hex = (value: number, digits = 8) => value.toString(16).toUpperCase().padStart(digits, "0");
  return gaps
    ? [` ${[hex(0), hex(gaps.delay), hex(gaps.padding), hex(gaps.samples, 16), ...Array(8).fill(hex(0))].join(" ")}`]
    : [];
}

function detached({ frames, items, languages }: Inherited): Inherited {
  const copies = frames?.frames.map(({ id, body }) => ({ id, body: new Uint8Array(body) })) ?? [];
  return {
    frames: frames && { ...frames, frames: copies },
    items: items?.map((item) => new Uint8Array(item)),
    languages,
  };
}

export interface Rewrite {
  input: string;
  output: string;
  container: Container;
  edit: TagEdit;
  /** The input's own pictures. */
  own: Art[];
  /** Set for a conversion, whose input is a temporary file. */
  converted?: { mark: string; aac: boolean };
}

export const tasks = {
  read({ path, scratch }: { path: string; scratch: string }): Promise<AudioFile> {
    return withReaderAsync(path, async (reader) => {
      const file = await readAudio(reader, { withPictures: true });
      if (file.format.container === "asf" && file.hasArt)
        file.pictures = await asfPictures(reader, scratch).catch(() => []);
      // A picture is a view of a larger buffer, all of which would be sent.
      return {
        ...file,
        pictures: file.pictures.map((picture) => ({ ...picture, data: new Uint8Array(picture.data) })),
        inherited: detached(file.inherited),
      };
    });
  },

  async rewrite({ input, output, container, edit, own, converted }: Rewrite): Promise<void> {
    if (converted && container === "mpeg") signAsLame(input);
    const { audio } = await fingerprintFile(input, container);
    await withReaderAsync(input, (reader) => {
      const tags = Object.assign(emptyTags(), edit.tags);
      const gapless = converted?.aac ? gaplessTag(reader) : [];
      if (gapless.length > 0) tags.itunsmpb = gapless;
      if (converted) tags.tunesync = [sealMark(converted.mark, audio)];
      return rewriteTags(reader, container, { ...edit, tags }, own, output);
    });
    if ((await fingerprintFile(output, container)).audio !== audio)
      throw new Error("writing its tags would have changed its audio");
  },
};

serve(tasks);
