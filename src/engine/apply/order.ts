import { isDeepStrictEqual } from "node:util";
import { hashText } from "../../base/digest.js";
import { codeOf, reasonOf } from "../../base/errors.js";
import { readablePath } from "../../base/os-path.js";
import { count } from "../../base/words.js";
import type { Outcome } from "../../model/report.js";
import { endSorting, sortFolder } from "../../store/sorting.js";
import type { Order } from "../../store/store.js";
import { type Disorder, disorderIn } from "../observe/disorder.js";
import type { Subject } from "../observe/observer.js";
import type { Sighted, Survey } from "../observe/survey.js";

/** How this computer last left a destination. It only saves work. */
interface Ordered {
  /** The digest of its index. */
  index: string;
  /** Of each folder that was in order. */
  stamps: number[];
}

/** Keeps our entries in playing order on a disk where they stay as they were laid down. */
export class OrderKeeper {
  readonly #key: string;

  constructor(
    private readonly subject: Subject,
    private readonly sighted: Sighted,
    private readonly survey: Survey,
    private readonly outcome: Outcome,
  ) {
    this.#key = `order ${subject.target.located.id}`;
  }

  async preview(): Promise<void> {
    this.#count((await this.#look())?.disorder.length ?? 0);
  }

  /** Call it once the index is published, so that no journal speaks of files that are away. */
  async restore(): Promise<void> {
    const { run, target } = this.subject;
    const seen = await this.#look();
    if (!seen) return;
    const { order, stamps, disorder } = seen;
    const failures: { folder: string; reason: string }[] = [];
    for (const each of disorder) {
      run.home.signal.throwIfAborted();
      const reason = await this.#sort(each, order);
      if (reason) failures.push({ folder: each.folder, reason });
      if (reason) stamps.delete(each.folder);
      else stamps.set(each.folder, (await this.#stamp(each.folder, order)).stamp);
    }
    this.#count(disorder.length - failures.length);
    const ordered: Ordered = { index: this.survey.ledger.edition.digest, stamps: [...stamps.values()].sort() };
    run.home.index.setState(this.#key, ordered);
    const [first, ...rest] = failures;
    if (!first) return;
    const which =
      (readablePath(first.folder) || "its top folder") +
      (rest.length ? ` and ${count(rest.length, "more folder")}` : "");
    const message = `cannot put ${which} in playing order: ${first.reason}.\nA stereo may play it out of order. The next sync tries again, unless you give --no-keep-order.`;
    run.home.emit({ type: "warning", destination: target.name, message });
  }

  async #look() {
    const { subject, sighted, survey } = this;
    const { run, target } = subject;
    const order = target.settings.keepOrder && (await target.store.space()).order;
    if (!order) return undefined;
    const last = run.home.index.state<Ordered>(this.#key);
    const holds = last?.index === sighted.index.digest && sighted.debris.length + this.outcome.report.adopted === 0;
    const known = new Set(holds ? last.stamps : []);
    const stamps = new Map<string, number>();
    const changed = new Map<string, string[]>();
    for (const folder of new Set(["", ...survey.inventory.digests.keys()])) {
      const { stamp, names } = await this.#stamp(folder, order);
      stamps.set(folder, stamp);
      if (!known.has(stamp) || survey.inventory.gained.has(folder)) changed.set(folder, names);
    }
    const disorder = changed.size > 0 ? disorderIn(subject, changed, await survey.ledger.everyRecord(), order) : [];
    return { order, stamps, disorder };
  }

  async #stamp(folder: string, order: Order) {
    // One that cannot be listed has been reported already.
    const names = await this.subject.target.store.names(folder).catch((error) => {
      if (codeOf(error) === "EACCES") return [];
      throw error;
    });
    return { names, stamp: hashText([folder, ...(order === "listed" ? names : [])].join("/"), 0) };
  }

  /** Returns the reason, if the folder is not in order after all. It throws only if entries may still be away. */
  async #sort({ folder, names, played }: Disorder, order: Order): Promise<string | undefined> {
    const { run, target } = this.subject;
    const store = await target.open(run.workspace);
    if (!store.atomicRename) return "it refuses to rename";
    const failure = await sortFolder(store, folder, names, order).catch(reasonOf);
    target.warnOfStranded(await endSorting(store));
    if (failure || order === "unlisted") return failure || undefined;
    const ours = new Set(played);
    const now = (await store.names(folder)).filter((name) => ours.has(name));
    return isDeepStrictEqual(now, played) ? undefined : "the system lays entries down in an order of its own";
  }

  #count(folders: number): void {
    if (folders > 0) this.outcome.report.reordered = folders;
  }
}
