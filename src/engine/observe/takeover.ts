import { eachConcurrently, groupBy } from "../../base/collections.js";
import { compareText } from "../../base/words.js";
import { isCutShort } from "../../formats/audio/cut-short.js";
import { fingerprintFile } from "../../formats/audio/fingerprint.js";
import { withReader } from "../../formats/audio/reader.js";
import { samplesOf } from "../../formats/audio/samples.js";
import { isJunk } from "../../library/scan/junk.js";
import { PARSE_WIDTH, parsers } from "../../library/scan/parsers.js";
import type { OwnedFile } from "../../model/owned-file.js";
import { kindOf } from "../../model/source-file.js";
import { adoptedRecord } from "../../plan/adoption.js";
import { type Counterpart, type Foreign, Pairing, soundKey, type WantedTrack } from "../../plan/counterparts.js";
import { keepsPicture } from "../../plan/model.js";
import type { Store } from "../../store/store.js";
import type { Run } from "../run.js";
import { onHost } from "./on-host.js";
import type { Survey } from "./survey.js";

/** A server sends whole files, so unasked only this many are fetched to see whether the rest are worth it. */
const TRIED_ON_SERVER = 24;

/** Looks through the audio files that others have put on a destination, for the tracks that it lacks. */
export class Takeover {
  /** Undefined for one that cannot be read or parsed, which stays the user's. */
  readonly #read = new Map<string, Foreign | undefined>();

  constructor(
    private readonly run: Run,
    private readonly store: Store,
    private readonly survey: Survey,
  ) {}

  /** Call it with the whole ledger read. Without `thorough`, a server that shows no sign of any is not searched. */
  async find(missing: readonly WantedTrack[], thorough: boolean): Promise<Counterpart[]> {
    if (missing.length === 0) return [];
    const { inventory, ledger } = this.survey;
    inventory.openAll();
    // Films are not fetched from a phone to see whether they are music, unless the library has such files.
    const takesVideoNames = missing.some(({ source }) => kindOf(source.path) === "video");
    const mayBeTrack = (path: string) => kindOf(path) === "audio" || (takesVideoNames && kindOf(path) === "video");
    const paths = [...inventory.listing.files.keys()]
      .filter((path) => mayBeTrack(path) && !ledger.files.has(path) && !path.split("/").some(isJunk))
      .sort(compareText);
    const step = thorough || this.store.localPath ? 1 : Math.ceil(paths.length / TRIED_ON_SERVER);
    const tried = paths.filter((_, i) => i % step === 0);
    const found = await this.#among(tried, missing);
    return step > 1 && found.length > 0 ? this.#among(paths, missing) : found;
  }

  /** Without those whose sources cannot be read now. */
  async recordsOf(found: readonly Counterpart[]): Promise<Map<OwnedFile, Counterpart>> {
    const { home, sources } = this.run;
    const records = new Map<OwnedFile, Counterpart>();
    for (const [done, each] of found.entries()) {
      home.emit({ type: "progress", stage: "compare", done, total: found.length });
      const { source, track } = each.wanted;
      const samples = await sources.samples(source, track.container);
      const tags = { ...home.index.tagsOf(source.path), ...track.overrides };
      if (samples) records.set(adoptedRecord(each, samples, tags, home.index.id), each);
    }
    return records;
  }

  async #among(paths: readonly string[], missing: readonly WantedTrack[]): Promise<Counterpart[]> {
    if (paths.length === 0) return [];
    const { emit, signal } = this.run.home;
    const sounds = new Set(missing.map(({ track }) => soundKey(track)));
    const unread = paths.filter((path) => !this.#read.has(path));
    let done = 0;
    await eachConcurrently(unread, this.store.localPath ? PARSE_WIDTH : this.store.concurrency, async (path) => {
      signal.throwIfAborted();
      this.#read.set(path, await this.#describe(path, sounds).catch(() => undefined));
      emit({ type: "progress", stage: "compare", done: ++done, total: unread.length });
    });
    const files = paths.flatMap((path) => this.#read.get(path) ?? []);
    const held = new Set(files.map(soundKey));
    const copiable = missing.filter(
      // Someone's video must not make way for its own sound.
      (wanted) => !wanted.part && held.has(soundKey(wanted.track)) && (!wanted.track.video || keepsPicture(wanted)),
    );
    for (const { source, track } of copiable) await this.run.sources.samples(source, track.container);
    // The strongest evidence first, so that no track's exact copy is taken for a conversion of its namesake.
    const pairing = new Pairing(files, missing);
    pairing.pairCopies();
    for (const found of await this.#copiesAmong(files.filter(pairing.isFree), copiable.filter(pairing.isFree)))
      pairing.add(found);
    pairing.pairConversions();
    return pairing.found.sort((a, b) => compareText(a.file.path, b.file.path));
  }

  #describe(path: string, sounds: ReadonlySet<string>): Promise<Foreign> {
    const size = this.survey.inventory.listing.files.get(path) ?? 0;
    return onHost(this.run, this.store, path, async (at) => {
      const { content, tags } = await parsers.run(kindOf(path) === "video" ? "video" : "audio", at);
      if (!tags) throw new Error("it has no sound");
      const file: Foreign = Object.assign(JSON.parse(content), { path, size, tags });
      withReader(at, (reader) => {
        file.isCutShort = isCutShort(reader, file.container);
        if (sounds.has(soundKey(file))) file.samples = samplesOf(reader, file.container);
      });
      return file;
    });
  }

  /** With nothing but the audio to go by, all of it is compared. */
  async #copiesAmong(files: readonly Foreign[], missing: readonly WantedTrack[]): Promise<Counterpart[]> {
    const { sources } = this.run;
    const bySample = groupBy(files, ({ samples }) => samples?.audio);
    const found: Counterpart[] = [];
    for (const wanted of missing) {
      const { source, track } = wanted;
      const file = source.samples && bySample.get(source.samples.audio)?.shift();
      if (!file) continue;
      const isSame = await Promise.all([
        sources.fingerprints(source, track.container),
        onHost(this.run, this.store, file.path, (at) => fingerprintFile(at, file.container)),
      ]).then(
        ([ours, theirs]) => ours.audio === theirs.audio,
        () => false,
      );
      if (isSame) found.push({ file, wanted, evidence: "audio" });
    }
    return found;
  }
}
