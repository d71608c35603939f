import { setFlagsFromString } from "node:v8";
import type { SyncEvent } from "../model/events.js";

/** Files. Below this, memory is not worth the tenth of the time that saving it costs. */
const LARGE_LIBRARY = 40_000;
/** Files to parse. Any change of flags makes later threads slower to start, so a short scan is left alone. */
const LONG_SCAN = 2000;

/** Suits V8 to the size of the job. Flags hold for the whole process, so only the command sets them. */
export function tuneEngine(event: SyncEvent): void {
  if (event.type !== "progress") return;
  // Left alone, the heap of a large library grows to several times what is in use.
  if (event.done > LARGE_LIBRARY) setFlagsFromString("--heap-growing-percent=15");
  // Every thread compiles the parser for itself, and inlining there costs more time than it saves.
  if (event.stage === "read" && (event.total ?? 0) > LONG_SCAN)
    setFlagsFromString("--max-inlined-bytecode-size-cumulative=100");
}
