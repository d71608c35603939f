import { TunesyncError } from "../base/errors.js";
import { LIMITS } from "../base/limits.js";
import { didYouMean, listOr } from "../base/words.js";
import { Pool, WorkerLost } from "../base/workers/pool.js";
import type { Emit } from "../model/events.js";
import type { Track } from "../model/track.js";
import { HOOKS, type Hook, type Outcome, type ScriptFault } from "./protocol.js";
import { SAMPLE_TRACK } from "./sample-track.js";
import type { tasks } from "./script-worker.js";

export interface ScriptSource {
  /** Names the script in messages. */
  file: string;
  text: string;
}

const BATCH = 500;

/** A user's script, loaded into a sandbox in a thread of its own. */
export class Script {
  /** False once running it again could give other answers, or would print something. */
  isRepeatable = true;
  dependsOn = new Set<import("./protocol.js").Dependency>(["state"]);
  #hooks: Hook[] = [];
  readonly #unknownFields = new Set<string>();
  // The sandbox times itself out. This catches the built-ins that it cannot interrupt.
  readonly #pool = new Pool<typeof tasks>({
    module: "script-worker",
    size: 1,
    timeoutMs: LIMITS.scriptMs + 1000,
    stackSizeMb: 16,
    keepsState: true,
  });

  private constructor(
    private readonly source: ScriptSource,
    private readonly emit: Emit,
    private readonly signal?: AbortSignal,
  ) {}

  /** Loads the script, lends it to `use`, and frees it. */
  static async use<T>(
    source: ScriptSource,
    host: { emit: Emit; signal?: AbortSignal; today?: number },
    use: (script: Script) => Promise<T>,
  ): Promise<T> {
    const script = new Script(source, host.emit, host.signal);
    try {
      script.#hooks = await script.#request(script.#pool.run("load", source.text), () => undefined);
      if (script.#hooks.length === 0) {
        throw new TunesyncError(
          "usage",
          `${source.file} defines no function called ${listOr(HOOKS)}.\nAdd one, such as: function filter(track) { return track.rating >= 4 }`,
        );
      }
      return await use(script);
    } finally {
      script.#pool.close();
    }
  }

  has(hook: Hook): boolean {
    return this.#hooks.includes(hook);
  }

  /** The hook's answer for each item. */
  async map<T>(hook: Hook, items: readonly T[], trackOf: (item: T) => Track): Promise<unknown[]> {
    const answers: unknown[] = [];
    const progress = new Int32Array(new SharedArrayBuffer(4));
    while (answers.length < items.length) {
      this.signal?.throwIfAborted();
      const batch = items.slice(answers.length, answers.length + BATCH).map(trackOf);
      const request = this.#pool.run("run", { hook, tracks: batch.map((track) => JSON.stringify(track)), progress });
      answers.push(...(await this.#request(request, () => batch[progress[0] ?? 0], hook)));
    }
    return answers;
  }

  async select<T>(items: readonly T[], trackOf: (item: T) => Track): Promise<T[]> {
    if (!this.has("filter")) return [...items];
    const verdicts = await this.map("filter", items, trackOf);
    return items.filter((_, i) => verdicts[i]);
  }

  /** Hands each of a hook's answers to `use`, and blames the script for whatever that throws. */
  async each<T>(
    hook: Hook,
    items: readonly T[],
    trackOf: (item: T) => Track,
    use: (answer: unknown, item: T) => void,
  ): Promise<void> {
    const answers = this.has(hook) ? await this.map(hook, items, trackOf) : [];
    for (const [i, answer] of answers.entries()) {
      try {
        use(answer, items[i] as T);
      } catch (error) {
        throw this.error({ message: (error as Error).message, hook }, trackOf(items[i] as T));
      }
    }
  }

  /** The error for a wrong answer or a failure. Without a line, it points at the hook's definition. */
  error({ message, line, hook }: ScriptFault, track?: Track): TunesyncError {
    const lines = this.source.text.split("\n");
    const definition = new RegExp(`(function\\s+${hook}\\b|\\b${hook}\\s*[=:]|export\\s+default)`);
    const number = Math.min(
      lines.length,
      line ??
        Math.max(
          0,
          lines.findIndex((text) => definition.test(text)),
        ) + 1,
    );
    const code = lines[number - 1]?.trim().slice(0, 160);
    const report = [
      `${this.source.file}:${number}: ${message}${/[.?!]$/.test(message) ? "" : "."}`,
      code && `    ${code}`,
      track && `  on track ${track.path}${track.title ? ` ("${track.title}")` : ""}`,
    ];
    return new TunesyncError("usage", report.filter(Boolean).join("\n"));
  }

  async #request<T>(pending: Promise<Outcome<T>>, current: () => Track | undefined, hook?: Hook): Promise<T> {
    const { value, logs, unknownFields, impure, fault } = await pending.catch((error) => {
      if (!(error instanceof WorkerLost)) throw error;
      throw this.error(
        { message: `${error.message}. Look for an endless loop or a slow regular expression`, hook },
        current(),
      );
    });
    if (impure || logs.length + unknownFields.length > 0) this.isRepeatable = false;
    for (const message of logs) this.emit({ type: "log", message });
    for (const name of unknownFields.filter((field) => !this.#unknownFields.has(field))) {
      this.#unknownFields.add(name);
      const hint =
        didYouMean(name, Object.keys(SAMPLE_TRACK), "track.") ||
        ` Other tags are lists in track.tags, such as track.tags.${name.toLowerCase()}.`;
      this.emit({
        type: "warning",
        message: `${this.source.file} reads track.${name}, which tracks do not have.${hint}`,
      });
    }
    if (fault) throw this.error(fault, current());
    return value;
  }
}
