import { groupBy, sum } from "../base/collections.js";
import { foldersOf } from "../base/paths.js";
import type { Catalog } from "../library/catalog.js";
import type { LibraryIndex } from "../library/library-index.js";
import type { DestinationReport } from "../model/report.js";
import type { LibraryTrack } from "../model/track.js";
import { fitBudget } from "../plan/budget.js";
import { bookkeepingBytes, onDisk } from "../plan/guards.js";
import { type Plan, sizeKey, type Wanted } from "../plan/model.js";
import type { Choice } from "../plan/wanted.js";
import type { Survey } from "./observe/survey.js";

/** An unrated track counts as middling, so that one rated poorly goes before it. */
const UNRATED = 2.5;
const INDEX_BYTES_PER_FILE = 500;

const isTrackFile = ([wanted]: [Wanted, string]) => wanted.kind === "track";

/**
 * Keeps a destination within `--max-size`. A conversion's size is only a guess until it is made, so each file is
 * admitted by its real size, and the sync plans again with what it has learnt until nothing changes.
 */
export class Budget {
  leftOut: NonNullable<DestinationReport["leftOut"]> = [];
  limit = 0;
  /** What the chosen albums leave of the limit. */
  #slack = 0;
  #costs = new Map<string, number>();
  #blockSize = 1;

  constructor(
    private readonly maxSize: number | "fill",
    private readonly index: LibraryIndex,
    private readonly catalog: Catalog,
    private readonly linking: boolean,
  ) {}

  /** The choices that fit, given the plan for all of them. */
  fit(choices: readonly Choice[], whole: Plan, { ledger, listing, space }: Survey, mayDelete: boolean): Choice[] {
    const stored = (path: string) => onDisk(listing.files.get(path) ?? 0, space);
    const costOf = this.#costing(whole, space.blockSize);
    const byTrack = groupBy(
      [...whole.paths].filter(([wanted]) => wanted.available),
      ([{ follows }]) => follows,
    );
    const written = new Map(whole.writes.map((write) => [write.wanted, write]));
    const rowBytes = this.maxSize === "fill" ? 0 : INDEX_BYTES_PER_FILE;
    const bytesOf = (files: [Wanted, string][]) =>
      sum(files, ([wanted]) => costOf(wanted) + rowBytes) +
      foldersOf(files.map(([, path]) => path)).size * space.blockSize;
    const units = Array.from(
      groupBy(choices, ({ album, original }) => (album.title ? album : original)).values(),
      (members) => {
        const files = members.flatMap(({ original }) => byTrack.get(original) ?? []);
        const onDevice = files.filter(([wanted]) => !written.has(wanted) || written.get(wanted)?.replaces);
        const present = onDevice.filter(isTrackFile).length === files.filter(isTrackFile).length;
        // Under --no-delete what is there stays, whether its album is taken or not.
        const staying = mayDelete ? 0 : bytesOf(onDevice);
        return { members, staying, bytes: bytesOf(files) - staying, rank: this.#rankOf(members), present };
      },
    );

    const ours =
      sum(ledger.files.keys(), (path) => (listing.links.has(path) ? 0 : stored(path))) +
      foldersOf(ledger.files.keys()).size * space.blockSize;
    const capacity =
      space.free +
      ours -
      bookkeepingBytes(Math.min(whole.paths.size, ledger.files.size + (space.free + ours) / 50_000), space) * 1.5;
    const own = this.maxSize === "fill" ? Infinity : this.maxSize - 24_576 - 4 * space.blockSize;
    this.limit = this.linking && this.maxSize !== "fill" ? own : Math.min(own, capacity);
    const fixed =
      sum(units, ({ staying }) => staying) +
      sum(whole.held, ({ file }) => stored(file.path)) +
      bytesOf(byTrack.get(undefined) ?? []);
    const taken = fitBudget(units, this.limit - fixed, this.limit === own ? 0 : Math.min(this.limit / 100, 64e6));
    this.#slack = this.limit - fixed - sum(taken, ({ bytes }) => bytes);
    this.leftOut = units
      .filter((unit) => !taken.has(unit))
      .map(({ members: [{ album, track }], members, bytes }) => ({
        artist: album.artist,
        album: album.title + album.edition || track.title,
        tracks: members.length,
        bytes,
      }));
    return units.flatMap((unit) => (taken.has(unit) ? unit.members : []));
  }

  /** Whether a file that has turned out to be `size` still fits. Either way its size is remembered. */
  admits(wanted: Wanted, size: number): boolean {
    if (wanted.exact && wanted.recipe.type !== "encode") return true;
    const key = sizeKey(wanted);
    this.index.noteSize(key, size);
    const extra = Math.ceil(size / this.#blockSize) * this.#blockSize - (this.#costs.get(key) ?? 0);
    if (extra > Math.max(0, this.#slack)) return false;
    this.#slack -= extra;
    return true;
  }

  /** Real sizes where they are known, and otherwise estimates, corrected by how far the known ones were off. */
  #costing(whole: Plan, blockSize: number): (wanted: Wanted) => number {
    const isGuess = (wanted: Wanted) => !wanted.exact || wanted.recipe.type === "encode";
    const known = new Map<Wanted, number>();
    for (const wanted of whole.paths.keys()) {
      const size = whole.sizes.get(wanted) ?? (isGuess(wanted) ? this.index.sizeOf(sizeKey(wanted)) : wanted.bytes);
      if (size !== undefined) known.set(wanted, size);
    }
    const samples = groupBy(
      [...known].filter(([wanted]) => isGuess(wanted)),
      ([{ recipeKey }]) => recipeKey.split(" ")[0],
    );
    const factors = new Map(
      Array.from(samples, ([kind, sizes]) => [
        kind,
        sum(sizes, ([, size]) => size) / sum(sizes, ([{ bytes }]) => bytes),
      ]),
    );
    this.#costs = new Map();
    this.#blockSize = blockSize;
    return (wanted) => {
      if (wanted.recipe.type === "link" && this.linking && this.maxSize === "fill") return 0;
      const size = known.get(wanted) ?? wanted.bytes * (factors.get(wanted.recipeKey.split(" ")[0]) ?? 1);
      const cost = Math.ceil(size / blockSize) * blockSize;
      if (isGuess(wanted) && !whole.sizes.has(wanted)) this.#costs.set(sizeKey(wanted), cost);
      return cost;
    };
  }

  #rankOf(members: readonly Choice[]): number[] {
    const ratingOf = (track: LibraryTrack) => Number(this.catalog.tagsOf(track).rating?.[0] ?? UNRATED);
    const most = (value: (choice: Choice) => number) =>
      members.reduce((highest, choice) => Math.max(highest, value(choice)), -Infinity);
    return [
      most(({ priority }) => priority ?? 0),
      sum(members, ({ original }) => ratingOf(original)) / members.length,
      most(({ track }) => track.file.addedAt),
    ];
  }
}
