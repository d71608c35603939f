// Stands in for a speech model: it reads the WAV, notes the call, and prints as whisper.cpp does.
import { spawn } from "node:child_process";
import { appendFileSync, readFileSync, writeFileSync } from "node:fs";

const words = process.argv.slice(2);
const wav = readFileSync(words.at(-1));
const [channels, rate, bits] = [wav.readUInt16LE(22), wav.readUInt32LE(24), wav.readUInt16LE(34)];
const seconds = Math.round(wav.readUInt32LE(wav.indexOf("data") + 4) / 2 / rate);
const call = { words: words.slice(0, -1), channels, rate, bits, seconds, pid: process.pid };
// The length of a track picks what happens to it.
if (seconds === 7)
  call.child = spawn(process.execPath, ["-e", "setInterval(() => {}, 1000)"], { stdio: "inherit" }).pid;
appendFileSync("calls.jsonl", `${JSON.stringify(call)}\n`);
writeFileSync(words.at(-1), "scribbled on");
console.error("loading the model");
if (seconds === 5) process.exitCode = 3;
else if (seconds === 6) console.log("no times here");
else console.log(`\n[00:00:00.500 --> 00:00:01.000]   ${seconds === 4 ? "[BLANK_AUDIO]" : `Né ${seconds}`}`);
