import { EventEmitter } from "node:events";
import { readFile, writeFile } from "node:fs/promises";
import { removeFile } from "../base/scratch.js";
import { chunksIn } from "../formats/audio/chunks.js";
import { containerFacts } from "../formats/audio/container.js";
import { isDts } from "../formats/audio/dts.js";
import { withReader } from "../formats/audio/reader.js";
import { salvagedPieces } from "../formats/audio/salvage.js";
import { PEAK_LIMIT_DB } from "../formats/tags/loudness.js";
import { writePieces } from "../formats/tags/write/rewrite.js";
import { CONTAINERS, PROTECTED } from "../model/audio.js";
import { type Encoding, isRepacked, recipeKey } from "../model/recipe.js";
import { describeTrack, type LibraryTrack, trackKey } from "../model/track.js";
import { formOf } from "../plan/encoders.js";
import { keepsSamples } from "../plan/recipe.js";
import type { MediaContext } from "./context.js";
import { FfmpegFailed, type FfmpegJob, InputRefused } from "./ffmpeg.js";
import { inputOptions, isCdAudio, measureOptions, outputOptions, rawOptions } from "./ffmpeg-options.js";
import { argumentFor, type Runner } from "./runner.js";
import { SILENCE, silence } from "./silence.js";

/** ebur128 reports this for silence, and for anything too short to measure. */
const SILENCE_LUFS = -70;

/** A DTS track may open with a little true silence. */
const PROBED_SECONDS = 4;

const peakIn = (summary: string) => Number(/Peak:\s+(-?[\d.]+) dBFS/.exec(summary)?.[1] ?? -Infinity);

function durationOf(path: string, encoding: Encoding, channels: number): number {
  const { codec, sampleRate, bitDepth = 16 } = encoding;
  return withReader(path, (reader) => {
    if (codec !== "wav" && codec !== "aiff") return containerFacts(reader, formOf(encoding).container).duration ?? 0;
    const [start, end] = chunksIn(reader, codec).find(({ id }) => id === "data" || id === "SSND")?.body ?? [0, 0];
    return ((end - start) * 8) / (sampleRate * bitDepth * channels);
  });
}

/** ffmpeg exits with 0 on many damaged files, having written only what it could decode. */
function checkDuration(track: LibraryTrack, encoding: Encoding, output: string): void {
  const actual = durationOf(output, encoding, encoding.channels ?? track.channels ?? 2);
  const expected = encoding.gapless ? encoding.gapless.samples / encoding.gapless.rate : track.duration;
  if (expected === null) return;
  // Encoders pad by up to two frames. A lossy source's length is itself only known to a few frames, or from its bitrate.
  // Matroska, and any file with a picture, tells only when its sound ends, which may have begun late.
  // In CAF, ffmpeg counts the last packet as a whole one.
  const isVague = track.container === "matroska" || track.container === "caf" || track.video;
  const slack = isVague ? 0.6 + expected / 200 : track.lossless ? 0.05 : 0.25 + expected / 200;
  // A lossy file may also hold more than its header says, as MP3s that were joined end to end do.
  // ffmpeg 7.1 makes Speex twice as long.
  const longest = track.lossless || track.codec === "speex" ? expected + slack + 2304 / encoding.sampleRate : Infinity;
  if (actual > 0 && actual >= expected - slack && actual <= longest) return;
  throw new FfmpegFailed(
    `it should last ${expected.toFixed(1)} s but decodes to ${actual.toFixed(1)} s, so ${actual > longest && !track.lossless ? "this ffmpeg decodes it wrongly" : "it is damaged or cut short"}`,
  );
}

interface Output {
  path: string;
  /** Set if it is read while it is written. The reader may lose interest. */
  stop?: AbortSignal;
}

/** Converts one track's audio, and checks what comes out. */
export class Converter {
  /** Encodes that succeeded. */
  count = 0;
  readonly #progress = new EventEmitter().setMaxListeners(0);

  constructor(
    private readonly context: MediaContext,
    private readonly ffmpeg: Runner,
  ) {}

  /** Tells `listener` what share of this encode is done, until the function that it returns is called. */
  follow(track: LibraryTrack, recipe: string, listener: (share: number) => void): () => void {
    const event = trackKey(track) + recipe;
    this.#progress.on(event, listener);
    return () => this.#progress.off(event, listener);
  }

  async run(track: LibraryTrack, encoding: Encoding, output: Output): Promise<void> {
    const { workspace, sources } = this.context;
    const standIn = workspace.newFile();
    if (track.quirks?.isProtected) throw new FfmpegFailed(PROTECTED);
    try {
      if (track.duration === 0 && !encoding.video) {
        await writeFile(standIn, silence());
        await this.#convert(standIn, { ...track, ...SILENCE }, { ...encoding, copied: undefined }, output);
        return void this.count++;
      }
      const input = await argumentFor(track, standIn);
      await this.#convert(input, track, encoding, output).catch(async (error) => {
        // A file that is being written fails in odd ways, and the real cause is worth more.
        sources.check(track.file);
        // A copied stream keeps its header, whose length may be missing. An encode has the same samples.
        if (error instanceof FfmpegFailed && encoding.copied && track.lossless)
          return this.#convert(input, track, { ...encoding, copied: undefined }, output);
        removeFile(standIn);
        if (!(error instanceof InputRefused && salvage(track, standIn))) throw error;
        return this.#convert(standIn, { ...track, quirks: { ...track.quirks, lead: undefined } }, encoding, output);
      });
      sources.check(track.file);
      if (!isRepacked(encoding)) this.count++;
    } finally {
      removeFile(standIn);
    }
  }

  async #convert(
    input: string,
    track: LibraryTrack,
    encoding: Encoding,
    target: Output,
    demuxer: string = CONTAINERS[track.container].demuxer,
  ): Promise<void> {
    const { codec, loudness } = encoding;
    await this.ffmpeg.require([encoding]);
    const { path: output, stop } = target;
    const source = { input, inputOptions: inputOptions(track, encoding, demuxer), stop };
    const measure = (peak: "true" | "sample") =>
      this.ffmpeg.run({ ...source, outputOptions: measureOptions(track, encoding, peak) }, "info");
    let gain = encoding.gain ?? 0;
    if (gain > 0 || loudness !== undefined) gain = this.#safeGain(track, encoding, await measure("true"));
    if (track.quirks?.isFloat && !encoding.copied) this.#warnOfClipping(track, peakIn(await measure("sample")) + gain);
    if (codec === "alac" && !encoding.copied && [4, 7, 8].includes(encoding.channels ?? track.channels ?? 0))
      this.#warn(
        `${describeTrack(track)} is remixed, since ALAC has other speakers for so many channels. FLAC keeps them as they are.`,
      );

    const encode = async (also?: FfmpegJob["also"]) => {
      await this.ffmpeg.run({
        ...source,
        output,
        outputOptions: outputOptions(track, encoding, gain, this.context.config.ffmpegOptions?.[codec] ?? []),
        also,
        onProgress: (seconds) =>
          this.#progress.emit(trackKey(track) + recipeKey(encoding), seconds / (track.duration || Infinity)),
      });
      checkDuration(track, encoding, output);
    };
    const mayBeDts = isCdAudio(track) && !track.video && !keepsSamples(track, encoding);
    if (!mayBeDts) return encode();
    const raw = `${output}-raw`;
    const probe = { path: raw, options: rawOptions(track, encoding, PROBED_SECONDS) };
    try {
      // Looking for DTS beside the encode saves a start of ffmpeg, but a listener would have heard its noise by then.
      await (stop ? this.ffmpeg.run({ ...source, output: raw, outputOptions: probe.options }) : encode(probe));
      if (!isDts(await readFile(raw))) return stop && (await encode());
      await this.ffmpeg.run({ ...source, output: raw, outputOptions: rawOptions(track, encoding) });
      const surround = { ...track, lossless: false, bitDepth: null, channels: 6, duration: null, quirks: undefined };
      const stereo = {
        ...encoding,
        channels: encoding.channels ?? 2,
        start: undefined,
        end: undefined,
        deemphasis: undefined,
      };
      await this.#convert(raw, surround, stereo, target, "dts").catch((error) => {
        throw error instanceof FfmpegFailed ? new FfmpegFailed(`it is a DTS stream, and ${error.message}`) : error;
      });
    } finally {
      removeFile(raw);
    }
  }

  #warnOfClipping(track: LibraryTrack, peak: number): void {
    if (peak > 0)
      this.#warn(
        `${describeTrack(track)} goes ${peak.toFixed(1)} dB over full scale, and is clipped. --normalize avoids that.`,
      );
  }

  #warn(message: string): void {
    this.context.emit({ type: "warning", message });
  }

  /** A plain change of volume, held back where it would clip. Nothing is compressed. */
  #safeGain(track: LibraryTrack, { gain = 0, loudness }: Encoding, summary: string): number {
    const measured = Number([...summary.matchAll(/\bI:\s+(-?[\d.]+) LUFS/g)].at(-1)?.[1]);
    const peak = peakIn(summary);
    const wished = loudness === undefined ? gain : measured > SILENCE_LUFS ? loudness - measured : 0;
    // Only floating-point samples can be over full scale to begin with.
    const safe = Math.min(wished, Math.max(track.quirks?.isFloat ? Math.min(0, -peak) : 0, PEAK_LIMIT_DB - peak));
    if (loudness !== undefined && wished - safe > 0.5) {
      const message = `${describeTrack(track)} stays ${(wished - safe).toFixed(1)} dB under ${loudness} LUFS, because more would clip. A lower --normalize avoids that.`;
      this.#warn(message);
    }
    return safe;
  }
}

/** Copies the playable parts of a file that ffmpeg will not open as it is. */
function salvage(track: LibraryTrack, output: string): boolean {
  return withReader(track.file.path, (reader) => {
    const pieces = salvagedPieces(reader, track.container);
    if (pieces) writePieces(reader, pieces, output);
    return pieces !== undefined;
  });
}
