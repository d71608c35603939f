import fc from "fast-check";
import { expect, test } from "vitest";
import { fitName, PORTABLE, safeName } from "../../../src/plan/layout/names.js";

const awkward = fc.constantFrom(
  ".",
  " ",
  "con",
  "LPT1",
  "/",
  "\\",
  "\0",
  "\u202e",
  "e\u0301",
  "👩‍👩‍👧",
  "語",
  "\ud800",
  ":",
);
const anyText = fc
  .array(fc.oneof(awkward, fc.string({ unit: "binary", maxLength: 40 })), { maxLength: 30 })
  .map((parts) => parts.join(""));

test("any text becomes a name that FAT, exFAT, Android and Windows all keep as it is", () => {
  const property = (text, ending) => {
    const name = fitName(safeName(text, PORTABLE), ending, PORTABLE);
    expect(name).not.toMatch(/^$|^[. ]|[. ]$|["*/:<>?\\|\p{Cc}\p{Cs}]|^(con|prn|aux|nul|com\d|lpt\d) *(\.|$)/iu);
    expect(Buffer.byteLength(name)).toBeLessThanOrEqual(255);
    expect(name).toBe(name.normalize("NFC"));
    expect(name.endsWith(ending)).toBe(true);
  };
  fc.assert(fc.property(anyText, fc.constantFrom("", ".mp3", " [ab12].flac"), property), { seed: 1, numRuns: 2000 });
});

test("a cut never splits an emoji or an accent from its letter", () => {
  expect(fitName(`${"a".repeat(245)}👩‍👩‍👧`, "", PORTABLE)).toBe("a".repeat(245));
  expect(fitName(`${"a".repeat(254)}q\u0307`, "", PORTABLE)).toBe("a".repeat(254));
});
