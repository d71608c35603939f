import { digestOfChunks } from "../../base/digest.js";
import { chunksOfFile } from "../../base/scratch.js";
import { fingerprintFile } from "../../formats/audio/fingerprint.js";
import { compareMarks, markOf } from "../../media/mark.js";
import type { OwnedFile } from "../../model/owned-file.js";
import { inodeKey } from "../../model/source-file.js";
import { OUTDATED } from "../../plan/adoption.js";
import { isVerbatim, type Lookalike, provenance, type Wanted } from "../../plan/model.js";
import { Tally } from "../../store/files.js";
import type { Listing, Store } from "../../store/store.js";
import type { Run } from "../run.js";
import { onHost } from "./on-host.js";

/** The record of a file that has just been made, or found, for `wanted`. */
export function recordOf(
  wanted: Wanted,
  path: string,
  content: { size: number; checksum: number | null },
  library: string,
): OwnedFile {
  const { size, checksum } = content;
  // A hardlink changes with its source, so nothing can be said of its content.
  const { audioFingerprint: audio = null, tagsFingerprint: tags = null } = checksum === null ? {} : wanted.source;
  const { kind, source, part, stamp, duration } = provenance(wanted, library);
  const { recipeKey: recipe, taggingKey: tagging } = wanted;
  return { path, kind, size, checksum, audio, tags, recipe, tagging, source, part, stamp, duration, library };
}

/** A file on the destination that is not ours. It is read at most once, however many wanted files it might be. */
class Stranger {
  readonly tally = new Tally();
  #hash: Promise<string> | undefined;
  #mark: Promise<{ mark: string; checksum: number; audio: string } | undefined> | undefined;

  constructor(
    private readonly run: Run,
    private readonly store: Store,
    private readonly listing: Listing,
    private readonly path: string,
  ) {}

  /** Its record, if it is what `wanted` would be. */
  async identifyAs(wanted: Wanted): Promise<OwnedFile | undefined> {
    const { run, path, listing } = this;
    const size = listing.files.get(path) ?? 0;
    const record = (checksum: number | null) => recordOf(wanted, path, { size, checksum }, run.home.index.id);
    if (wanted.recipe.type === "encode") {
      const marked = await this.#readMark();
      if (!marked) return undefined;
      const source = await run.sources.fingerprints(wanted.source, wanted.track?.container ?? null);
      const alike = compareMarks(marked.mark, markOf(source, wanted.recipeKey, wanted.taggingKey), marked.audio);
      if (alike === "different") return undefined;
      return { ...record(marked.checksum), ...(alike === "same-audio" && { tagging: OUTDATED }) };
    }
    if (isVerbatim(wanted) && size !== wanted.source.size) return undefined;
    if (isVerbatim(wanted) && listing.links.get(path) === inodeKey(wanted.source))
      return { ...record(null), recipe: "link" };
    this.#hash ??= digestOfChunks(this.tally.count(this.store.read(path)));
    const found = await this.#hash;
    const made = await run.maker.make(wanted);
    const expected = made && (await digestOfChunks(made.chunks(true)).finally(made.discard));
    if (found === expected) return record(this.tally.checksum);
    // A plain copy that another tool made becomes ours, and then gets its art, or is shrunk.
    const isCopy =
      (wanted.tagging || wanted.recipe.type === "picture") &&
      size === wanted.source.size &&
      found === (await digestOfChunks(run.sources.read(wanted.source, wanted.track?.container ?? null)));
    const recipe = wanted.tagging ? wanted.recipeKey : "copy";
    return isCopy ? { ...record(this.tally.checksum), recipe, tagging: "" } : undefined;
  }

  #readMark() {
    this.#mark ??= onHost(this.run, this.store, this.path, async (file) => {
      const { mark, format } = await this.run.maker.inspect(file);
      if (!mark) return undefined;
      const { checksum } = await Tally.of(chunksOfFile(file, true));
      return { mark, checksum, audio: (await fingerprintFile(file, format.container)).audio };
    });
    return this.#mark;
  }
}

/** Records for the files that are not in the index but are exactly what it would hold at their names. */
export async function recognise(
  run: Run,
  store: Store,
  listing: Listing,
  lookalikes: readonly Lookalike[],
): Promise<OwnedFile[]> {
  const adopted: OwnedFile[] = [];
  const found = new Set<Wanted>();
  for (const [done, { path, candidates }] of lookalikes.entries()) {
    run.home.signal.throwIfAborted();
    run.home.emit({ type: "progress", stage: "compare", done, total: lookalikes.length });
    const stranger = new Stranger(run, store, listing, path);
    let best: [Wanted, OwnedFile] | undefined;
    // Of twins, a hardlink is the one that it is linked to.
    const linked = candidates.filter(({ source }) => listing.links.get(path) === inodeKey(source));
    for (const wanted of linked.concat(candidates)) {
      // What cannot be read or parsed stays a stranger, which is the safe side.
      const record = found.has(wanted) ? undefined : await stranger.identifyAs(wanted).catch(() => undefined);
      // Twins share their audio, so one with the right tags too is worth looking on for.
      const isExact = record?.tagging === wanted.taggingKey;
      if (record && (isExact || !best)) best = [wanted, record];
      if (isExact) break;
    }
    if (!best) continue;
    found.add(best[0]);
    adopted.push(best[1]);
  }
  return adopted;
}
