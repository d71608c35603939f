import { HOOKS } from "./protocol.js";

/**
 * Runs inside the sandbox before the user's script. It evaluates to a function that takes the host's callbacks and
 * returns the entry point: with no argument that names the hooks, and with `[hook, track]` as JSON it calls one.
 */
export const PRELUDE = `(log, unknownField, impure, formatDate, midnight) => {
  const { parse, stringify } = JSON;
  const { setPrototypeOf } = Object;

  const show = (value) => {
    if (typeof value !== "object" || value === null || value instanceof Error || value instanceof RegExp) return String(value);
    try { return stringify(value); } catch { return String(value); }
  };
  const print = (...values) => log(values.map(show).join(" ").slice(0, 10000));
  globalThis.console = { log: print, info: print, warn: print, error: print, debug: print };

  // A script that looks at the clock or throws dice may answer differently tomorrow.
  let told = false;
  const tell = () => { if (!told) impure(""); told = true; };
  const { random } = Math;
  Math.random = () => (tell(), random());
  for (const name of ["Date", "performance"]) {
    const value = globalThis[name];
    Object.defineProperty(globalThis, name, { get: () => (tell(), value), configurable: true });
  }

  const patterns = new Map();
  globalThis.regex_match = (pattern, text) => {
    if (!patterns.has(pattern)) {
      // tracksync's patterns set their flags in front, as in "(?i)live".
      const [, flags = "", body] = /^(?:\\(\\?([ims]+)\\))?(.*)$/s.exec(pattern);
      patterns.set(pattern, pattern instanceof RegExp ? pattern : new RegExp(body, flags));
    }
    return String(text ?? "").search(patterns.get(pattern)) >= 0;
  };

  globalThis.today = () => midnight;
  globalThis.formatDate = (time, format = "", shift = "") =>
    time === undefined || time === null ? "" : formatDate(stringify([+time, String(format), String(shift)]));

  const aliases = { __proto__: null, file_path: "path", disc_number: "disc", disc_total: "discTotal" };
  const otherFields = new Proxy({}, {
    get(target, name, track) {
      if (name in aliases) return track[aliases[name]];
      if (typeof name === "string" && !(name in target) && name !== "toJSON" && name !== "then") unknownField(name);
      return target[name];
    },
    has: (target, name) => name in aliases || name in target,
  });

  const hooks = {};
  return (request) => {
    if (request === undefined) {
      const { __hooks: declared = {}, __exports: exported = {} } = globalThis;
      const main = exported.default;
      for (const name of ${JSON.stringify(HOOKS)}) {
        hooks[name] = exported[name] ?? declared[name] ?? (typeof main !== "function" ? main?.[name] : name === "filter" ? main : undefined);
      }
      return Object.keys(hooks).filter((name) => typeof hooks[name] === "function").join();
    }
    const [name, track] = parse(request);
    const answer = hooks[name](setPrototypeOf(track, otherFields));
    if (typeof answer?.then === "function") throw new Error(name + "() returned a promise. Remove async: scripts answer at once");
    if (name !== "filter") {
      const json = stringify(answer) ?? "null";
      // Answers pile up outside the sandbox, where its memory limit does not reach.
      if (json.length > request.length + 20000) throw new Error(name + "() returned too much");
      return json;
    }
    if (answer === undefined) throw new Error("filter() returned undefined. Look for a missing return or a misspelt field");
    return answer ? "true" : "false";
  };
}`;
