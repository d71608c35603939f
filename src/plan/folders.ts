import { groupBy } from "../base/collections.js";
import { foldersAbove, inFolder, nameOf, parentOf } from "../base/paths.js";
import { compareText, fold } from "../base/words.js";
import type { NameRules } from "../model/template/name-rules.js";
import { fitName, suffixFor } from "./layout/names.js";
import type { Wanted } from "./model.js";

export interface Ground {
  /** Folders that hold files of ours. */
  ours: ReadonlySet<string>;
  /** Folders that will outlast this sync whatever it does. */
  lasting: ReadonlySet<string>;
  /** Folded paths of files and links that are not going away. */
  obstacles: ReadonlySet<string>;
}

const isMixedCase = (name: string) => name !== name.toLowerCase() && name !== name.toUpperCase();

/** Gives `Band` and `BAND` one spelling, as a case-insensitive disk would, and steps round things that are not folders. */
export class Folders {
  /** By folded path: each spelling that is wanted, and when its earliest track was first seen. */
  readonly #wishes = new Map<string, Map<string, number>>();
  readonly #resolved = new Map<string, string>([["", ""]]);
  readonly #chosen = new Map<string, string>();
  /** By folded path. A disk that tells cases apart may have several. */
  readonly #ours: Map<string, string[]>;
  readonly #lasting = new Map<string, string>();

  constructor(
    private readonly ground: Ground,
    private readonly rules: NameRules,
  ) {
    this.#ours = groupBy(ground.ours, fold);
    // In order, so that the choice does not depend on how the folders were listed.
    for (const folder of [...ground.lasting].sort(compareText)) {
      if (!this.#lasting.has(fold(folder)) || ground.ours.has(folder))
        this.#lasting.set(fold(folder), nameOf(folder).normalize("NFC"));
    }
  }

  wish(wanted: readonly Wanted[]): void {
    const earliest = new Map<string, number>();
    for (const { folder, source } of wanted)
      earliest.set(folder, Math.min(earliest.get(folder) ?? Infinity, source.firstSeen));
    for (const [leaf, seen] of earliest) {
      for (const folder of foldersAbove(`${leaf}/`)) {
        const spellings = this.#wishes.get(fold(folder)) ?? new Map<string, number>();
        spellings.set(nameOf(folder), Math.min(spellings.get(nameOf(folder)) ?? Infinity, seen));
        this.#wishes.set(fold(folder), spellings);
      }
    }
  }

  resolve(folder: string): string {
    let path = this.#resolved.get(folder);
    if (path === undefined) {
      const parent = this.resolve(parentOf(folder));
      const spelling = this.#spell(folder, fold(inFolder(parent, nameOf(folder))));
      path = inFolder(parent, spelling);
      for (let n = 2; this.ground.obstacles.has(fold(path)); n++) {
        path = inFolder(parent, fitName(spelling, suffixFor(String(n), this.rules), this.rules));
      }
      path = this.#chosen.get(fold(path)) ?? path;
      this.#resolved.set(folder, path);
      this.#chosen.set(fold(path), path);
    }
    return path;
  }

  /** Whether a folded path is one of the folders in use. */
  isUsed(key: string): boolean {
    return this.#chosen.has(key);
  }

  /** Whether a folder above `path` is about to be spelt differently. */
  isRespelt(path: string): boolean {
    return foldersAbove(path).some((folder) => (this.#chosen.get(fold(folder)) ?? folder) !== folder);
  }

  #spell(folder: string, key: string): string {
    const wishes = this.#wishes.get(fold(folder)) ?? new Map([[nameOf(folder), 0]]);
    const ranked = [...wishes]
      .sort(
        ([a, seenA], [b, seenB]) =>
          seenA - seenB || Number(isMixedCase(b)) - Number(isMixedCase(a)) || compareText(a, b),
      )
      .map(([name]) => name);
    const current = this.#ours.get(key)?.map(nameOf);
    return ranked.find((name) => current?.includes(name)) ?? this.#lasting.get(key) ?? ranked[0] ?? nameOf(folder);
  }
}
