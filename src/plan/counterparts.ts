import { dirname, relative } from "node:path";
import { entryIn, groupBy } from "../base/collections.js";
import { readablePath } from "../base/os-path.js";
import { withoutExtension } from "../base/paths.js";
import type { AudioFormat } from "../model/audio.js";
import type { Match } from "../model/report.js";
import type { Fingerprints } from "../model/source-file.js";
import type { LibraryTrack, MainFields, TrackContent } from "../model/track.js";
import { artistKey, bare } from "./dedupe.js";
import type { Wanted } from "./model.js";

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

interface Rule {
  evidence: Counterpart["evidence"];
  ofFile(file: Foreign): string | undefined;
  ofWanted(wanted: WantedTrack): (string | undefined)[];
  accepts(file: Foreign, wanted: WantedTrack): boolean;
}

/** A mirror may lie in a folder of its own, or be of one folder of the source. Its tags may be out of date. */
const MIRRORED_PATH: Rule = {
  evidence: "path",
  ofFile: ({ path }) => namesIn(path).slice(-2).join("/"),
  ofWanted: ({ track }) => (track.part ? [] : [namesOf(track).slice(-2).join("/")]),
  accepts(file, { track, follows = track }) {
    const [theirs, ours] = [namesIn(file.path).reverse(), namesOf(track).reverse()];
    const isOther = differ(bare(file.title), bare(follows.title)) && differ(artistOf(file), artistOf(follows));
    return !isOther && theirs.every((name, i) => name === (ours[i] ?? name));
  },
};

const identityOf = (fields: MainFields) =>
  fields.title && artistOf(fields) ? [artistOf(fields), bare(fields.album), bare(fields.title)].join("\0") : undefined;

/** As the library has them, or as a script or a template has changed them. */
const SAME_TAGS: Rule = {
  evidence: "tags",
  ofFile: identityOf,
  ofWanted: ({ track, follows = track }) => [track, follows].map(identityOf),
  accepts: (file, { track, follows = track }) =>
    [track, follows].some((ours) => !(["number", "disc", "year"] as const).some((key) => differ(file[key], ours[key]))),
};

/** Tracks in different folders or formats are copies of each other. Side by side, they are different takes. */
const areTakes = (tracks: readonly WantedTrack[]) =>
  new Set(tracks.map(({ track }) => `${dirname(track.file.path)}\0${track.codec}`)).size < tracks.length;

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
    this.#pair((_, alike) => (areTakes(alike) ? [] : alike));
  }

  /** `narrow` gets the tracks that have a file's length, and its path or tags. */
  #pair(narrow: (file: Foreign, alike: WantedTrack[]) => WantedTrack[]): void {
    for (const { evidence, ofFile, ofWanted, accepts } of [MIRRORED_PATH, SAME_TAGS]) {
      const files = this.files.filter(this.isFree);
      if (files.length === 0) return;
      const byKey = entryIn(this.#byKey, evidence, () =>
        groupBy(
          this.missing.flatMap((wanted) => Array.from(new Set(ofWanted(wanted)), (key) => ({ key, wanted }))),
          ({ key }) => key,
        ),
      );
      for (const file of files) {
        const key = ofFile(file);
        const alike = ((key && byKey.get(key)) || [])
          .map(({ wanted }) => wanted)
          .filter((wanted) => isSameLength(file, wanted.track) && accepts(file, wanted));
        const wanted = narrow(file, alike).find(this.isFree);
        if (wanted) this.add({ file, wanted, evidence });
      }
    }
  }
}
