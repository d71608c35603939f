import { inGroup } from "./schema.js";
import * as kinds from "./values.js";

const UNITS: Record<string, number> = { "": 1, s: 1, ms: 0.001, m: 60, min: 60, h: 3600 };
export const seconds = kinds.quantity({
  scale: (amount, unit) => (Object.hasOwn(UNITS, unit) ? amount * (UNITS[unit] ?? 1) : undefined),
  min: 0.05,
  max: 604_800,
  example: "a time such as 2, 500ms or 10m",
});

export const DEFAULT_SETTLE = 2;

const watching = inGroup("Watching");

/** Flags of `watch`, and keys of the host's config.toml. */
export const WATCH_SETTINGS = {
  settle: watching(seconds, "Seconds for which a file must stay unchanged; default: 2"),
  settleTimeout: watching(seconds, "Seconds after which a changing file is taken as it is; default: 600"),
  poll: watching(kinds.yesNo, "Scan for changes instead of listening, for network shares"),
  pollInterval: watching(seconds, "Poll this often; default: every 2 s, or less often in a large library"),
  rescan: watching(seconds, "Seconds between full runs, which make up for lost events; default: 900"),
};
