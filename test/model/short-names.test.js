import { expect, test } from "vitest";
import { tagChanges } from "../../src/filter/answers.js";
import { NamePattern } from "../../src/model/settings/name-pattern.js";
import { tagCalled } from "../../src/model/template/field-names.js";

const inScript = (name) => Object.keys(tagChanges({ [name]: "2001" }, { tags: {} }))[0];
const inPattern = (name) => Object.keys(new NamePattern(`{${name}}`).tagsIn("/music/2001.mp3", "/music"))[0];

test.each([
  ["track", "tracknumber"],
  ["number", "tracknumber"],
  ["disc", "discnumber"],
  ["year", "date"],
  ["genres", "genre"],
])("%s is the tag %s in a setting, a name pattern and a script", (name, tag) => {
  expect([tagCalled(name), inPattern(name), inScript(name)]).toEqual([tag, tag, tag]);
});

test("a tag of the user's own may have a short name, since stored tagging keys hold it", () => {
  expect([tagCalled("tags.number"), inPattern("tags.year")]).toEqual(["number", "year"]);
  expect(["Number", "GENRES", "Year"].map(inScript)).toEqual(["number", "genres", "date"]);
});
