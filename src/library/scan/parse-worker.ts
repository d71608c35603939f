import { LIMITS } from "../../base/limits.js";
import { readLimited } from "../../base/text-file.js";
import { serve } from "../../base/workers/serve.js";
import { withReaderAsync } from "../../formats/audio/reader.js";
import { embeddedCueSheet, readCueSheet } from "../../formats/cue-sheet.js";
import { readPlaylist } from "../../formats/playlist-file.js";
import { readAudio } from "../../formats/tags/read.js";
import { type Stamp, stampFrom } from "../../model/source-file.js";
import { mainFields } from "../../model/track.js";

export interface Parsed extends Partial<Stamp> {
  content: string;
  tags?: string;
  warning?: string;
}

export const tasks = {
  audio(path: string): Promise<Parsed> {
    return withReaderAsync(path, async (reader) => {
      const { format, tags, hasArt, id3, flaw } = await readAudio(reader);
      const sheet = embeddedCueSheet(reader, format, tags);
      const fields = mainFields(tags);
      // Taken before the read, so a file that changes meanwhile is read again next time.
      return Object.assign(stampFrom(reader.stats), {
        content: JSON.stringify(Object.assign(fields, format, { hasArt, id3, sheet })),
        tags: JSON.stringify(tags),
        warning: flaw && `some of its tags are broken (${flaw}). It is synced with those that could be read.`,
      });
    });
  },

  cue(path: string): Parsed {
    const { sheet, guessed } = readCueSheet(readLimited(path, LIMITS.listBytes));
    const warning =
      guessed && `it is not UTF-8, and was read as ${guessed}. If its titles look wrong, save it as UTF-8.`;
    return { content: JSON.stringify(sheet), warning };
  },

  playlist(path: string): Parsed {
    return { content: JSON.stringify(readPlaylist(readLimited(path, LIMITS.listBytes))) };
  },
};

serve(tasks);
