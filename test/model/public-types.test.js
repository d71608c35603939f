import { execFileSync } from "node:child_process";
import ts from "typescript";
import { beforeAll, expect, test } from "vitest";
import { packagePath } from "../../src/base/paths.js";
import { SETTINGS } from "../../src/model/settings/settings.js";
import { SOURCE_SETTINGS } from "../../src/model/settings/source-settings.js";

const CONSUMER = packagePath("test/consumer.ts");
const PRELUDE = `import type { Library, SettingsInput } from "tunesync";
declare const library: Library;
`;

let text = "";
const editor = ts.createLanguageService({
  ...ts.sys,
  useCaseSensitiveFileNames: () => true,
  getCompilationSettings: () => ({
    strict: true,
    module: ts.ModuleKind.NodeNext,
    target: ts.ScriptTarget.ES2022,
    types: [],
  }),
  getDefaultLibFileName: ts.getDefaultLibFilePath,
  getScriptFileNames: () => [CONSUMER],
  getScriptVersion: (file) => (file === CONSUMER ? text : ""),
  getScriptSnapshot: (file) => ts.ScriptSnapshot.fromString(file === CONSUMER ? text : ts.sys.readFile(file)),
});

function errorsIn(code) {
  text = PRELUDE + code;
  const errors = [...editor.getSyntacticDiagnostics(CONSUMER), ...editor.getSemanticDiagnostics(CONSUMER)];
  return errors.map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, "\n"));
}

/** What an editor offers between the empty quotes. */
function offeredIn(code) {
  text = PRELUDE + code;
  const entries = editor.getCompletionsAtPosition(CONSUMER, text.indexOf('""') + 1, {})?.entries ?? [];
  return entries.map(({ name }) => name).sort();
}

beforeAll(() => void execFileSync("npm", ["run", "--silent", "types"], { cwd: packagePath() }));

test("every setting takes any form of value, and is read as one", () => {
  expect(
    errorsIn(`
      type Value = string | number | boolean | readonly string[] | Readonly<Record<string, string>>;
      type SourceInput = NonNullable<Parameters<Library["add"]>[1]>;
      declare const value: Value, key: keyof SettingsInput, sourceKey: keyof SourceInput, texts: Record<string, string>;
      const settings: SettingsInput = { codec: "MP3", bitrate: "256k", link: "yes", id3: 2.4, formats: "mp3,ogg" };
      const source: SourceInput = { keep: "", keepBy: "Date", tags: { title: "{album}" }, extensions: ["mp3"] as const };
      library.sync({ settings: texts });
      library.sync({ settings: { ${Object.keys(SETTINGS).map((name) => `${name}: value`)} } });
      library.add([], { ${Object.keys(SOURCE_SETTINGS).map((name) => `${name}: value`)} });
      settings[key] = value;
      source[sourceKey] = value;
      function set<K extends keyof SettingsInput>(name: K, given: Value) { settings[name] = given; }
      function get<K extends keyof SettingsInput>(name: K): Value | undefined { return settings[name]; }
      const read: (Value | undefined)[] = [settings[key], source[sourceKey], ...Object.values(settings)];
      if (typeof settings.codec === "string") settings.codec.toUpperCase();
      if (settings.codec === "ogg" || settings.link === "yes") library.sync({ settings });
    `),
  ).toEqual([]);
});

test.each([
  ['library.sync({ settings: { codec: "" } })', SETTINGS.codec.choices],
  ['library.sync({ settings: { maxSize: "" } })', ["fill"]],
  ['library.sync({ settings: { formats: "" } })', expect.arrayContaining(["mp3", "wavpack"])],
  ['library.add([], { keepBy: "" })', SOURCE_SETTINGS.keepBy.choices],
])("an editor offers the choices in %s", (code, choices) => {
  expect(offeredIn(code)).toEqual(Array.isArray(choices) ? choices.toSorted() : choices);
});

test.each([
  ['library.sync({ settings: { codek: "mp3" } })', /'codek' does not exist.*Did you mean to write 'codec'/],
  ["library.add([], { dept: 1 })", /'dept' does not exist/],
  ["library.sync({ settings: { codec: null } })", /'null' is not assignable/],
])("%s does not compile", (code, error) => {
  expect(errorsIn(code)).toEqual([expect.stringMatching(error)]);
});
