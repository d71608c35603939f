import type { QuickJSContext, QuickJSHandle, QuickJSWASMModule, SuccessOrFail } from "quickjs-emscripten";
import type { Heap } from "./heap-watch.js";

/** Functions of the WebAssembly module, to which the library has no public way. All numbers are addresses. */
interface Exports {
  _malloc(bytes: number): number;
  _free(block: number): void;
  _QTS_NewString(context: number, text: number): number;
  _QTS_Call(context: number, callee: number, self: number, count: number, values: number): number;
  _QTS_ResolveException(context: number, value: number): number;
  _QTS_GetString(context: number, value: number): number;
  _QTS_FreeCString(context: number, text: number): void;
  _QTS_FreeValuePointer(context: number, value: number): void;
}

interface Internals {
  ctx: { value: number };
  memory: { heapValueHandle(value: number): QuickJSHandle };
}

export const exportsOf = (engine: QuickJSWASMModule) => (engine as unknown as { module: Exports }).module;

export type DirectCall = (callee: QuickJSHandle, text: string) => SuccessOrFail<string, QuickJSHandle>;

/** Calls functions from text to text. The library's own way, with a handle for each value, costs more than most filters. */
export function directCall(vm: QuickJSContext, wasm: Exports, { memory }: Heap): DirectCall {
  const internals = vm as unknown as Internals;
  const context = internals.ctx.value;
  const self = vm.undefined.value;
  let view = Buffer.from(memory.buffer);
  const bytes = () => {
    // Growing the memory detaches its buffer.
    if (view.length === 0) view = Buffer.from(memory.buffer);
    return view;
  };

  return (callee, text) => {
    // One block holds the list of arguments, and then the text in UTF-8 with a final zero.
    const block = wasm._malloc(4 + text.length * 3 + 1);
    if (!block) throw new Error("out of memory");
    bytes()[block + 4 + bytes().write(text, block + 4)] = 0;
    const argument = wasm._QTS_NewString(context, block + 4);
    bytes().writeUInt32LE(argument, block);
    const result = wasm._QTS_Call(context, callee.value, self, 1, block);
    const error = wasm._QTS_ResolveException(context, result);
    let value = "";
    if (!error) {
      const answer = wasm._QTS_GetString(context, result);
      if (!answer) throw new Error("out of memory");
      value = bytes().toString("utf8", answer, bytes().indexOf(0, answer));
      wasm._QTS_FreeCString(context, answer);
    }
    wasm._QTS_FreeValuePointer(context, result);
    wasm._QTS_FreeValuePointer(context, argument);
    wasm._free(block);
    return error ? { error: internals.memory.heapValueHandle(error) } : { value };
  };
}
