// Loads the bundled command with the code that the build compiled. Another version of Node turns that code down, and
// compiles what it needs as usual.
const { existsSync, readFileSync } = require("node:fs");
const { createRequire } = require("node:module");
const { join } = require("node:path");
const { Script } = require("node:vm");

const MAIN = join(__dirname, "../dist/bundle/main.js");
const COMPILED = `${MAIN}.cache`;

function load() {
  const script = new Script(readFileSync(MAIN, "latin1"), {
    filename: MAIN,
    cachedData: existsSync(COMPILED) ? readFileSync(COMPILED) : undefined,
  });
  const loaded = { exports: {} };
  script.runInThisContext()(loaded, createRequire(MAIN), MAIN);
  return { main: loaded.exports.main, script };
}

module.exports = { COMPILED, load };
