#!/usr/bin/env node
const { existsSync, readFileSync } = process.getBuiltinModule("node:fs");
const words = process.argv.slice(2);
const asked = /^(?:([a-z]+) )?(?:--help|-h)$/.exec(words.join(" "));
const width = asked && Math.min(100, Math.floor((process.stdout.columns || 100) / 20) * 20);
const help = asked && `${import.meta.dirname}/../dist/help/${asked[1] ?? ""}.${width}.txt`;

if (help && existsSync(help)) process.stdout.on("error", () => {}).write(readFileSync(help));
else await (await import("./load.js")).load().main(words);
