import { existsSync } from "node:fs";
import { dirname } from "node:path";
import pLimit from "p-limit";
import { digest } from "../../base/digest.js";
import { reasonOf, TunesyncError } from "../../base/errors.js";
import { LIMITS } from "../../base/limits.js";
import { removeFile } from "../../base/scratch.js";
import { count } from "../../base/words.js";
import { lrcFromTranscript } from "../../formats/transcript.js";
import { AUDIO } from "../../host/lyrics-command.js";
import { NotStarted, runProgram } from "../../host/program.js";
import type { Workspace } from "../../host/workspace.js";
import type { Home } from "../../library/home.js";
import type { Maker } from "../../media/maker.js";
import type { Sources } from "../../media/source.js";
import type { Encoding } from "../../model/recipe.js";
import { DEFAULTS } from "../../model/settings/settings.js";
import { describeTrack, type LibraryTrack } from "../../model/track.js";
import { encodingFor } from "../../plan/recipe.js";

const FAILURES_IN_A_ROW = 5;
const LONGEST_SECONDS = 3600;

/** What speech models take. It also makes a part of an album image a file, and keeps the program away from the source. */
const forSpeech = (track: LibraryTrack): Encoding => ({
  ...encodingFor(track, { ...DEFAULTS, video: "audio", codec: "wav", convert: "always", maxSampleRate: 16_000 }),
  type: "encode",
  codec: "wav",
  sampleRate: 16_000,
  channels: 1,
  bitDepth: 16,
});

/**
 * Lyrics from the host's `lyrics-command`, through the library index. There an empty text means that it heard no
 * words, and null that it failed. The destinations of a run share one, since a model takes the whole computer.
 */
export class Transcripts {
  readonly #inTurn = pLimit(1);
  readonly #tried = new Set<string>();
  #inARow = 0;

  constructor(private readonly run: { home: Home; workspace: Workspace; sources: Sources; maker: Maker }) {}

  /** Null if there are none, and undefined if that is still to be found out. */
  known(track: LibraryTrack): string | null | undefined {
    if (track.duration === 0 || (track.duration ?? 0) > LONGEST_SECONDS) return null;
    const text = this.#rowOf(track)?.text;
    return typeof text === "string" ? text || null : undefined;
  }

  /** Runs the program on these tracks. Failures cost one warning. */
  make(tracks: readonly LibraryTrack[]): Promise<void> {
    return this.#inTurn(async () => {
      const { config, emit, signal } = this.run.home;
      if (!config.lyricsCommand) return;
      // Tracks that fail every time must not stand in the way of the rest for ever.
      const queue = tracks
        .map((track) => ({ track, failedAt: this.#rowOf(track)?.askedAt ?? 0 }))
        .sort((a, b) => a.failedAt - b.failedAt);
      let failure: string | undefined;
      for (const [done, { track }] of queue.entries()) {
        if (this.#inARow >= FAILURES_IN_A_ROW) break;
        emit({ type: "progress", stage: "lyrics", done, total: queue.length });
        await this.#learn(track, config.lyricsCommand).catch((error) => {
          signal.throwIfAborted();
          const isGeneral = error instanceof NotStarted || error instanceof TunesyncError;
          this.#inARow += isGeneral ? FAILURES_IN_A_ROW : 1;
          failure ??= `${isGeneral ? "" : ` on ${describeTrack(track)}`}: ${reasonOf(error).replace(/\.$/, "")}`;
        });
      }
      if (!failure) return;
      const left = count(tracks.filter((track) => this.known(track) === undefined).length, "track");
      const remedy = `See lyrics-command and lyrics-timeout in ${this.run.home.paths.configFile}.`;
      emit({
        type: "warning",
        message: `lyrics-command failed${failure}.\n${remedy} The next sync tries ${left} again.`,
      });
    });
  }

  async #learn(track: LibraryTrack, command: readonly string[]): Promise<void> {
    const { home, sources } = this.run;
    await sources.fingerprints(track.file, track.container);
    const key = this.#keyOf(track);
    if (this.known(track) !== undefined || this.#tried.has(key)) return;
    this.#tried.add(key);
    let text: string | null = null;
    try {
      text = await this.#transcribe(track, command);
      this.#inARow = 0;
    } finally {
      home.index.noteLyrics(key, text);
    }
  }

  async #transcribe(track: LibraryTrack, command: readonly string[]): Promise<string> {
    const { home, workspace, maker } = this.run;
    const audio = `${workspace.newFile()}.wav`;
    const folder = dirname(home.paths.configFile);
    try {
      await maker.decode(track, forSpeech(track), audio);
      const printed = await runProgram(
        command.map((word) => word.split(AUDIO).join(audio)),
        {
          seconds: home.config.lyricsTimeout,
          bytes: LIMITS.tagValueChars,
          cwd: existsSync(folder) ? folder : undefined,
          signal: home.signal,
        },
      );
      const text = lrcFromTranscript(printed);
      if (text === undefined) throw new Error("it printed words without times. Have it print LRC, SRT or WebVTT");
      return text;
    } finally {
      removeFile(audio);
    }
  }

  #rowOf(track: LibraryTrack) {
    return track.file.audioFingerprint ? this.run.home.index.lyricsOf(this.#keyOf(track)) : undefined;
  }

  #keyOf({ file, part }: LibraryTrack): string {
    const { lyricsCommand } = this.run.home.config;
    return digest(JSON.stringify([lyricsCommand, file.audioFingerprint, part?.start, part?.end]), 20);
  }
}
