import type { Encodable } from "../model/audio.js";
import type { Emit } from "../model/events.js";
import type { EncodeCache } from "./cache.js";
import type { Sources } from "./source.js";

/** What a run lends to the making of files. */
export interface MediaContext {
  config: {
    jobs: number;
    ffmpeg?: string;
    ffmpegTimeout: number;
    ffmpegOptions?: Partial<Record<Encodable, string[]>>;
  };
  cache: EncodeCache;
  /** Gives paths for temporary files. */
  workspace: { newFile(): string; folder(): string };
  sources: Sources;
  emit: Emit;
  signal?: AbortSignal;
  /** Encode again what the cache had before this run. */
  force?: boolean;
}
