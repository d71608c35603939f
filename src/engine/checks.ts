import { TunesyncError } from "../base/errors.js";
import { givenPath, isFetched } from "../base/fetched.js";
import { readablePath } from "../base/os-path.js";
import { count, formatBytes, shellWord } from "../base/words.js";
import type { Target } from "../destination/target.js";
import type { Home } from "../library/home.js";
import { EMPTY_SOURCE } from "../library/scan/differences.js";
import { NOTHING_TAKEN } from "../library/scan/sieve.js";
import { isTrack } from "../model/owned-file.js";
import { EXIT, type Outcome } from "../model/report.js";
import { MISFIT } from "../model/settings/name-match.js";
import type { Doubt } from "../model/source-file.js";
import { isMassDelete } from "../plan/guards.js";
import type { HoldReason, Plan } from "../plan/model.js";
import type { Scope } from "./observe/scope.js";
import type { Survey } from "./observe/survey.js";

export const heldTracks = (plan: Plan, reason: HoldReason) =>
  plan.held.filter((held) => held.reason === reason && isTrack(held.file)).length;

function absence({ path, reason }: Doubt): string {
  const stays = "Its tracks stay as they are.";
  if (reason === NOTHING_TAKEN) return `${reason.slice("it ".length)}. ${stays}\nCorrect those settings.`;
  const remove = `run \`tunesync remove ${shellWord(givenPath(path))}\` if it is gone for good.`;
  if (reason === EMPTY_SOURCE) return `holds no audio files. ${stays}\nMount it, or ${remove}`;
  return isFetched(path)
    ? `cannot be fetched: ${reason}.\n${stays}`
    : `cannot be read (${reason}). ${stays}\nMount it, or ${remove}`;
}

/** Reports the sources that cannot be seen. With none left there is nothing to sync from, and it refuses. */
export function checkSources(home: Home, target: Pick<Target, "name">, scope: Scope, outcome: Outcome): void {
  const doubts = scope.roots.flatMap((root) => home.index.doubtsWithin(root));
  const absent = scope.unknown.map((path) => ({
    path,
    message: `is not in this computer's library. Its tracks stay as they are.\nGive --from, or run \`tunesync config ${shellWord(target.name)} --unset from\` to take the whole library.`,
  }));
  for (const { path, reason } of new Map(doubts.map((doubt) => [doubt.path, doubt])).values()) {
    if (scope.roots.includes(path)) absent.push({ path, message: absence({ path, reason }) });
    else {
      const message = reason.startsWith(MISFIT)
        ? `${reason}, so it is not taken. A copy from before stays`
        : `cannot read it: ${reason}. What was synced from it stays`;
      outcome.problem({ path: readablePath(path), message }, EXIT.someFailed);
    }
  }
  const messages = absent.map(({ path, message }) => ({
    path: givenPath(path),
    message: `the source ${givenPath(path)} ${message}`,
  }));
  if (absent.length === scope.roots.length + scope.unknown.length)
    throw new TunesyncError("refused", messages.map(({ message }) => message).join("\n"));
  for (const problem of messages) outcome.problem(problem, EXIT.refused);
}

/** The question to ask before a plan that deletes a lot, if it does. */
export function massDeletion(target: Target, plan: Plan, { ledger, listing }: Survey, lately = 0): string | undefined {
  const deleted = plan.deletes.filter(isTrack).length;
  if (deleted === 0) return undefined;
  const present = [...ledger.files.values()].filter((file) => isTrack(file) && listing.files.has(file.path)).length;
  if (!isMassDelete(deleted + lately, present + lately, target.settings.maxDelete)) return undefined;
  return `this sync would delete ${deleted.toLocaleString("en")} of its ${count(present, "track")}${lately > 0 ? `, after ${lately} just before` : ""}.`;
}

export function refuseMassDeletion(finding: string): TunesyncError {
  const remedy =
    "See which with --dry-run, then add --allow-mass-delete to go ahead or --no-delete to keep them. --max-delete sets the limit.";
  return new TunesyncError("refused", `${finding} Nothing was changed.\n${remedy}`);
}

export function checkSpace(needed: number, { space }: Survey): void {
  if (needed <= space.free) return;
  throw new TunesyncError(
    "refused",
    `not enough space: this sync needs ${formatBytes(needed)} and ${formatBytes(space.free)} is free. Nothing was changed.\n` +
      `Free ${formatBytes(needed - space.free)}, add --max-size fill to take what fits, or choose less with a filter or --codec.`,
  );
}
