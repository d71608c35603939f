import { basename } from "node:path";
import { codeOf, reasonOf, TunesyncError } from "../../base/errors.js";
import { isCorruption } from "../../base/sqlite.js";
import { count } from "../../base/words.js";
import type { Changes, ParsedChanges } from "../../destination/changes.js";
import { declaredChanges, parseChanges } from "../../destination/changes.js";
import { knownByName, NotConnected } from "../../destination/locate.js";
import { Target } from "../../destination/target.js";
import { DeviceLost } from "../../engine/apply/committer.js";
import { type Scope, scopeOf } from "../../engine/observe/scope.js";
import { look, type Sighted } from "../../engine/observe/survey.js";
import { Run, type RunOptions } from "../../engine/run.js";
import { type DestinationOptions, DestinationSync } from "../../engine/sync-destination.js";
import { census } from "../../library/census.js";
import type { Home } from "../../library/home.js";
import type { ScanOptions } from "../../library/scan/differences.js";
import { refresh } from "../../library/sources/refresh.js";
import { EXIT, gravest, Outcome, type SyncReport } from "../../model/report.js";
import { resetStaging } from "../../store/files.js";
import { STAGING } from "../../store/store.js";
import { newSourcesAmong } from "../sources.js";
import { NO_SOURCES } from "../update.js";
import { type Addressees, noDestinations, type Request, requestsOf } from "./requests.js";

export interface SyncOptions extends Addressees, Changes, RunOptions, DestinationOptions {
  /** False uses the library index as it is. */
  update?: boolean;
  /** @internal For `watch`, which has its destinations at hand. */
  requests?: readonly Request[];
  /** @internal For `watch`: a source without files in the index is scanned even so, and may be filling up. */
  postpone?: ScanOptions["postpone"];
}

interface Pending {
  target: Target;
  outcome: Outcome;
  scope: Scope;
  surveying: Promise<Sighted>;
  deletedLately?: number;
}

/** Turns whatever ended a destination's run into its status. Only a bug is thrown on. */
function recordFailure(home: Home, outcome: Outcome, error: unknown, started = false): void {
  if (home.signal?.aborted) outcome.stop("partial", "interrupted. The next sync goes on from here.", EXIT.interrupted);
  else if (error instanceof DeviceLost)
    outcome.stop("absent", `${error.message}.\nConnect it and sync again, which completes the job.`, EXIT.refused);
  else if (error instanceof TunesyncError) {
    outcome.stop(
      error.kind === "absent" ? "absent" : "refused",
      error.message,
      error.kind === "usage" ? EXIT.usage : EXIT.refused,
    );
  } else if (isCorruption(error))
    outcome.stop("partial", "the library index is corrupt.\nSync again, which rebuilds it.", EXIT.someFailed);
  else if (codeOf(error) && !codeOf(error)?.startsWith("ERR_")) {
    const message = `cannot ${started ? "finish" : "start"} the sync: ${reasonOf(error)}.\nCheck the device, then sync again.`;
    outcome.stop(started ? "partial" : "refused", message, started ? EXIT.someFailed : EXIT.refused);
  } else throw error;
}

/** Finds the destinations, checks their settings, locks them and starts to list them. */
async function prepare(
  home: Home,
  options: SyncOptions,
  changes: ParsedChanges,
  sources: string[],
  outcomes: Outcome[],
  pending: Pending[],
) {
  const requests = options.requests ?? requestsOf(home, options);
  if (requests.length === 0) throw noDestinations();
  if (changes.settings.name && requests.length > 1)
    throw new TunesyncError("usage", "--name fits one destination only. Sync them one at a time to name them.");
  const found = await Promise.all(
    requests.map((request) =>
      request.find().then(
        (located) => ({ request, located }),
        (error) => ({ request, error }),
      ),
    ),
  );
  // A mistyped name stops everything, before anything is touched.
  const mistake = found.find(
    (result) => "error" in result && result.error instanceof TunesyncError && result.error.kind === "usage",
  );
  if (mistake && "error" in mistake) {
    for (const result of found) if ("located" in result) await result.located.store.close();
    throw mistake.error;
  }
  for (const result of found) {
    if ("error" in result) {
      const { request, error } = result;
      const record = error instanceof NotConnected ? error.record : knownByName(home, request.label);
      const outcome = new Outcome(record?.name ?? basename(request.label), record?.location ?? request.label);
      recordFailure(home, outcome, error);
      if (!request.named && error instanceof TunesyncError && error.kind === "absent") outcome.exitCode = EXIT.done;
      outcomes.push(outcome);
      continue;
    }
    const { store, record } = result.located;
    const outcome = new Outcome(record?.name ?? basename(store.location), store.location);
    if (outcomes.some(({ report }) => report.location === store.location && report.status !== "absent")) {
      await store.close();
      continue;
    }
    outcomes.push(outcome);
    let target: Target | undefined;
    try {
      const own = result.request.declared ? declaredChanges(result.request.declared, changes) : changes;
      target = await Target.of(
        home,
        result.located,
        own,
        pending.map((other) => other.target.name),
      );
      outcome.report.name = target.name;
      target.refuseOverlap(sources);
      await target.refuseLostSettings(own);
      if (!options.dryRun) {
        await target.lock();
        // Before the scan: a leftover may be a hardlink, and removing one changes its source's ctime.
        if ((await store.names(STAGING)).length > 0) await resetStaging(store);
      }
      const surveying = look(store);
      // Awaited after the scan; until then its failure must not count as unhandled.
      surveying.catch(() => {});
      pending.push({
        target,
        outcome,
        scope: scopeOf(home, target, sources),
        surveying,
        deletedLately: result.request.deletedLately,
      });
    } catch (error) {
      await (target ?? store).close().catch(() => {});
      recordFailure(home, outcome, error);
    }
  }
}

export async function sync(home: Home, options: SyncOptions = {}): Promise<SyncReport> {
  const changes = parseChanges(options);
  const known = home.sourcePaths();
  const added = newSourcesAmong(home, changes.settings.from);
  const sources = [...known, ...added];
  if (sources.length === 0) throw new TunesyncError("usage", NO_SOURCES);

  const run = new Run(home, options);
  const outcomes: Outcome[] = [];
  const pending: Pending[] = [];
  const library = { tracks: 0, read: 0 };
  const close = async ({ target, outcome, surveying }: Pending) => {
    await surveying.catch(() => {});
    await target.close().catch((error) => outcome.report.status === "ok" && recordFailure(home, outcome, error, true));
  };
  try {
    await prepare(home, options, changes, sources, outcomes, pending);
    const linked = await home.healing(async () => {
      const { index, emit } = home;
      const needed = [...new Set(pending.flatMap(({ scope }) => scope.roots))];
      const roots = needed.filter((root) => options.update !== false || !index.hasFilesWithin(root));
      const { read, failed, linked, fetched } = await refresh(home, roots, { postpone: options.postpone });
      run.forgetCatalogs();
      const { tracks, unparsed } = census(home, sources);
      Object.assign(library, { tracks, read }, fetched !== undefined && { fetched });
      if (unparsed > failed)
        emit({
          type: "warning",
          message: `${count(unparsed, "file")} in the library cannot be read. \`tunesync status\` says why.`,
        });
      // Sources that were not scanned just now may link into a destination too.
      const known = roots.length === sources.length ? [] : index.linkTargets();
      return [...linked, ...known];
    });
    // A new source is remembered only once a destination has accepted it.
    const rememberSources = () => {
      for (const path of added.splice(0)) home.addSource({ path });
    };
    const results = await Promise.allSettled(
      [...pending].map(async (item) => {
        const { target, outcome, scope, surveying } = item;
        const work = new DestinationSync(run, target, outcome, { ...options, deletedLately: item.deletedLately });
        try {
          target.refuseOverlap(linked);
          await work.perform(scope, surveying, rememberSources);
        } catch (error) {
          if (isCorruption(error)) home.condemnIndex();
          recordFailure(home, outcome, error, work.started);
        } finally {
          pending.splice(pending.indexOf(item), 1);
          await close(item);
          home.emit({ type: "finish", destination: target.name });
        }
      }),
    );
    for (const result of results) if (result.status === "rejected") throw result.reason;
  } catch (error) {
    if (!home.signal?.aborted) throw error;
    for (const { outcome } of pending) recordFailure(home, outcome, error);
  } finally {
    await Promise.all(pending.map(close));
    run.close();
  }
  const exitCode = home.signal?.aborted ? EXIT.interrupted : gravest(outcomes.map((outcome) => outcome.exitCode));
  return { library, encodes: run.encodes, destinations: outcomes.map(({ report }) => report), exitCode };
}
