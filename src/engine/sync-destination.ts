import { sum } from "../base/collections.js";
import { isDiskFull } from "../base/errors.js";
import { count } from "../base/words.js";
import { debrisIn } from "../destination/debris.js";
import { Ledger } from "../destination/ledger.js";
import type { Target } from "../destination/target.js";
import type { OwnedFile } from "../model/owned-file.js";
import { isTrack } from "../model/owned-file.js";
import { EXIT, type Outcome } from "../model/report.js";
import { spaceNeeded } from "../plan/guards.js";
import { actionsOf, type Plan } from "../plan/model.js";
import { resetStaging } from "../store/files.js";
import { applyChangedModes } from "./apply/modes.js";
import { checkSources, checkSpace, heldTracks, massDeletion, refuseMassDeletion } from "./checks.js";
import type { Scope } from "./observe/scope.js";
import { select } from "./observe/selection.js";
import { type Sighted, type Survey, survey } from "./observe/survey.js";
import { codecsIn, Planning, type PlanOptions } from "./planning.js";
import { remarkOn, remarkOnBudget } from "./remarks.js";
import { Rounds, stepsIn } from "./rounds.js";
import type { Run } from "./run.js";
import { additionsSince, inputsOf, recall, record, type Settled } from "./settled.js";

export interface DestinationOptions {
  dryRun?: boolean;
  /** False keeps tracks that are no longer wanted. */
  delete?: boolean;
  /** Go past the guards against deleting many tracks, or those that another library put there. */
  allowMassDelete?: boolean;
  /** Asked instead of refusing such deletions. */
  confirm?(question: { destination: string; message: string }): Promise<boolean>;
  force?: boolean;
  /** @internal */
  deletedLately?: number;
  /** @internal Paths to write again, from `verify --repair`. */
  repair?: ReadonlySet<string>;
}

interface Prepared {
  plan: Plan;
  planning: Planning;
  survey: Survey;
}

/** One destination's way from a survey to a finished sync. Every guard comes before the first change. */
export class DestinationSync {
  /** Whether the guards were passed, so that a failure from here on leaves a partial sync, not a refused one. */
  started = false;
  #planOptions: PlanOptions;
  /** What the destination holds beyond what is planned, when only additions are. */
  #before = { tracks: 0, bytes: 0 };

  constructor(
    private readonly run: Run,
    private readonly target: Target,
    private readonly outcome: Outcome,
    private readonly options: DestinationOptions,
  ) {
    const { force, repair } = options;
    this.#planOptions = {
      deleting: options.delete === false ? "none" : options.allowMassDelete ? "all" : "own",
      redo: force || repair ? ({ path }: OwnedFile) => !repair || repair.has(path) : undefined,
    };
  }

  async perform(scope: Scope, looking: Promise<Sighted>, onStart: () => void): Promise<void> {
    const { run, target, outcome, options } = this;
    const { home } = run;
    const { revision } = home.index;
    checkSources(home, target, scope, outcome);
    const sighted = await looking;
    const settled = await this.#stillSettled(scope, sighted);
    if (settled?.revision === revision) {
      outcome.report.unchanged = settled.tracks;
      onStart();
      await target.save(run.workspace);
      target.remember({ at: new Date().toISOString(), status: "ok", tracks: settled.tracks, bytes: settled.bytes });
      return;
    }

    const prepared =
      (settled && (await this.#planAdditions(scope, sighted, settled))) ?? (await this.#planAll(scope, sighted));
    const { plan, planning, survey } = prepared;
    await this.#guardAndExecute(plan, planning, survey, onStart);
    const isQuiet =
      planning.selection.isRepeatable &&
      !target.settings.fetchLyrics &&
      planning.playlists.every(({ list }) => list.unknown.length === 0 || !target.settings.playlist);
    if (
      options.dryRun ||
      outcome.report.status !== "ok" ||
      plan.held.length > 0 ||
      planning.budget ||
      !isQuiet ||
      survey.ledger.isDirty
    )
      return;
    const totals = this.#totals(survey);
    if (totals.tracks > 0)
      record(home, target, {
        revision,
        sequence: survey.ledger.sequence,
        inputs: inputsOf(run, target, scope, survey.ledger.digest, survey.listing),
        ...totals,
      });
  }

  async #stillSettled(scope: Scope, { index, listing }: Sighted): Promise<Settled | undefined> {
    const { run, target, options } = this;
    if (options.dryRun || this.#planOptions.redo || this.outcome.report.status !== "ok") return undefined;
    const settled = recall(run.home, target);
    const same = settled && settled.inputs === inputsOf(run, target, scope, index.digest, listing);
    return same && (await debrisIn(target.store)).length === 0 ? settled : undefined;
  }

  /** Plans new albums alone, with the files that are there as obstacles. Undefined if that is not the whole story. */
  async #planAdditions(
    scope: Scope,
    { index, listing, space }: Sighted,
    settled: Settled,
  ): Promise<Prepared | undefined> {
    const { run, target } = this;
    const catalog = additionsSince(run.home, target, scope, settled.revision);
    if (!catalog) return undefined;
    const planning = new Planning(run, target, scope, catalog, await select(run.home, target, catalog));
    const survey = { ledger: Ledger.extending(index, settled.sequence), listing, space };
    const plan = await planning.plan(survey, { deleting: "none", adopting: false });
    if (plan.lookalikes.length > 0) return undefined;
    this.#before = settled;
    this.#planOptions = { deleting: "none", adopting: false };
    return { plan, planning, survey };
  }

  async #planAll(scope: Scope, sighted: Sighted): Promise<Prepared> {
    const { run, target } = this;
    const catalog = run.catalog(scope.roots);
    const [selection, surveyed] = await Promise.all([select(run.home, target, catalog), survey(target.store, sighted)]);
    if (selection.choices.length === 0 && target.description.script)
      run.home.emit({ type: "warning", destination: target.name, message: "the filter selects no tracks." });
    const planning = new Planning(run, target, scope, catalog, selection);
    return { plan: await this.#planWithConsent(planning, surveyed), planning, survey: surveyed };
  }

  #totals({ ledger }: Survey): { tracks: number; bytes: number } {
    const { tracks, bytes } = this.#before;
    return {
      tracks: tracks + sum(ledger.files.values(), (file) => Number(isTrack(file))),
      bytes: bytes + sum(ledger.files.values(), ({ size }) => size),
    };
  }

  async #guardAndExecute(plan: Plan, planning: Planning, survey: Survey, onStart: () => void): Promise<void> {
    const { run, target, outcome, options } = this;
    const needed = spaceNeeded(plan, survey.listing, survey.space);
    outcome.report.unchanged = this.#before.tracks + plan.unchanged;
    remarkOn(plan, run.home, target, planning, survey);
    if (options.dryRun) {
      outcome.report.actions = actionsOf(plan);
      outcome.report.space = { needed, free: Number.isFinite(survey.space.free) ? survey.space.free : null };
      for (const action of outcome.report.actions) outcome.count(action);
    }

    const deletion = this.#planOptions.deleting === "own" && massDeletion(target, plan, survey, options.deletedLately);
    if (deletion && !(await this.#confirm(`${deletion} Go ahead?`))) throw refuseMassDeletion(deletion);
    // A budget has already made it fit, by better sizes than the plan's.
    if (!planning.budget) checkSpace(needed, survey);
    await run.require(codecsIn(plan));
    if (!options.dryRun) {
      run.home.signal?.throwIfAborted();
      onStart();
      await this.#execute(plan, planning, survey);
      // After the tracks, which a slow or failing service must not hold up.
      if (target.mayFetchLyrics && (await planning.fetchLyrics())) await this.#addLyrics(planning, survey);
      await applyChangedModes(run.home, target, survey);
    }
    if (!planning.budget) return;
    outcome.report.leftOut = planning.budget.leftOut;
    remarkOnBudget(planning.budget, run.home, target.name);
  }

  /** Whatever else a new plan would do has just failed, or has not been past the guards. */
  async #addLyrics(planning: Planning, survey: Survey): Promise<void> {
    this.#planOptions = { ...this.#planOptions, redo: undefined };
    const plan = await planning.plan(survey, this.#planOptions);
    // The device had no room for all the tracks.
    if (plan.writes.some(({ wanted }) => isTrack(wanted))) return;
    const isLyrics = ({ kind }: { kind: OwnedFile["kind"] }) => kind === "sidecar";
    const writes = plan.writes.filter(({ wanted }) => isLyrics(wanted) && wanted.recipe.type === "text");
    const moves = plan.moves.filter(({ file }) => isLyrics(file));
    await this.#execute({ ...plan, deletes: [], parks: [], moves, writes }, planning, survey);
  }

  async #confirm(message: string): Promise<boolean> {
    return !this.options.dryRun && (await this.options.confirm?.({ destination: this.target.name, message })) === true;
  }

  async #planWithConsent(planning: Planning, survey: Survey): Promise<Plan> {
    const plan = await planning.plan(survey, this.#planOptions);
    const strays = heldTracks(plan, "other-library");
    if (strays === 0) return plan;
    const finding = `${count(strays, "track")} came from another library, or from this one before its index was rebuilt, and ${strays === 1 ? "is" : "are"} not wanted now.`;
    if (await this.#confirm(`${finding} Delete?`)) {
      this.#planOptions.deleting = "all";
      return planning.plan(survey, this.#planOptions);
    }
    const message = `${finding} Nothing of that library is deleted.\nAdd --allow-mass-delete to delete, or --no-delete to keep without this warning.`;
    this.outcome.problem({ path: this.target.store.location, message }, EXIT.refused);
    return plan;
  }

  async #execute(first: Plan, planning: Planning, survey: Survey): Promise<void> {
    const { run, target, outcome } = this;
    const { ledger } = survey;
    const busy = stepsIn(first) + first.forgotten.length + first.refreshed.length > 0 || ledger.isDirty;
    // A full disk gets its new settings once the deletions have made room for them.
    const saved = await target.save(run.workspace).then(
      () => true,
      (error) => (isDiskFull(error) && first.deletes.length > 0 ? false : Promise.reject(error)),
    );
    this.started = true;
    try {
      if (!busy && (await debrisIn(target.store)).length === 0) return;
      const store = await target.open(run.workspace);
      const rounds = new Rounds(run, target, store, survey, planning, outcome);
      const { executor } = rounds;
      const wrapUp = async () => {
        await executor.committer.prune();
        await resetStaging(store);
        await ledger.publish(store, run.workspace.newFile());
        for (const path of await debrisIn(store)) await store.remove(path);
      };
      try {
        await rounds.perform(first, this.#planOptions, async () => (saved ? undefined : target.save(run.workspace)));
      } catch (error) {
        // After any other failure the journal knows best what happened, and stays for the next run.
        if (run.home.signal?.aborted && error === run.home.signal.reason) await wrapUp();
        else await executor.committer.checkPresent();
        throw error;
      }
      await wrapUp();
      for (const { path, reason } of (await store.rejections?.()) ?? []) executor.rejected(path, reason);
    } finally {
      const status = outcome.report.status === "ok" && !ledger.isDirty && !run.home.signal?.aborted ? "ok" : "partial";
      if (target.located.state === "ready")
        target.remember({
          at: new Date().toISOString(),
          status,
          ...this.#totals(survey),
        });
    }
  }
}
