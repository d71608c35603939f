import { EventEmitter } from "node:events";
import { renameSync } from "node:fs";
import { readFile, symlink, writeFile } from "node:fs/promises";
import { dirname } from "node:path";
import pLimit, { type LimitFunction } from "p-limit";
import { fromCodePage } from "../base/code-pages.js";
import { digest } from "../base/digest.js";
import { TunesyncError } from "../base/errors.js";
import { osPath } from "../base/os-path.js";
import { cloneFile, removeFile } from "../base/scratch.js";
import { chunksIn } from "../formats/audio/chunks.js";
import { containerFacts } from "../formats/audio/container.js";
import { isDts } from "../formats/audio/dts.js";
import { withReader } from "../formats/audio/reader.js";
import { salvagedPieces } from "../formats/audio/salvage.js";
import { PEAK_LIMIT_DB } from "../formats/tags/loudness.js";
import type { Chapter } from "../formats/tags/write/edit.js";
import { writePieces } from "../formats/tags/write/rewrite.js";
import { CONTAINERS, type Encodable } from "../model/audio.js";
import type { Emit } from "../model/events.js";
import { type Encoding, recipeKey } from "../model/recipe.js";
import { describeTrack, type LibraryTrack, trackKey } from "../model/track.js";
import { ENCODERS } from "../plan/encoders.js";
import { keepsSamples } from "../plan/recipe.js";
import type { EncodeCache } from "./cache.js";
import { chaptersIn, metadataOf } from "./chapters.js";
import {
  FfmpegFailed,
  type FfmpegJob,
  type FfmpegProgram,
  ffmpegEncoders,
  findFfmpeg,
  INSTALL_HINT,
  InputRefused,
  runFfmpeg,
} from "./ffmpeg.js";
import {
  ENCODER_NAMES,
  inputOptions,
  isCdAudio,
  measureOptions,
  outputOptions,
  RECHAPTER_OPTIONS,
  rawOptions,
  readerOptions,
} from "./ffmpeg-options.js";
import { SILENCE, silence } from "./silence.js";
import type { Sources } from "./source.js";

export interface EncoderContext {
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

/** ebur128 reports this for silence, and for anything too short to measure. */
const SILENCE_LUFS = -70;

/** A DTS track may open with a little true silence. */
const PROBED_SECONDS = 4;

const peakIn = (summary: string) => Number(/Peak:\s+(-?[\d.]+) dBFS/.exec(summary)?.[1] ?? -Infinity);

function durationOf(path: string, { codec, sampleRate, bitDepth = 16 }: Encoding, channels: number): number {
  return withReader(path, (reader) => {
    if (codec !== "wav" && codec !== "aiff") return containerFacts(reader, ENCODERS[codec].container).duration ?? 0;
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
  const slack = track.lossless ? 0.05 : 0.25 + expected / 200;
  // A lossy file may also hold more than its header says, as MP3s that were joined end to end do.
  const longest = track.lossless ? expected + slack + 2304 / encoding.sampleRate : Infinity;
  if (actual > 0 && actual >= expected - slack && actual <= longest) return;
  throw new FfmpegFailed(
    `it should last ${expected.toFixed(1)} s but decodes to ${actual.toFixed(1)} s, so it is damaged or cut short`,
  );
}

/** Makes untagged encodes, each at most once however many destinations ask for it. */
export class Encoder {
  /** Encodes that were really run. */
  count = 0;
  readonly #slots: LimitFunction;
  readonly #running = new Map<string, { targets: string[]; done: Promise<void> }>();
  readonly #progress = new EventEmitter().setMaxListeners(0);
  readonly #madeNow = new Set<string>();
  readonly #failures = new Map<string, FfmpegFailed>();
  #ready: Promise<{ program: FfmpegProgram; encoders: Set<string> }> | undefined;

  constructor(private readonly context: EncoderContext) {
    this.#slots = pLimit(context.config.jobs);
  }

  /** Refuses unless ffmpeg is there and can make these codecs. */
  async require(codecs: Iterable<Encodable>): Promise<FfmpegProgram> {
    this.#ready ??= this.#start();
    const { program, encoders } = await this.#ready;
    for (const codec of codecs) {
      if (encoders.has(ENCODER_NAMES[codec])) continue;
      throw new TunesyncError(
        "refused",
        `${program.path} cannot make ${codec}: it lacks the ${ENCODER_NAMES[codec]} encoder.\n${INSTALL_HINT}`,
      );
    }
    return program;
  }

  /** Tells `listener` what share of this encode is done, until the function that it returns is called. */
  follow(track: LibraryTrack, recipe: string, listener: (share: number) => void): () => void {
    const event = trackKey(track) + recipe;
    this.#progress.on(event, listener);
    return () => this.#progress.off(event, listener);
  }

  async fromCache(track: LibraryTrack, encoding: Encoding, target: string): Promise<boolean> {
    return this.#fetch(await this.#keyOf(track, encoding), target);
  }

  /** Leaves the encode at `target`. */
  async encode(track: LibraryTrack, encoding: Encoding, target: string): Promise<void> {
    const key = await this.#keyOf(track, encoding);
    const failure = this.#failures.get(key);
    if (failure) throw failure;
    const running = this.#running.get(key);
    if (running?.targets.length) {
      running.targets.push(target);
      return running.done;
    }
    // One that is past taking targets is on its way into the cache.
    if (running) return running.done.catch(() => {}).then(() => this.encode(track, encoding, target));
    const targets = [target];
    const done = this.#produce(key, track, encoding, targets).finally(() => this.#running.delete(key));
    this.#running.set(key, { targets, done });
    return done;
  }

  /** They are no part of an encode, so that one that is renamed costs none. */
  async chaptersOf(track: LibraryTrack): Promise<Chapter[]> {
    if (track.part || !track.quirks?.hasChapters) return [];
    const [standIn, output] = [this.context.workspace.newFile(), this.context.workspace.newFile()];
    try {
      // Or it would move them by the encoder's delay.
      const inputOptions = ["-copyts", ...readerOptions(CONTAINERS[track.container].demuxer)];
      await this.#ffmpeg({
        input: await argumentFor(track, standIn),
        inputOptions,
        output,
        outputOptions: ["-f", "ffmetadata"],
      });
      const { codePage } = track.quirks;
      return chaptersIn(await readFile(output, "utf8")).map(({ title, ...times }) => ({
        ...times,
        title: title && codePage ? fromCodePage(title, codePage) : title,
      }));
    } catch (error) {
      if (!(error instanceof FfmpegFailed)) throw error;
      this.#warn(`the chapters of ${describeTrack(track)} are left out: ${error.message}.`);
      return [];
    } finally {
      for (const file of [standIn, output]) removeFile(file);
    }
  }

  /** Replaces an MP4 file with one of the same audio and these chapters. */
  async rechapter(file: string, list: readonly Chapter[]): Promise<void> {
    const [chapters, output] = [`${file}-chapters`, `${file}-remuxed`];
    try {
      await writeFile(chapters, metadataOf(list));
      await this.#ffmpeg({
        input: file,
        inputOptions: readerOptions("mov"),
        chapters,
        output,
        outputOptions: RECHAPTER_OPTIONS,
      });
      renameSync(output, file);
    } finally {
      for (const path of [chapters, output]) removeFile(path);
    }
  }

  async #produce(key: string, track: LibraryTrack, encoding: Encoding, targets: string[]): Promise<void> {
    const output = this.context.workspace.newFile();
    try {
      const cached = await this.#fetch(key, output);
      if (!cached) await this.#slots(() => this.#run(track, encoding, output));
      // More targets may join while one is being copied.
      for (const target of targets) {
        if (cached && target === targets.at(-1) && dirname(target) === dirname(output)) renameSync(output, target);
        else await cloneFile(output, target);
      }
      targets.length = 0;
      this.#madeNow.add(key);
      // The cache only saves time, so a full or read-only one fails nothing.
      if (!cached) await this.context.cache.keep(key, output).catch(() => {});
    } catch (error) {
      if (error instanceof FfmpegFailed) this.#failures.set(key, error);
      throw error;
    } finally {
      targets.length = 0;
      removeFile(output);
    }
  }

  async #fetch(key: string, target: string): Promise<boolean> {
    return (!this.context.force || this.#madeNow.has(key)) && this.context.cache.fetch(key, target);
  }

  async #keyOf(track: LibraryTrack, encoding: Encoding): Promise<string> {
    const { audio } = await this.context.sources.fingerprints(track.file, track.container);
    return digest(JSON.stringify([audio, recipeKey(encoding), this.context.config.ffmpegOptions?.[encoding.codec]]));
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

  async #run(track: LibraryTrack, encoding: Encoding, output: string): Promise<void> {
    const { workspace, sources } = this.context;
    const standIn = workspace.newFile();
    try {
      if (track.duration === 0) {
        await writeFile(standIn, silence());
        await this.#convert(standIn, { ...track, ...SILENCE }, encoding, output);
        return void this.count++;
      }
      await this.#convert(await argumentFor(track, standIn), track, encoding, output).catch(async (error) => {
        // A file that is being written fails in odd ways, and the real cause is worth more.
        sources.check(track.file);
        removeFile(standIn);
        if (!(error instanceof InputRefused && salvage(track, standIn))) throw error;
        return this.#convert(standIn, { ...track, quirks: { ...track.quirks, lead: undefined } }, encoding, output);
      });
      sources.check(track.file);
      this.count++;
    } finally {
      removeFile(standIn);
    }
  }

  async #ffmpeg(job: FfmpegJob, level = "error"): Promise<string> {
    const { config, signal } = this.context;
    const inputOptions = ["-v", level, ...job.inputOptions];
    return runFfmpeg(await this.require([]), { ...job, inputOptions }, config.ffmpegTimeout, signal);
  }

  async #convert(
    input: string,
    track: LibraryTrack,
    encoding: Encoding,
    output: string,
    demuxer: string = CONTAINERS[track.container].demuxer,
  ): Promise<void> {
    const { codec, loudness } = encoding;
    await this.require([codec]);
    const source = { input, inputOptions: inputOptions(track, encoding, demuxer) };
    const measure = (peak: "true" | "sample") =>
      this.#ffmpeg({ ...source, outputOptions: measureOptions(track, encoding, peak) }, "info");
    let gain = encoding.gain ?? 0;
    if (gain > 0 || loudness !== undefined) gain = this.#safeGain(track, encoding, await measure("true"));
    if (track.quirks?.isFloat) this.#warnOfClipping(track, peakIn(await measure("sample")) + gain);
    if (codec === "alac" && [4, 7, 8].includes(encoding.channels ?? track.channels ?? 0))
      this.#warn(
        `${describeTrack(track)} is remixed, since ALAC has other speakers for so many channels. FLAC keeps them as they are.`,
      );

    const raw = isCdAudio(track) && !keepsSamples(track, encoding) ? `${output}-raw` : undefined;
    try {
      await this.#ffmpeg({
        ...source,
        output,
        outputOptions: outputOptions(track, encoding, gain, this.context.config.ffmpegOptions?.[codec] ?? []),
        also: raw ? { path: raw, options: rawOptions(track, encoding, PROBED_SECONDS) } : undefined,
        onProgress: (seconds) =>
          this.#progress.emit(trackKey(track) + recipeKey(encoding), seconds / (track.duration || Infinity)),
      });
      checkDuration(track, encoding, output);
      if (!raw || !isDts(await readFile(raw))) return;
      await this.#ffmpeg({ ...source, output: raw, outputOptions: rawOptions(track, encoding) });
      const surround = { ...track, lossless: false, bitDepth: null, channels: 6, duration: null, quirks: undefined };
      const stereo = {
        ...encoding,
        channels: encoding.channels ?? 2,
        start: undefined,
        end: undefined,
        deemphasis: undefined,
      };
      await this.#convert(raw, surround, stereo, output, "dts").catch((error) => {
        throw error instanceof FfmpegFailed ? new FfmpegFailed(`it is a DTS stream, and ${error.message}`) : error;
      });
    } finally {
      if (raw) removeFile(raw);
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

/** An argument cannot hold a name that is not UTF-8, so such a file is reached through a link at `standIn`. */
async function argumentFor({ file }: LibraryTrack, standIn: string): Promise<string> {
  const path = osPath(file.path);
  if (typeof path !== "string") await symlink(path, standIn);
  return typeof path === "string" ? path : standIn;
}

/** Copies the playable parts of a file that ffmpeg will not open as it is. */
function salvage(track: LibraryTrack, output: string): boolean {
  return withReader(track.file.path, (reader) => {
    const pieces = salvagedPieces(reader, track.container);
    if (pieces) writePieces(reader, pieces, output);
    return pieces !== undefined;
  });
}
