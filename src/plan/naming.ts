import { groupBy } from "../base/collections.js";
import { digest } from "../base/digest.js";
import { inFolder, nameOf } from "../base/paths.js";
import { compareText, fold } from "../base/words.js";
import type { OwnedFile } from "../model/owned-file.js";
import type { NameRules } from "../model/template/name-rules.js";
import type { Folders } from "./folders.js";
import { fitName, suffixFor } from "./layout/names.js";
import type { Wanted } from "./model.js";

/** Comes from the track itself, so that it depends neither on its rivals nor on the order of a scan. */
function markOf({ track, source }: Wanted): string {
  const traits = track ? [track.title, track.artist, track.codec, track.duration?.toFixed(2)] : [source.size];
  return digest(traits.join("\0"), 4);
}

/** Hands out final paths. No two differ only in case or Unicode form, and none is a path that is not ours to use. */
export class Naming {
  readonly paths = new Map<Wanted, string>();
  /** Wanted files that are not under their plain name, with that name. */
  readonly suffixed = new Map<Wanted, string>();
  /** By folded path. */
  readonly #claims = new Map<string, Wanted>();
  readonly #nextCount = new Map<string, number>();

  constructor(
    private readonly folders: Folders,
    private readonly occupied: ReadonlySet<string>,
    private readonly rules: NameRules,
  ) {}

  claimantOf(path: string): Wanted | undefined {
    return this.#claims.get(fold(path));
  }

  /** With `count`, the name with the file's own suffix; from 2 up that is numbered, for true duplicates. */
  pathFor(wanted: Wanted, count?: number): string {
    const suffix = count ? suffixFor(markOf(wanted) + (count > 1 ? ` ${count}` : ""), this.rules) : "";
    const extension = wanted.extension && `.${wanted.extension}`;
    return inFolder(this.folders.resolve(wanted.folder), fitName(wanted.stem, suffix + extension, this.rules));
  }

  assign(wanted: readonly Wanted[], pairs: ReadonlyMap<Wanted, OwnedFile>): void {
    this.folders.wish(wanted);
    for (const { folder } of wanted) this.folders.resolve(folder);
    // Whoever has a plain name keeps it, so nothing that is added later renames it.
    const rest = wanted.filter((item) => {
      const file = pairs.get(item);
      const plain = file && this.pathFor(item);
      return !(file && plain && (file.path === plain || fold(file.path) === fold(plain)) && this.#claim(item, plain));
    });
    for (const rivals of groupBy(rest, (item) => fold(this.pathFor(item))).values()) {
      if (rivals.length === 1 && this.#claim(rivals[0], this.pathFor(rivals[0]))) continue;
      const losers = this.#bySeniority(rivals).filter(
        (item) => !this.#claim(item, this.pathFor(item)) && !item.nameMatters,
      );
      for (const item of losers) this.suffixed.set(item, this.pathFor(item));
    }
    const unnamed = [...this.suffixed.keys()].filter((item) => !this.paths.has(item));
    for (const item of unnamed.filter((loser) => !this.#keepSuffix(loser, pairs.get(loser)))) this.#claimSuffix(item);
  }

  #bySeniority(rivals: Wanted[]): Wanted[] {
    return rivals
      .map((item) => ({ item, mark: markOf(item) }))
      .sort(
        (a, b) =>
          a.item.source.firstSeen - b.item.source.firstSeen ||
          compareText(a.mark, b.mark) ||
          compareText(a.item.source.path, b.item.source.path),
      )
      .map(({ item }) => item);
  }

  #keepSuffix(wanted: Wanted, file: OwnedFile | undefined): boolean {
    if (!file) return false;
    const path = this.pathFor(wanted, Number(/[0-9a-f]{4}[ -](\d+)\]?(\.\w+)?$/.exec(file.path)?.[1] ?? 1));
    return fold(nameOf(path)) === fold(nameOf(file.path)) && this.#claim(wanted, path);
  }

  #claimSuffix(wanted: Wanted): void {
    const key = fold(this.pathFor(wanted, 1));
    let count = this.#nextCount.get(key) ?? 1;
    while (!this.#claim(wanted, this.pathFor(wanted, count))) count++;
    this.#nextCount.set(key, count + 1);
  }

  #claim(wanted: Wanted, path: string): boolean {
    const key = fold(path);
    if (this.#claims.has(key) || this.occupied.has(key) || this.folders.isUsed(key)) return false;
    this.#claims.set(key, wanted);
    this.paths.set(wanted, path);
    return true;
  }
}
