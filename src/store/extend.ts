import type { Store } from "./store.js";

/** The same store with some of its methods replaced. */
export function extend<Result extends Store>(
  store: Store,
  changes: NoInfer<Partial<Result> & Omit<Result, keyof Store>>,
): Result {
  return new Proxy(store, {
    get(target, key) {
      const value: unknown = Reflect.get(key in changes ? changes : target, key);
      return typeof value === "function" && !(key in changes) ? value.bind(target) : value;
    },
  }) as Result;
}
