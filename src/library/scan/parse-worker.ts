import { isUtf8 } from "node:buffer";
import { undecodedBytes, WESTERN } from "../../base/code-pages.js";
import { decodeText, wideEncoding } from "../../base/decode.js";
import { LIMITS } from "../../base/limits.js";
import { readLimited } from "../../base/text-file.js";
import { serve } from "../../base/workers/serve.js";
import { withReader, withReaderAsync } from "../../formats/audio/reader.js";
import { embeddedCueSheet, readCueSheet } from "../../formats/cue-sheet.js";
import { readPlaylist } from "../../formats/playlist-file.js";
import { readAudio } from "../../formats/tags/read.js";
import { type Stamp, stampFrom } from "../../model/source-file.js";
import { mainFields } from "../../model/track.js";
import { stored } from "./editions.js";

export interface Parsed extends Partial<Stamp> {
  content: string;
  tags?: string;
  warning?: string;
}

export const tasks = {
  audio(path: string): Promise<Parsed> {
    return withReaderAsync(path, async (reader) => {
      const { format, tags, hasArt, id3, quirks, flaw } = await readAudio(reader);
      const sheet = embeddedCueSheet(reader, format, tags);
      const fields = mainFields(tags);
      // Taken before the read, so a file that changes meanwhile is read again next time.
      return Object.assign(stampFrom(reader.stats), {
        content: stored(Object.assign(fields, format, { hasArt, id3, quirks, sheet })),
        tags: JSON.stringify(tags),
        warning: flaw && `some of its tags are broken (${flaw}). It is synced with those that could be read.`,
      });
    });
  },

  cue(path: string): Parsed {
    const sheet = readCueSheet(readLimited(path, LIMITS.listBytes));
    const warning =
      sheet.codePage && sheet.codePage !== WESTERN
        ? `it is not UTF-8, and looks like ${sheet.codePage}. If its titles are wrong, save it as UTF-8, or \`tunesync add\` its source with --encoding.`
        : undefined;
    return { content: stored(sheet), warning };
  },

  playlist(path: string): Parsed {
    return { content: stored({ entries: readPlaylist(readLimited(path, LIMITS.listBytes)) }) };
  },

  /** Players expect UTF-8, so the text of any other .lrc file is kept to be written anew. */
  lyrics(path: string): Parsed {
    const bytes = withReader(path, (reader) =>
      reader.size > LIMITS.tagValueChars ? Buffer.of() : reader.bytes(0, reader.size),
    );
    const isPlain = isUtf8(bytes) && !wideEncoding(bytes);
    return {
      content: stored({ text: isPlain ? undefined : decodeText(bytes, () => undecodedBytes(bytes)) }),
    };
  },
};

serve(tasks);
