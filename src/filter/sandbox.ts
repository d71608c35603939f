import {
  newQuickJSWASMModuleFromVariant,
  newVariant,
  type QuickJSContext,
  type QuickJSHandle,
  RELEASE_SYNC,
  type SuccessOrFail,
} from "quickjs-emscripten";
import { checkDateFormat, formatDate, ISO_DATE, parseShift, startOfToday } from "../base/dates.js";
import { LIMITS } from "../base/limits.js";
import { PRELUDE } from "./prelude.js";
import { HOOKS, type Hook, type ScriptFault } from "./protocol.js";

// Node has WebAssembly, but its types come only with the DOM library.
declare const WebAssembly: { Memory: new (limits: { initial: number; maximum: number }) => never };

const WASM_PAGE = 64 * 1024;
const SCRIPT_NAME = "user-script";

export class Fault extends Error {
  constructor(readonly fault: ScriptFault) {
    super(fault.message);
  }
}

export interface Listeners {
  log(text: string): void;
  unknownField(name: string): void;
  impure(): void;
}

/** Scripts have no `Intl` and no modules, so they get the templates' date formats from outside. */
function formatAsked(request: string): string {
  const [time, format, shift] = request.length < 500 ? JSON.parse(request) : [];
  if (typeof time !== "number")
    throw new Error("formatDate() takes a time, such as track.modifiedAt, and a short format");
  if (format) checkDateFormat(format);
  return formatDate(time, format || ISO_DATE, parseShift(shift));
}

/** A QuickJS interpreter holding one script. It is given no way to reach files, the network or processes. */
export class Sandbox {
  hooks: Hook[] = [];
  #deadline = 0;
  #call: QuickJSHandle;

  private constructor(
    private readonly vm: QuickJSContext,
    listeners: Listeners,
  ) {
    vm.runtime.setMaxStackSize(256 * 1024);
    vm.runtime.setInterruptHandler(() => performance.now() > this.#deadline);
    const callbacks = [listeners.log, listeners.unknownField, listeners.impure].map((listener) =>
      vm.newFunction("callback", (text) => listener(vm.getString(text))),
    );
    callbacks.push(vm.newFunction("formatDate", (request) => vm.newString(formatAsked(vm.getString(request)))));
    const install = this.#guard(() => vm.evalCode(PRELUDE, "tunesync"));
    this.#call = this.#guard(() => vm.callFunction(install, vm.undefined, ...callbacks, vm.newNumber(startOfToday())));
  }

  static async load(source: string, listeners: Listeners): Promise<Sandbox> {
    // QuickJS's own memory limit does not hold against large strings; a bounded WebAssembly memory does.
    const wasmMemory = new WebAssembly.Memory({ initial: 256, maximum: LIMITS.scriptMemoryBytes / WASM_PAGE });
    const engine = await newQuickJSWASMModuleFromVariant(newVariant(RELEASE_SYNC, { wasmMemory }));
    const sandbox = new Sandbox(engine.newContext(), listeners);
    sandbox.#evaluate(source);
    return sandbox;
  }

  /** Calls a hook with a track given as JSON, and returns its answer. */
  call(hook: Hook, track: string): unknown {
    const { vm } = this;
    const request = vm.newString(`["${hook}",${track}]`);
    const answer = this.#guard(() => vm.callFunction(this.#call, vm.undefined, request), hook);
    const json = vm.getString(answer);
    request.dispose();
    answer.dispose();
    return JSON.parse(json);
  }

  #evaluate(source: string): void {
    const { vm } = this;
    const found = HOOKS.map((hook) => `${hook}: typeof ${hook} === "undefined" ? undefined : ${hook}`).join();
    const collect = `\n;globalThis.__hooks = { ${found} };`;
    if (/(^|[\n;}]|\*\/)\s*(export|import)[\s{*]/.test(source.replace(/\/\*.*?\*\//gs, ""))) {
      const asModule = (text: string) => this.#guard(() => vm.evalCode(text, SCRIPT_NAME, { type: "module" }));
      let exports: QuickJSHandle;
      try {
        exports = asModule(source + collect);
      } catch (error) {
        // An unclosed brace is better reported within the script than in what was appended to it.
        if (error instanceof Fault && error.message.startsWith("SyntaxError")) asModule(source);
        throw error;
      }
      vm.setProp(vm.global, "__exports", exports);
    } else {
      this.#guard(() => vm.evalCode(source, SCRIPT_NAME, { type: "global" }));
      this.#guard(() => vm.evalCode(collect, "tunesync", { type: "global" }));
    }
    const names = this.#guard(() => vm.callFunction(this.#call, vm.undefined));
    this.hooks = HOOKS.filter((hook) => vm.getString(names).split(",").includes(hook));
  }

  #guard(run: () => SuccessOrFail<QuickJSHandle, QuickJSHandle>, hook?: Hook): QuickJSHandle {
    this.#deadline = performance.now() + LIMITS.scriptMs;
    let thrown: { name?: unknown; message?: unknown; stack?: unknown } | string | null;
    try {
      const result = run();
      if (!result.error) return result.value;
      // Reading the error can run the script's getters, so it is timed as well.
      this.#deadline = performance.now() + 200;
      thrown = this.vm.dump(result.error);
    } catch (error) {
      thrown = { name: "InternalError", message: error instanceof RangeError ? "stack overflow" : "out of memory" };
    }
    // With no memory left for an error object, QuickJS throws null.
    const { name, message, stack } =
      typeof thrown === "object" ? (thrown ?? { message: "out of memory" }) : { message: String(thrown) };
    const line = new RegExp(`${SCRIPT_NAME}:(\\d+)`).exec(String(stack))?.[1];
    throw new Fault({
      message: explain(name, String(message ?? JSON.stringify(thrown)).slice(0, 1000)),
      line: Number(line) || undefined,
      hook,
    });
  }
}

function explain(name: unknown, message: string): string {
  if (message === "interrupted")
    return `it ran for over ${LIMITS.scriptMs / 1000} s. Look for an endless loop or a slow regular expression`;
  if (/^(out of memory.*|string too long|)$/.test(message))
    return `it ran out of memory (the limit is ${LIMITS.scriptMemoryBytes / 2 ** 20} MiB)`;
  if (message === "stack overflow") return "its calls nest too deeply. Look for endless recursion";
  if (/could not load module|'?(require|process|fetch)'? is not defined/.test(message)) {
    return `${message}. Scripts have no modules, files, network or processes`;
  }
  return typeof name === "string" && name !== "Error" ? `${name}: ${message}` : message;
}
