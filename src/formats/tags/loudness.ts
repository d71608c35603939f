import type { Tags } from "../../model/tags.js";

export type Scope = "track" | "album";
const SCOPES: readonly Scope[] = ["track", "album"];

/** Those that `replayGainOf` reads. */
export const GAIN_TAGS = [
  ...SCOPES.flatMap((scope) => [`r128_${scope}_gain`, `replaygain_${scope}_gain`]),
  "replaygain_album_peak",
];

/** ReplayGain aims at -18 LUFS and Opus's R128 tags at -23, counted in 1/256 dB. */
const REFERENCE_GAP_DB = 5;
const STEPS_PER_DB = 256;

function numberIn(values: string[] | undefined): number | undefined {
  const value = Number.parseFloat(values?.[0]?.replace(",", ".").replace("\u2212", "-") ?? "");
  return Number.isFinite(value) ? value : undefined;
}

function gainIn(tags: Tags, scope: Scope): number | undefined {
  const steps = numberIn(tags[`r128_${scope}_gain`]);
  const gain =
    steps === undefined ? numberIn(tags[`replaygain_${scope}_gain`]) : steps / STEPS_PER_DB + REFERENCE_GAP_DB;
  return gain !== undefined && Math.abs(gain) < 100 ? gain : undefined;
}

/** The highest peak that a gain may raise a track to. Lossy encoders overshoot, so it is below full scale. */
export const PEAK_LIMIT_DB = -1;

/** In decibels. A track that has only the other kind of gain uses that, as players do. */
export function replayGainOf(tags: Tags, scope: Scope): number | undefined {
  const gain = gainIn(tags, scope) ?? gainIn(tags, scope === "track" ? "album" : "track");
  // Held back by the album's peak, so that its tracks keep their balance.
  const peak = scope === "album" ? numberIn(tags.replaygain_album_peak) : undefined;
  const room = peak && peak > 0 ? Math.max(0, PEAK_LIMIT_DB - 20 * Math.log10(peak)) : Infinity;
  return gain === undefined ? undefined : Math.round(Math.min(gain, room) * 100) / 100;
}

/**
 * Puts the gains in the one form that the target's players read. A file with both forms, or with tags for a gain
 * that is already in its audio, would be turned down twice.
 */
export function convertGains(tags: Tags, form: "replaygain" | "r128" | "baked"): void {
  const gains = SCOPES.map((scope) => [scope, gainIn(tags, scope), `r128_${scope}_gain` in tags] as const);
  for (const name of Object.keys(tags)) {
    if (name.startsWith("r128_") || (form !== "replaygain" && /^(replaygain_|itunnorm$)/.test(name))) delete tags[name];
  }
  for (const [scope, gain, wasR128] of gains) {
    if (gain === undefined) continue;
    if (form === "r128") tags[`r128_${scope}_gain`] = [String(Math.round((gain - REFERENCE_GAP_DB) * STEPS_PER_DB))];
    if (form === "replaygain" && wasR128) tags[`replaygain_${scope}_gain`] = [`${gain.toFixed(2)} dB`];
  }
}
