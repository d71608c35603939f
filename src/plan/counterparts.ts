import { dirname, relative } from "node:path";
import { entryIn, groupBy } from "../base/collections.js";
import { readablePath } from "../base/os-path.js";
import { withoutExtension } from "../base/paths.js";
import { bare } from "../base/words.js";
import type { AudioFormat } from "../model/audio.js";
import type { Match } from "../model/report.js";
import type { Fingerprints } from "../model/source-file.js";
import type { LibraryTrack, MainFields, TrackContent } from "../model/track.js";
import { artistKey } from "./dedupe.js";
import type { Wanted } from "./model.js";
import { keepsPicture } from "./model.js";
import { wouldConvert } from "./recipe.js";

// Which of other people's audio files on a destination are copies or conversions of wanted tracks.

/** Encoders pad a track by up to a few frames. */
const SAME_LENGTH_SECONDS = 0.25;

export type WantedTrack = Wanted & { track: LibraryTrack };

/** An audio file that is not ours, as its headers describe it. */
export interface Foreign extends TrackContent {
  path: string;
  size: number;
  /** As JSON. */
  tags: string;
  isCutShort: boolean;
  /** Taken only if its `soundKey` is some wanted track's. */
  samples?: Fingerprints;
}

export interface Counterpart {
  file: Foreign;
  wanted: WantedTrack;
  evidence: Match["evidence"];
}

/** Equal for files that may hold the same audio bytes. */
export const soundKey = ({ codec, duration, sampleRate, channels }: AudioFormat) =>
  [codec, duration, sampleRate, channels].join();

const differ = <T>(a: T | null, b: T | null) => Boolean(a && b && a !== b);
const artistOf = ({ artist, albumArtist }: MainFields) => artistKey(artist || albumArtist);
const isSameLength = ({ duration: a }: AudioFormat, { duration: b }: AudioFormat) =>
  Boolean(a && b && Math.abs(a - b) <= SAME_LENGTH_SECONDS);

/** Without the punctuation that other tools replace. */
const namesIn = (path: string) => withoutExtension(readablePath(path)).split(/[/\\]/).map(bare);
const namesOf = ({ root, file }: LibraryTrack) => namesIn(relative(root, file.path));

/** A file and a track are considered if they share a key. */
interface Rule {
  evidence: Counterpart["evidence"];
  ofFile(file: Foreign): (string | undefined)[];
  ofWanted(wanted: WantedTrack): (string | undefined)[];
  accepts(file: Foreign, wanted: WantedTrack): boolean;
}

/** The whole path under one label, and each of its ends that has a folder under the other. */
const pathKeys = (names: string[], whole: string, end: string) => [
  whole + names.join("/"),
  ...names.slice(0, Math.max(1, names.length - 1)).map((_, i) => end + names.slice(i).join("/")),
];

/** One path ends with the other: a mirror may lie in a folder of its own, or be of one folder of the source. */
const MIRRORED_PATH: Rule = {
  evidence: "path",
  ofFile: ({ path }) => pathKeys(namesIn(path), "<", ">"),
  ofWanted: ({ track }) => (track.part ? [] : pathKeys(namesOf(track), ">", "<")),
  // Its tags may be out of date, but not those of another song.
  accepts: (file, { track, follows = track }) =>
    !differ(bare(file.title), bare(follows.title)) ||
    !(differ(artistOf(file), artistOf(follows)) || differ(bare(file.album), bare(follows.album))),
};

const identityOf = (fields: MainFields) =>
  fields.title && artistOf(fields) ? [artistOf(fields), bare(fields.album), bare(fields.title)].join("\0") : undefined;

/** As the library has them, or as a script or a template has changed them. */
const SAME_TAGS: Rule = {
  evidence: "tags",
  ofFile: (file) => [identityOf(file)],
  ofWanted: ({ track, follows = track }) => [track, follows].map(identityOf),
  accepts: (file, { track, follows = track }) =>
    [track, follows].some((ours) => !(["number", "disc", "year"] as const).some((key) => differ(file[key], ours[key]))),
};

/** Files in different folders or formats are copies of each other. Side by side, they are different takes. */
const areTakes = (files: readonly { path: string; codec: string }[]) =>
  new Set(files.map(({ path, codec }) => `${dirname(path)}\0${codec}`)).size < files.length;

/** Whether the file may be the better original, which must not make way for something made of the track. */
function mayBeOriginal(file: Foreign, { track, settings }: WantedTrack): boolean {
  const exceeds = (key: "sampleRate" | "bitDepth" | "channels") => (file[key] ?? 0) > (track[key] ?? Infinity);
  if (exceeds("channels")) return file.lossless || (file.channels ?? 0) > 2;
  if (file.lossless) return !track.lossless || exceeds("sampleRate") || exceeds("bitDepth");
  // Scripts do convert lossy files to higher rates, so such a one is taken if it can stay.
  const isRicher = !track.lossless && (file.bitrate ?? 0) > (track.bitrate ?? 0) * 1.1;
  return isRicher && (!settings || wouldConvert(file, settings));
}

/** Pairs other people's files with tracks, one to one. In doubt a file is left out. */
export class Pairing {
  readonly found: Counterpart[] = [];
  readonly #taken = new Set<Foreign | Wanted>();
  readonly #byKey = new Map<Rule["evidence"], Map<string | undefined, { wanted: WantedTrack }[]>>();

  constructor(
    private readonly files: readonly Foreign[],
    private readonly missing: readonly WantedTrack[],
  ) {}

  isFree = (each: Foreign | Wanted) => !this.#taken.has(each);

  add(found: Counterpart): void {
    this.#taken.add(found.file).add(found.wanted);
    this.found.push(found);
  }

  /** Those whose samples agree with their sources': untouched copies first, and then those with other tags. */
  pairCopies(): void {
    for (const parts of [["audio", "tags"], ["audio"]] as const) {
      this.#pair(({ samples }, alike) =>
        alike.filter(
          ({ source, part }) => samples && !part && parts.every((key) => samples[key] === source.samples?.[key]),
        ),
      );
    }
  }

  pairConversions(): void {
    this.#pair(
      (file, alike) =>
        areTakes(alike.map(({ track }) => ({ path: track.file.path, codec: track.codec })))
          ? []
          : alike.filter((wanted) => !(file.video || keepsPicture(wanted) || mayBeOriginal(file, wanted))),
      areTakes,
    );
  }

  /** `narrow` gets the tracks that have a file's length, and its path or tags. `areRivals` gets the files that fit one. */
  #pair(narrow: (file: Foreign, alike: WantedTrack[]) => WantedTrack[], areRivals?: typeof areTakes): void {
    for (const { evidence, ofFile, ofWanted, accepts } of [MIRRORED_PATH, SAME_TAGS]) {
      const files = this.files.filter(this.isFree);
      if (files.length === 0) return;
      const byKey = entryIn(this.#byKey, evidence, () =>
        groupBy(
          this.missing.flatMap((wanted) => ofWanted(wanted).flatMap((key) => (key ? { key, wanted } : []))),
          ({ key }) => key,
        ),
      );
      const fits = files.flatMap((file) => {
        const keyed = new Set(ofFile(file).flatMap((key) => byKey.get(key)?.map(({ wanted }) => wanted) ?? []));
        const alike = [...keyed].filter((wanted) => isSameLength(file, wanted.track) && accepts(file, wanted));
        return narrow(file, alike).map((wanted) => ({ file, wanted, evidence }));
      });
      for (const [wanted, rivals] of groupBy(fits, ({ wanted }) => wanted)) {
        const free = rivals.filter(({ file }) => this.isFree(file));
        if (free[0] && this.isFree(wanted) && !areRivals?.(free.map(({ file }) => file))) this.add(free[0]);
      }
    }
  }
}
