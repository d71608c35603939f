import { sum } from "../base/collections.js";
import { readablePath } from "../base/os-path.js";
import { count, formatBytes } from "../base/words.js";
import type { Target } from "../destination/target.js";
import type { Home } from "../library/home.js";
import { isTrack } from "../model/owned-file.js";
import { PRESETS } from "../model/settings/presets.js";
import { describeTrack } from "../model/track.js";
import { limitsPassed } from "../plan/device-limits.js";
import type { Plan } from "../plan/model.js";
import { isUnplayable } from "../plan/recipe.js";
import type { Budget } from "./budgeting.js";
import { heldTracks } from "./checks.js";
import type { Survey } from "./observe/survey.js";
import type { Planning } from "./planning.js";

const SHOWN = 5;

/** Says what a user would want to know about a plan, short of refusing it. */
export function remarkOn(
  plan: Plan,
  home: Home,
  target: Target,
  planning: Planning,
  { ledger, listing }: Survey,
): void {
  const say = (type: "warning" | "notice", message: string) => home.emit({ type, destination: target.name, message });
  if (ledger.condition === "corrupt")
    say("warning", "its index is corrupt, so it is rebuilt from the files that are there. Nothing is deleted.");
  if (ledger.rejected > 0)
    say(
      "warning",
      `ignoring ${count(ledger.rejected, "malformed or unsafe entry", "malformed or unsafe entries")} in its index.`,
    );
  if (planning.adopted > 0)
    say(
      "notice",
      `${count(planning.adopted, "file")} already there ${planning.adopted === 1 ? "is" : "are"} right, and now kept in step.`,
    );
  for (const path of listing.unreadable.filter(
    (folder) => !/^(lost\+found|System Volume Information|\.)/.test(folder),
  )) {
    say("warning", `cannot look into ${readablePath(path)}, so what is there is left alone.`);
  }
  for (const { path, wanted } of plan.collisions.slice(0, SHOWN))
    say("notice", `name collision: ${wanted} is taken, so another track is ${path.split("/").at(-1)}`);
  if (plan.collisions.length > SHOWN)
    say("notice", `${count(plan.collisions.length - SHOWN, "more name collision")}; --verbose lists every file.`);
  const kept = heldTracks(plan, "no-delete");
  if (kept > 0 && !target.store.uploadsOnly)
    say("notice", `--no-delete keeps ${count(kept, "track")} that would otherwise go.`);

  const { fetchLyrics, exportLyrics, sidecars, playlists, art } = target.settings;
  if (
    target.store.uploadsOnly &&
    plan.writes.length > 0 &&
    (fetchLyrics || exportLyrics || sidecars || playlists || art === "folder")
  )
    say("notice", "it takes tracks alone, so playlists, lyrics and other files are not sent.");
  else if (fetchLyrics && !target.mayFetchLyrics)
    say(
      "notice",
      "its settings ask for lyrics from LRCLIB. Give --fetch-lyrics once, to let this computer send titles there.",
    );
  else if (planning.lookupsDue > 0)
    say("notice", `${count(planning.lookupsDue, "track")} to look up at ${home.config.lyricsUrl}.`);

  const unplayable = plan.writes.filter(
    ({ wanted: { kind, track, recipe } }) =>
      kind === "track" && track && recipe.type !== "encode" && isUnplayable(track, target.settings),
  );
  if (unplayable.length > 0 && target.settings.convert === "lossless") {
    say(
      "warning",
      `--convert lossless copies ${count(unplayable.length, "lossy track")} that the device may not play. --convert auto converts those too.`,
    );
  }
  const { bitrate, codec } = target.settings;
  if (
    bitrate &&
    !codec &&
    plan.writes.some(({ wanted: { track, recipe } }) => track?.lossless && recipe.type !== "encode")
  ) {
    say("notice", "--bitrate alone leaves lossless tracks as they are. Add --codec to convert them.");
  }
  const standIns = planning.selection.standIns.size;
  if (standIns > 0 && plan.writes.length + plan.deletes.length > 0)
    say("notice", `--dedupe leaves out ${count(standIns, "lesser copy", "lesser copies")}.`);
  for (const [type, message] of playlistRemarks(plan, planning, target)) say(type, message);
  const { preset } = target.settings;
  if (preset && plan.writes.length + plan.moves.length > 0) {
    const tracks = [...plan.paths.keys()].filter(isTrack).length;
    for (const finding of limitsPassed(PRESETS[preset].limits, [...plan.paths.values()], tracks))
      say("warning", finding);
  }
}

function some(items: readonly string[]): string {
  return items.slice(0, SHOWN).join(", ") + (items.length > SHOWN ? ` and ${items.length - SHOWN} more` : "");
}

/** Said when a playlist is written, and always of one that decides what the destination holds. */
function* playlistRemarks(
  plan: Plan,
  { playlists }: Planning,
  { settings }: Target,
): Generator<["warning" | "notice", string]> {
  const written = new Set(plan.writes.map(({ wanted }) => wanted));
  for (const { list, wanted, dropped } of playlists) {
    const isNews = wanted ? written.has(wanted) : written.size > 0;
    if (list.unknown.length > 0 && (isNews || settings.playlist)) {
      yield [
        "warning",
        `playlist ${list.name}: no track in the library matches ${some(list.unknown.map((entry) => `"${entry}"`))}.`,
      ];
    }
    if (dropped.length > 0 && wanted && isNews) {
      yield [
        "notice",
        `playlist ${list.name} drops ${count(dropped.length, "entry", "entries")} that the destination does not get: ${some(dropped.map(describeTrack))}`,
      ];
    }
  }
}

export function remarkOnBudget({ leftOut, limit }: Budget, home: Home, destination: string): void {
  if (leftOut.length === 0) return;
  const names = some(leftOut.map(({ artist, album }) => [artist, album].filter(Boolean).join(" - ")));
  const size = formatBytes(sum(leftOut, ({ bytes }) => bytes));
  const message = `${count(leftOut.length, "album")} (${size}) left out, to stay within ${formatBytes(Math.max(0, limit))}: ${names}`;
  home.emit({ type: "notice", destination, message });
}
