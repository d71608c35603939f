import { rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { reasonOf, TunesyncError } from "../base/errors.js";
import { readablePath } from "../base/os-path.js";
import { parseChanges } from "../destination/changes.js";
import { locate } from "../destination/locate.js";
import type { GuardOptions } from "../engine/guard.js";
import { settle } from "../engine/loop.js";
import { Observer } from "../engine/observe/observer.js";
import { scopeOf } from "../engine/observe/scope.js";
import { look } from "../engine/observe/survey.js";
import type { Run } from "../engine/run.js";
import { strategyFor } from "../engine/strategy.js";

import type { Home } from "../library/home.js";
import { refresh } from "../library/sources/refresh.js";
import type { OwnedFile } from "../model/owned-file.js";
import { EXIT, type ExitCode, gravest, type Problem, type SyncReport } from "../model/report.js";
import type { Plan } from "../plan/planner.js";
import { Tally } from "../store/files.js";
import type { Listing, Store } from "../store/store.js";
import { withTarget } from "./configure.js";
import { sync } from "./sync/sync.js";

export interface VerifyOptions extends Pick<GuardOptions, "allowMassDelete" | "confirm"> {
  /** Also read every file, and compare its checksum and duration with the index. */
  deep?: boolean;
  /** Then sync, writing the damaged files again. */
  repair?: boolean;
  /** False uses the library index as it is. */
  update?: boolean;
}

export interface VerifyReport {
  name: string;
  location: string;
  /** Files of ours that are there. */
  checked: number;
  /** Should be there, and are not. */
  missing: Problem[];
  /** Are not what was written. */
  damaged: Problem[];
  /** Are whole, but the library or the settings have moved on. */
  stale: Problem[];
  /** Are not ours, and are never touched. */
  foreign: Problem[];
  repair?: SyncReport;
  exitCode: ExitCode;
}

async function inspect(run: Run, store: Store, file: OwnedFile): Promise<string | undefined> {
  const copy = store.localPath ? undefined : run.workspace.newFile();
  try {
    const tally = new Tally();
    if (copy) await writeFile(copy, tally.count(store.read(file.path)));
    else for await (const _ of tally.count(store.read(file.path)));
    // A hardlink has no checksum: it is its source.
    if (file.checksum === null) return undefined;
    if (tally.checksum !== file.checksum) return "its content is not what was written";
    if (file.duration === null) return undefined;
    const { duration } = (await run.maker.inspect(copy ?? join(store.localPath ?? "", file.path))).format;
    const isOff = duration !== null && file.duration - duration > 0.6 + file.duration / 200;
    return isOff ? `it lasts ${duration.toFixed(1)} s, and its source ${file.duration.toFixed(1)} s` : undefined;
  } catch (error) {
    return `it cannot be read: ${reasonOf(error)}`;
  } finally {
    if (copy) await rm(copy, { force: true });
  }
}

function wrongSize(file: OwnedFile, listing: Listing): string | undefined {
  const size = listing.files.get(file.path);
  if (file.recipe === "torn" || file.recipe === "damaged") return "it is incomplete";
  return size === file.size || listing.links.has(file.path)
    ? undefined
    : `it has ${size} bytes, not the ${file.size} that were written`;
}

function outOfDate(plan: Plan, known: ReadonlyMap<string, OwnedFile>): Pick<VerifyReport, "missing" | "stale"> {
  const unwritten = plan.writes.filter(({ replaces }) => !replaces);
  return {
    missing: unwritten.map(({ path }) => ({
      path,
      message: known.has(path) ? "it was deleted from the device" : "it has not been synced yet",
    })),
    stale: [
      ...plan.writes.flatMap(({ replaces }) =>
        replaces ? { path: replaces.path, message: "its source or the settings have changed" } : [],
      ),
      ...plan.moves.map(({ file, path }) => ({ path: file.path, message: `it belongs at ${path}` })),
      ...plan.deletes.map(({ path }) => ({ path, message: "it is no longer wanted" })),
    ],
  };
}

export async function verify(home: Home, destination: string, options: VerifyOptions = {}): Promise<VerifyReport> {
  const report = await withTarget(
    home,
    locate(home, destination),
    parseChanges({}),
    async (target, run): Promise<VerifyReport> => {
      const { store, name } = target;
      const { emit, signal } = home;
      if (options.deep && !strategyFor(store).readsBack)
        throw new TunesyncError("usage", `${name} gives no files back to be read. Leave out --deep.`);
      const scope = scopeOf(home, target);
      const { observer, plan } = await home.healing(async () => {
        await refresh(
          home,
          scope.roots.filter((root) => options.update !== false || !home.index.hasFilesWithin(root)),
        );
        const observer = await Observer.open({ run, target, scope }, await look(store), true);
        observer.survey.inventory.openAll();
        const deleting = scope.roots.length > 0 && strategyFor(store).deletes ? "own" : "none";
        return { observer, ...(await settle(observer, { deleting, released: new Set(), redo: new Set() })) };
      });
      const {
        ledger,
        inventory: { listing },
      } = observer.survey;
      if (ledger.condition === "corrupt")
        emit({
          type: "warning",
          destination: name,
          message: "its index is corrupt. A sync, or --repair, rebuilds it.",
        });

      const present = [...ledger.files.values()].filter(({ path }) => listing.files.has(path));
      const damaged: Problem[] = [];
      for (const [done, file] of present.entries()) {
        signal.throwIfAborted();
        if (options.deep) emit({ type: "progress", stage: "verify", done, total: present.length });
        const message = wrongSize(file, listing) ?? (options.deep ? await inspect(run, store, file) : undefined);
        if (message) damaged.push({ path: file.path, message });
      }
      const broken = new Set(damaged.map(({ path }) => path));
      const { missing, stale } = outOfDate(plan, ledger.files);
      const strangers = [...listing.files.keys(), ...listing.others].filter((path) => !ledger.files.has(path));
      const isSound = missing.length + damaged.length + stale.length === 0 && ledger.condition !== "corrupt";
      return {
        name,
        location: store.location,
        checked: present.length,
        missing,
        damaged,
        stale: stale.filter(({ path }) => !broken.has(path)),
        foreign: strangers
          .sort()
          .map((path) => ({ path: readablePath(path), message: "it was not written by tunesync" })),
        exitCode: isSound ? EXIT.done : EXIT.someFailed,
      };
    },
  );
  if (!options.repair || report.exitCode === EXIT.done) return report;
  const { allowMassDelete, confirm } = options;
  const repair = await sync(home, {
    destinations: [destination],
    update: false,
    allowMassDelete,
    confirm,
    repair: new Set(report.damaged.map(({ path }) => path)),
  });
  const after = await verify(home, destination, { deep: options.deep && report.damaged.length > 0, update: false });
  return { ...report, repair, exitCode: gravest([repair.exitCode, after.exitCode]) };
}
