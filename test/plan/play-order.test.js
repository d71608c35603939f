import { expect, test } from "vitest";
import { inPlayOrder, playedAmong } from "../../src/plan/play-order.js";

const track = (name, position, album = 0) => ({
  name,
  kind: "track",
  place: position === undefined ? undefined : { album, position },
});
const folder = (name) => ({ name, kind: "folder" });
const MIXED = [track("z.mp3"), folder("y"), { name: "x.m3u", kind: "playlist" }, { name: "a.lrc", kind: "sidecar" }];

test.each([
  ["tracks, then folders, then playlists, then the rest", MIXED],
  ["numbers by their value", ["2Pac", "10cc", "Disc 2", "Disc 10"].map(folder)],
  ["letters in any case and accent", ["abba", "Beck", "Édith", "Eels"].map(folder)],
  ["names that are alike but for an accent, always the same way", ["Bjork", "Björk"].map(folder)],
  ["an album without numbers by its tags", [track("Omega", 0), track("Beta", 1), track("Alpha", 2)]],
  ["numbers in names before tags", [track("1 b", 2), track("2 c", 0), track("10 a", 1)]],
  ["two discs whose numbers repeat by their tags", [track("01 z", 0), track("02 y", 1), track("01 a", 2)]],
  ["a title that is a number by its tags", [track("Zero", 0), track("1979", 1), track("33", 2)]],
  ["each album that stands together", [track("A z", 0), track("A y", 1), track("B z", 0, 1), track("B y", 1, 1)]],
  ["albums that are mixed by name", [track("a", 1), track("b", 1, 1), track("c", 0), track("d", 0, 1)]],
  ["tracks that the library does not know by name", [track("a"), track("b"), track("c", 0)]],
])("playing order has %s", (_, entries) => {
  for (const given of [entries, entries.toReversed(), [...entries.slice(1), entries[0]]])
    expect(inPlayOrder(given)).toEqual(entries);
});

test("only what a stereo plays has an order to keep", () => {
  expect(playedAmong(MIXED)).toEqual(["z.mp3", "y", "x.m3u"]);
});
