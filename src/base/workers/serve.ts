import { parentPort, workerData } from "node:worker_threads";
import { codeOf } from "../errors.js";

export interface Request {
  task: string;
  input: unknown;
}

export type Reply = { value: unknown } | { message: string; code: string | undefined };

/** Replies wait this long for company, since a message costs as much as a short task. */
const GATHER_MS = 4;

/**
 * The worker's end of a Pool. Tasks run one at a time, and the number of finished ones is
 * kept in shared memory, so that a hang is blamed on the right one. An empty message says that the worker is ready.
 */
export function serve(tasks: Tasks): void {
  const finished: Int32Array = workerData;
  const replies: Reply[] = [];
  let previous = Promise.resolve();
  let sentAt = 0;
  const send = () => {
    parentPort?.postMessage(replies.splice(0));
    sentAt = performance.now();
  };
  parentPort?.on("message", (requests: Request[]) => {
    previous = previous.then(async () => {
      for (const { task, input } of requests) {
        try {
          replies.push({ value: await tasks[task]?.(input) });
        } catch (error) {
          replies.push({ message: error instanceof Error ? error.message : String(error), code: codeOf(error) });
        }
        Atomics.add(finished, 0, 1);
        if (performance.now() - sentAt > GATHER_MS) send();
      }
      if (replies.length > 0) send();
    });
  });
  send();
}

// biome-ignore lint/suspicious/noExplicitAny: the only type that every one-argument function is assignable to
export type Tasks = Record<string, (input: any) => unknown>;
