import { symlink } from "node:fs/promises";
import { TunesyncError } from "../base/errors.js";
import { osPath } from "../base/os-path.js";
import type { Encoding } from "../model/recipe.js";
import type { LibraryTrack } from "../model/track.js";
import type { MediaContext } from "./context.js";
import { type FfmpegJob, type FfmpegProgram, ffmpegEncoders, findFfmpeg, INSTALL_HINT, runFfmpeg } from "./ffmpeg.js";
import { encodersFor } from "./ffmpeg-options.js";

/** One run's ffmpeg, which is looked for when it is first needed. */
export class Runner {
  #ready: Promise<{ program: FfmpegProgram; encoders: Set<string> }> | undefined;

  constructor(private readonly context: MediaContext) {}

  /** Refuses unless ffmpeg is there and can make these. */
  async require(encodings: readonly Encoding[]): Promise<FfmpegProgram> {
    this.#ready ??= this.#start();
    const { program, encoders } = await this.#ready;
    for (const [made, encoder] of encodings.flatMap(encodersFor)) {
      if (encoders.has(encoder)) continue;
      throw new TunesyncError(
        "refused",
        `${program.path} cannot make ${made}: it lacks the ${encoder} encoder.\n${INSTALL_HINT}`,
      );
    }
    return program;
  }

  async run(job: FfmpegJob & { stop?: AbortSignal }, level = "error"): Promise<string> {
    const { config, signal } = this.context;
    const inputOptions = ["-v", level, ...job.inputOptions];
    const stop = job.stop && signal ? AbortSignal.any([job.stop, signal]) : (job.stop ?? signal);
    return runFfmpeg(await this.require([]), { ...job, inputOptions }, config.ffmpegTimeout, stop);
  }

  async #start() {
    const program = findFfmpeg(this.context.config.ffmpeg);
    if (program.origin === "packaged") {
      this.context.emit({
        type: "notice",
        message: "Using the packaged ffmpeg from 2018. A current one on PATH converts about twice as fast.",
      });
    }
    return { program, encoders: await ffmpegEncoders(program, this.context.config.ffmpegTimeout) };
  }
}

/** An argument cannot hold a name that is not UTF-8, so such a file is reached through a link at `standIn`. */
export async function argumentFor({ file }: LibraryTrack, standIn: string): Promise<string> {
  const path = osPath(file.path);
  if (typeof path !== "string") await symlink(path, standIn);
  return typeof path === "string" ? path : standIn;
}
