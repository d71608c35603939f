import { eachConcurrently } from "../base/collections.js";
import { isWithin } from "../base/paths.js";
import { fold } from "../base/words.js";
import type { Target } from "../destination/target.js";
import type { Catalog } from "../library/catalog.js";
import { SourceError } from "../media/source.js";
import type { Container, Encodable } from "../model/audio.js";
import type { SourceFile } from "../model/source-file.js";
import type { LibraryTrack } from "../model/track.js";
import { Covers } from "../plan/covers.js";
import { Layout } from "../plan/layout/layout.js";
import { wantedLyrics } from "../plan/lyrics.js";
import type { Plan, PlanInput, Wanted } from "../plan/model.js";
import { planSync } from "../plan/planner.js";
import { type WantedPlaylist, wantedPlaylist } from "../plan/playlists.js";
import { wantedSidecars } from "../plan/sidecars.js";
import { borrowedCover, type Choice, type Placed, type Wishes, wantedCovers, wantedTrack } from "../plan/wanted.js";
import { Budget } from "./budgeting.js";
import { adopt } from "./observe/adopt.js";
import { formerSources, type Scope } from "./observe/scope.js";
import type { Selection } from "./observe/selection.js";
import type { Survey } from "./observe/survey.js";
import type { Run } from "./run.js";

export interface PlanOptions {
  deleting: PlanInput["deleting"];
  redo?: PlanInput["redo"];
  /** False where the ledger is incomplete, so that a stranger may be a file of ours. */
  adopting?: boolean;
}

export const codecsIn = ({ writes }: Plan): Set<Encodable> =>
  new Set(
    writes.flatMap(({ action, wanted: { recipe } }) =>
      action === "convert" && recipe.type === "encode" ? recipe.codec : [],
    ),
  );

const INSTEAD_OF = / instead of (.*)/;

/** Feeds the planner, and finds out what it asks: fingerprints, and whether strangers are in fact our files. */
export class Planning {
  /** Conversions that failed, as audio fingerprint and recipe. */
  readonly unconvertible = new Set<string>();
  /** Tracks that could not be written in this run. Later plans leave them as they are. */
  readonly failed = new Set<LibraryTrack>();
  /** Files that were taken into the index. */
  adopted = 0;
  /** As of the last plan. */
  playlists: WantedPlaylist[] = [];
  budget: Budget | undefined;
  readonly #catalog: Catalog;
  readonly #wishes: Wishes;
  readonly #asked = new Set<string>();
  /** Tracks whose lyrics the last plan would have liked to know. */
  #unasked: LibraryTrack[] = [];
  #paths: Set<string> | undefined;
  #linkable: string[] = [];

  constructor(
    private readonly run: Run,
    /** A mounted view has no store. */
    private readonly target: Pick<Target, "settings"> & Partial<Pick<Target, "store">>,
    private readonly scope: Scope,
    catalog: Catalog,
    readonly selection: Selection,
  ) {
    const tagsOf = (track: LibraryTrack) => catalog.tagsOf(track);
    const isPerhapsMistyped = formerSources(run.home, scope, catalog);
    this.#catalog = catalog;
    this.#wishes = {
      settings: target.settings,
      layout: new Layout(target.settings, [...scope.roots, ...scope.unknown], tagsOf),
      covers: new Covers(catalog.extras, (file) => run.sources.isBrokenCover(file)),
      tagsOf,
      isInDoubt: (path) =>
        catalog.isInDoubt(path) || isPerhapsMistyped(path) || scope.unknown.some((folder) => isWithin(path, folder)),
      hasFailed: (track) => this.failed.has(track),
      isUnconvertible: ({ file }, key) => this.unconvertible.has(`${file.audioFingerprint} ${key}`),
    };
  }

  async plan(survey: Survey, asked: PlanOptions): Promise<Plan> {
    const { choices } = this.selection;
    const { settings, store } = this.target;
    const options: PlanOptions = store?.uploadsOnly ? { deleting: "none", adopting: false } : asked;
    for (const { recipe, audio } of options.redo ? [] : survey.ledger.files.values()) {
      const failed = INSTEAD_OF.exec(recipe)?.[1];
      if (failed) this.unconvertible.add(`${audio} ${failed}`);
    }
    await this.#fingerprint(
      choices
        .flatMap((choice) => borrowedCover(choice, this.#wishes) ?? [])
        .map(({ file, track }) => [file, track?.container]),
    );
    const answers = await Promise.all(this.scope.roots.map((root) => settings.link && store?.canLink?.(root)));
    this.#linkable = this.scope.roots.filter((_, i) => answers[i]);

    const whole = await this.#settle(choices, survey, options);
    if (settings.maxSize === undefined) return whole;
    this.budget ??= new Budget(settings.maxSize, this.run.home.index, this.#catalog, this.#linkable.length > 0);
    const fitting = this.budget.fit(choices, whole, survey, options.deleting !== "none");
    return fitting.length === choices.length ? whole : this.#settle(fitting, survey, options);
  }

  get lookupsDue(): number {
    return this.#unasked.length;
  }

  /** Asks for the lyrics that the last plan lacked, and says whether a new plan would have more. */
  async fetchLyrics(): Promise<boolean> {
    return this.#unasked.length > 0 && this.run.lyrics.fetch(this.#unasked);
  }

  /** Plans until the planner has no more questions. */
  async #settle(choices: readonly Choice[], { ledger, listing }: Survey, options: PlanOptions): Promise<Plan> {
    const { run, target } = this;
    const wishes = this.#wishes;
    for (;;) {
      const tracks = choices.map((choice) => wantedTrack(choice, wishes));
      const placed = (paths: ReadonlyMap<Wanted, string>) =>
        choices.flatMap((choice, i) => {
          const at = paths.get(tracks[i] as Wanted);
          return at === undefined ? [] : [{ ...choice, at }];
        });
      const plan = planSync({
        ...options,
        tracks,
        companions: (paths) => this.#companions(() => placed(paths)),
        uploadsOnly: target.store?.uploadsOnly,
        owned: ledger.files,
        listing,
        rules: wishes.layout.rules,
        library: { id: run.home.index.id, has: (path) => this.#libraryHas(path), isInDoubt: wishes.isInDoubt },
        canLink: ({ path }) => this.#linkable.some((root) => isWithin(path, root)),
      });
      if (await this.#fingerprint(plan.unfingerprinted.map(({ source, track }) => [source, track?.container])))
        continue;
      if (options.adopting === false || !target.store) return plan;
      const fresh = plan.lookalikes.filter(({ path }) => !this.#asked.has(path) && this.#asked.add(path));
      const adopted = await adopt(run, target.store, listing, fresh);
      if (adopted.length === 0) return plan;
      for (const file of adopted) ledger.put(file);
      this.adopted += adopted.length;
    }
  }

  #companions(place: () => Placed[]): Wanted[] {
    const wishes = this.#wishes;
    const { art, sidecars, exportLyrics, fetchLyrics } = wishes.settings;
    const { playlists, standIns } = this.selection;
    const wantsCovers = art === "folder" || art === "both";
    const wantsLyrics = exportLyrics || fetchLyrics;
    if (this.target.store?.uploadsOnly || !(wantsCovers || sidecars || wantsLyrics || playlists.length > 0)) return [];
    const placed = place();
    const covers = wantsCovers ? wantedCovers(placed, wishes) : [];
    const keyOf = ({ folder, stem, extension }: Wanted) => fold(`${folder}/${stem}.${extension}`);
    const coverKeys = new Set(covers.map(keyOf));
    const others =
      sidecars || wantsLyrics
        ? wantedSidecars(this.#catalog, placed, wishes).filter((file) => !coverKeys.has(keyOf(file)))
        : [];
    this.#unasked = [];
    const lyrics = wantsLyrics
      ? wantedLyrics(placed, others, wishes, fetchLyrics ? (track) => this.#lookUp(track) : undefined)
      : [];
    const byTrack = new Map(playlists.length > 0 ? placed.map((item) => [item.original, item]) : []);
    this.playlists = playlists.map((list) =>
      wantedPlaylist(list, (track) => byTrack.get(standIns.get(track) ?? track), wishes),
    );
    return [...covers, ...others, ...lyrics, ...this.playlists.flatMap(({ wanted }) => wanted ?? [])];
  }

  #lookUp(track: LibraryTrack): string | null | undefined {
    const known = this.run.lyrics.known(track);
    if (known === undefined) this.#unasked.push(track);
    return known;
  }

  #libraryHas(path: string): boolean {
    const { tracks, extras } = this.#catalog;
    this.#paths ??= new Set([...tracks.map(({ file }) => file), ...extras].map((file) => file.path));
    return this.#paths.has(path);
  }

  /** Whether there was anything new to work out. A source that cannot be read fails later, when it is written. */
  async #fingerprint(files: [SourceFile, Container | undefined][]): Promise<boolean> {
    const { home, sources } = this.run;
    const needed = files.filter(
      ([{ audioFingerprint, path }]) => !audioFingerprint && !this.#asked.has(path) && this.#asked.add(path),
    );
    let done = 0;
    await eachConcurrently(needed, 4, async ([file, container]) => {
      home.emit({ type: "progress", stage: "compare", done: done++, total: needed.length });
      await sources.fingerprints(file, container ?? null).catch((error) => {
        if (!(error instanceof SourceError)) throw error;
      });
    });
    return needed.length > 0;
  }
}
