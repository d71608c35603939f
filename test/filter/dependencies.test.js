import { expect, test } from "vitest";
import { startOfToday } from "../../src/base/dates.js";
import { HOOKS } from "../../src/filter/protocol.js";
import { SAMPLE_TRACK } from "../../src/filter/sample-track.js";
import { Script } from "../../src/filter/script.js";
import { bundledScripts, readScript } from "../../src/filter/script-files.js";

/** Albums of ten, with tag names that differ. */
const TRACKS = Array.from({ length: 600 }, (_, i) => ({
  ...SAMPLE_TRACK,
  title: `${["Söng", "曲 (Live)", "Karaoke"][i % 3]} ${i}`,
  album: `Album ${Math.floor(i / 10)}`,
  path: `/m/${Math.floor(i / 10)}/${i}.flac`,
  number: i,
  disc: 1 + (i % 2),
  composer: i % 4 ? "" : "Bach",
  genres: [["Rock"], ["Classical"], ["Podcast", "Pop"], []][i % 4],
  tags: i % 5 ? { [`tag${i}`]: ["x"], releasetype: ["album"] } : {},
}));

function dependenciesOf(text, tracks = TRACKS) {
  return Script.use({ file: "f.js", text }, { emit() {} }, async (script) => {
    for (const hook of HOOKS) if (script.has(hook)) await script.map(hook, tracks, (track) => track);
    return [...script.dependsOn].sort();
  });
}

const script = (top, answer) => `${top};\nfunction filter(t) { return Boolean(${answer}) }`;

test.each([
  ["a counter", "let n = 0", "n++ < 100"],
  ["a counter in a module", "export let n = 0", "n++ < 100"],
  ["a closure", "const next = ((n) => () => n++)(0)", "next()"],
  ["a new global", "", "globalThis.last = t.number"],
  ["a Set", "const seen = new Set()", "!seen.has(t.album) && seen.add(t.album)"],
  ["a Map's value", "const m = new Map([['n', 0]])", "m.set('n', t.number)"],
  ["a Set's order", "const s = new Set([1, 2])", "t.number === 400 && s.delete(1) && s.add(1)"],
  ["a WeakMap", "const m = new WeakMap()", "m.set(m, 1)"],
  ["a property", "const o = { deep: { n: 0 } }", "o.deep.n++"],
  ["a renamed property", "const o = { a: 1 }", "t.number === 400 && delete o.a && (o.b = 1)"],
  ["a list", "const l = [1, 2, 3]", "l.reverse()"],
  ["text", "let s = 'a'.repeat(9)", "s = String(t.number % 10).repeat(9)"],
  ["a typed array", "const b = new Uint8Array(1e6)", "b[765432] = 1"],
  ["a private field", "const c = new (class { #n = 0; up() { return this.#n++ } })()", "c.up()"],
  ["a date", "const d = new Date(0)", "d.setTime(t.number)"],
  ["a global pattern", "const r = /\\d/g", "r.test(t.title)"],
  ["a generator", "const g = (function* () { yield 1; yield 2 })()", "g.next().done"],
  ["an iterator", "const i = [1, 2].values()", "i.next().done"],
  ["a prototype", "", "Array.prototype.last = t.number"],
  ["the tracks' prototype", "", "Object.getPrototypeOf(t).last = t.number"],
  ["a function's property", "", "filter.n = t.number"],
  ["a frozen object", "const o = {}", "Object.isFrozen(o) || !Object.freeze(o)"],
  ["a toggle", "let on = false", "on = !on"],
  ["the last track", "let last", "last = t"],
  ["a change that the next album undoes", "let on = false", "on = t.album === 'Album 45'"],
  ["a change by the very last call", "let on = false", "on = t.number === 599"],
  ["a change beside a new pattern", "let n = 0", "t.number === 400 && regex_match('a', t.title) | n++"],
  ["a change after the memory grew", "let n = 0", "t.number === 400 && 'x'.repeat(3e7).length + n++"],
  ["a change beyond a large hole", "let a = 'x'.repeat(1e6); const b = new Uint8Array(1e5); a = 0", "b[9e4] = 1"],
  ["a replaced built-in", "let n = 0; String.prototype.search = () => n++", "regex_match('a', t.title)"],
])("state is seen in %s", async (_, top, answer) => {
  expect(await dependenciesOf(script(top, answer))).toEqual(["state"]);
});

test("state is seen in any hook", async () => {
  expect(await dependenciesOf("let n = 0; const filter = () => true, priority = () => n++")).toEqual(["state"]);
});

test.each([
  script("const L = ['Rock', 'Pop']", "L.includes(t.genre) && L.some((g) => t.genres.includes(g))"),
  script("const S = new Set(['Rock']), M = new Map([['Pop', 1]])", "S.has(t.genre) + M.get(t.genre) + [...S, ...M]"),
  script("const R = /(?<n>\\d+)/i", "R.test(t.title) && t.title.match(R).groups.n"),
  script("const R = /\\d/g", "t.title.replace(R, (d) => d + 1) + [...t.title.matchAll(R)] + t.title.match(R)"),
  script("const W = { Rock: 1 }", "W[t.genre] + W[t.title] + Object.entries(W)"),
  script("const L = 'Rock, Pop'.split(', ').map((g) => g.toLowerCase())", "L.includes(t.genre.toLowerCase())"),
  script("const L = Array.from({ length: 20000 }, (_, i) => 'a' + i), S = new Set(L)", "S.has(t.title)"),
  script("function stars(t) { return t.rating ?? 0 }", "stars(t) > 3"),
  script("const over = (n) => (t) => t.rating > n, good = over(3)", "good(t) && over(2)(t)"),
  script("class Rule { fits(t) { return t.lossless } }", "new Rule().fits(t)"),
  script("", "t.title.normalize('NFD').toUpperCase().padEnd(30).split(' ').sort().join().localeCompare(t.album)"),
  script("", "t.genres.map((g) => g.trim()).flat().reduce((a, b) => a + b, Math.round(t.duration).toFixed(1))"),
  script("", "JSON.stringify({ ...t }) + Object.keys(t.tags) + t.file_path + new Set(t.genres).size"),
  script("", "regex_match('(?i)live', t.title) || regex_match(/a/, t.album) || regex_match('b', t.album)"),
  script("", "regex_match(t.title, t.album)"),
  script("", "formatDate(t.addedAt, 'yyyy', '+1d')"),
  script("", "new Date(t.addedAt).getFullYear() + Date.parse(t.date) + new Date(2020, 1).toString() + Date.UTC(2020)"),
  script("", "t.number === 400 && 'x'.repeat(3e7).length"),
  "function filter(t) { try { return t.tags.isrc[0] } catch { return false } }",
  "function filter(t) { let n = 0; for (const k in t.tags) for (const v of t.tags[k]) n += v.length; return n }",
  // biome-ignore lint/suspicious/noTemplateCurlyInString: it is the script's
  "export const path = ({ album, title }) => `${album}/${title}`",
  "function tags(t) { t.title += '!'; t.genres.push('x'); delete t.comment; return t }",
])("%j depends on nothing", async (text) => {
  expect(await dependenciesOf(text)).toEqual([]);
});

test.each(bundledScripts())("the ready-made %s has no state", async (name) => {
  expect(await dependenciesOf(readScript(name).text)).toEqual(name === "recently-added" ? ["day"] : []);
});

test.each([
  ["", "Date.now()"],
  ["", "new Date()"],
  ["", "Date(0)"],
  ["", "new (new Date(0).constructor)()"],
  ["", "Object.getOwnPropertyDescriptor(Date.prototype.constructor, 'now').value()"],
  ["class Mine extends Date {}", "new Mine()"],
  ["", "Reflect.construct(Date.bind(null), [])"],
  ["", "typeof performance"],
  ["", "t.number === 599 && Math.random()"],
  ["", "console.log(1)"],
  ["", "t.ratng"],
  ["const start = Date.now()", "1"],
  ["console.log(1)", "1"],
])("%j and %j depend on the moment", async (top, answer) => {
  expect(await dependenciesOf(script(top, answer))).toEqual(["moment"]);
});

test.each([
  ["const start = today()", "start", ["day"]],
  ["", "t.number === 400 && today()", ["day"]],
  ["", "t.number > 400 ? today() : regex_match(t.album, '')", ["day"]],
  ["let n = 0", "today() + n++", ["day", "state"]],
  ["", "t.number < 0 && today() + Date.now()", []],
])("%j and %j depend on %j", async (top, answer, expected) => {
  expect(await dependenciesOf(script(top, answer))).toEqual(expected);
});

test.each([
  [86_400_000, 86_400_000],
  [undefined, startOfToday()],
])("today() can be given", async (today, expected) => {
  const answers = await Script.use({ file: "f.js", text: "const priority = today" }, { emit() {}, today }, (loaded) =>
    loaded.map("priority", [SAMPLE_TRACK], (track) => track),
  );
  expect(answers).toEqual([expected]);
});
