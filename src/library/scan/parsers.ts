import { availableParallelism } from "node:os";
import { LIMITS } from "../../base/limits.js";
import { Pool } from "../../base/workers/pool.js";
import type { tasks } from "./parse-worker.js";

const THREADS = Math.min(8, availableParallelism());
const DEPTH = 128;

/** So many files at once keep every thread busy. */
export const PARSE_WIDTH = DEPTH * (THREADS + 1);

export const parsers = new Pool<typeof tasks>({
  module: "parse-worker",
  size: THREADS,
  depth: DEPTH,
  timeoutMs: LIMITS.parseMs,
});
