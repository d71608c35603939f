import { sum } from "../base/collections.js";
import type { Target } from "../destination/target.js";
import { FfmpegFailed } from "../media/ffmpeg.js";
import { isTrack } from "../model/owned-file.js";
import type { Outcome } from "../model/report.js";
import { describeTrack } from "../model/track.js";
import type { Plan, Write } from "../plan/model.js";
import type { WritableStore } from "../store/with-rename.js";
import { Executor, type Supervisor } from "./apply/executor.js";
import type { Survey } from "./observe/survey.js";
import type { Planning, PlanOptions } from "./planning.js";
import type { Run } from "./run.js";

const MAX_ROUNDS = 20;

export const stepsIn = ({ deletes, moves, writes }: Plan) => deletes.length + moves.length + writes.length;

/**
 * Carries out a plan, and plans again when that has taught it something: a track that failed must not appear in a
 * playlist, one that will not convert may be copied under another name, a broken cover gives way to the next, and
 * a size budget rests on estimates.
 */
export class Rounds implements Supervisor {
  readonly executor: Executor;
  #learnt = false;
  /** Kept only where files are being redone, so that none is redone twice. */
  #written: Set<string> | undefined;
  readonly #failed = new Set<string>();

  constructor(
    private readonly run: Run,
    private readonly target: Target,
    store: WritableStore,
    private readonly survey: Survey,
    private readonly planning: Planning,
    outcome: Outcome,
  ) {
    this.executor = new Executor(run, store, survey, target, outcome, this);
  }

  /** `afterDeletions` runs once, when the first plan has made its room. */
  async perform(first: Plan, { redo, ...options }: PlanOptions, afterDeletions: () => Promise<void>): Promise<void> {
    const { executor, survey, run } = this;
    let plan = first;
    if (redo) this.#written = new Set();
    for (let round = 1; round === 1 || (round <= MAX_ROUNDS && stepsIn(plan) > 0); round++) {
      const bytes = sum(plan.writes, ({ action, wanted }) => (action === "link" ? 0 : wanted.bytes));
      if (stepsIn(plan) > 0)
        run.home.emit({ type: "start", destination: this.target.name, files: stepsIn(plan), bytes });
      this.#learnt = false;
      const { brokenCovers } = run.sources;
      await executor.clear(plan);
      if (round === 1) await afterDeletions();
      await executor.rearrange(plan);
      if (!(await executor.write(plan.writes.filter(({ wanted }) => isTrack(wanted))))) return;
      run.home.signal?.throwIfAborted();
      if (!this.#learnt && !(await executor.write(plan.writes.filter(({ wanted }) => !isTrack(wanted))))) return;
      if (!this.#learnt && run.sources.brokenCovers === brokenCovers) return;
      survey.space = await executor.store.space();
      const next = await this.planning.plan(survey, {
        ...options,
        redo: redo && ((file) => redo(file) && !this.#written?.has(file.path)),
      });
      const isOpen = ({ path }: { path: string }) => !this.#failed.has(path);
      plan = {
        ...next,
        deletes: next.deletes.filter(isOpen),
        moves: next.moves.filter(({ file }) => isOpen(file)),
        writes: next.writes.filter(isOpen),
      };
    }
  }

  admits({ wanted, path }: Write, size: number): boolean {
    const { budget } = this.planning;
    if (budget && size !== wanted.bytes) this.#learnt = true;
    const fits = budget?.admits(wanted, size) ?? true;
    if (fits) this.#written?.add(path);
    return fits;
  }

  noteFailure(path: string, write?: Write, error?: unknown): "report" | "excused" {
    const track = write && isTrack(write.wanted) ? write.wanted.track : undefined;
    if (track) this.#learnt = true;
    if (write && track && !track.part && error instanceof FfmpegFailed && this.target.settings.onError === "copy") {
      this.planning.unconvertible.add(`${track.file.audioFingerprint} ${write.wanted.recipeKey}`);
      const message = `cannot convert ${describeTrack(track)}: ${error.message}. It is copied as it is.`;
      this.run.home.emit({ type: "warning", destination: this.target.name, message });
      return "excused";
    }
    if (track) this.planning.failed.add(track);
    else this.#failed.add(path);
    return "report";
  }
}
