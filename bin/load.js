// Loads the bundled command with the code that the build compiled. Another version of Node turns that code down, and
// compiles what it needs as usual.
const { existsSync, readFileSync } = process.getBuiltinModule("node:fs");
const { createRequire } = process.getBuiltinModule("node:module");
const { join } = process.getBuiltinModule("node:path");
const { Script } = process.getBuiltinModule("node:vm");

const MAIN = join(import.meta.dirname, "../dist/bundle/main.js");
export const COMPILED = `${MAIN}.cache`;

export function compile(cachedData) {
  const source = `(function (module, require, __filename) {${readFileSync(MAIN, "utf8")}\n})`;
  return new Script(source, { filename: MAIN, cachedData });
}

export function load() {
  const module = { exports: {} };
  compile(existsSync(COMPILED) ? readFileSync(COMPILED) : undefined).runInThisContext()(
    module,
    createRequire(MAIN),
    MAIN,
  );
  return module.exports;
}
