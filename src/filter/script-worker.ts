import { serve } from "../base/workers/serve.js";
import type { Hook, Outcome } from "./protocol.js";
import { Fault, Sandbox } from "./sandbox.js";

/** A script that logs in an endless loop must not fill the memory outside its sandbox. */
const MAX_LOG_CHARS = 2 ** 20;

let sandbox: Sandbox;
let logs: string[] = [];
let logged = 0;
let impure = false;
const unknownFields = new Set<string>();

async function outcomeOf<T>(value: T, work: () => unknown): Promise<Outcome<T>> {
  logs = [];
  logged = 0;
  let fault: Outcome<T>["fault"];
  try {
    await work();
  } catch (error) {
    if (!(error instanceof Fault)) throw error;
    fault = error.fault;
  }
  return { value, logs: fault ? logs.slice(-100) : logs, unknownFields: [...unknownFields], impure, fault };
}

export const tasks = {
  load(source: string): Promise<Outcome<Hook[]>> {
    const hooks: Hook[] = [];
    return outcomeOf(hooks, async () => {
      sandbox = await Sandbox.load(source, {
        log(text) {
          logged += text.length + 16;
          if (logged < MAX_LOG_CHARS) logs.push(text);
        },
        impure() {
          impure = true;
        },
        unknownField: (name) => void (unknownFields.size < 10 && unknownFields.add(name.slice(0, 100))),
      });
      hooks.push(...sandbox.hooks);
    });
  },

  /** Answers for as many tracks as it gets through in a moment. `progress` tells a watchdog which one is running. */
  run({ hook, tracks, progress }: { hook: Hook; tracks: string[]; progress: Int32Array }): Promise<Outcome<unknown[]>> {
    const answers: unknown[] = [];
    const until = performance.now() + 250;
    return outcomeOf(answers, () => {
      for (const track of tracks) {
        progress[0] = answers.length;
        answers.push(sandbox.call(hook, track));
        if (performance.now() > until || logged > MAX_LOG_CHARS / 2) break;
      }
    });
  },
};

serve(tasks);
