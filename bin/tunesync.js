#!/usr/bin/env node
// CommonJS, like load.js, because Node takes a fifth longer to start a module.
const { existsSync, readFileSync } = require("node:fs");

const words = process.argv.slice(2);
const asked = /^(?:([a-z]+) )?(?:--help|-h)$/.exec(words.join(" "));
const width = asked && Math.min(100, Math.floor((process.stdout.columns || 100) / 20) * 20);
const help = asked && `${__dirname}/../dist/help/${asked[1] ?? ""}.${width}.txt`;

if (help && existsSync(help)) process.stdout.on("error", () => {}).write(readFileSync(help));
else require("./load.js").load().main(words);
