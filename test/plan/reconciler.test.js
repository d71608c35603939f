import { expect, test } from "vitest";
import { PORTABLE } from "../../src/plan/layout/names.js";
import { actionsOf, provenance } from "../../src/plan/model.js";
import { Reconciler } from "../../src/plan/reconciler.js";
import { spaceNeeded } from "../../src/plan/space.js";

/** A track whose audio is named by `id`, and which wants `path`. */
function want(
  id,
  path,
  { source = `/m/${id}`, tags = "t", audio = id, recipe = "copy", version = 1, size = 100, ...rest } = {},
) {
  const [, folder = "", stem, extension] = /^(?:(.*)\/)?(.*)\.(.*)$/.exec(path);
  return {
    kind: "track",
    folder,
    stem,
    extension,
    part: 0,
    available: true,
    bytes: size,
    exact: true,
    taggingKey: "",
    source: {
      path: source,
      size,
      modifiedAt: version,
      changedAt: version,
      inode: 0,
      firstSeen: 0,
      audioFingerprint: audio,
      tagsFingerprint: tags,
    },
    track: { title: id, duration: 1 },
    recipe: { type: recipe === "copy" || recipe === "link" ? recipe : "encode" },
    recipeKey: recipe,
    ...rest,
  };
}

/** The record that syncing the same `want` would have left. */
function have(id, path, { library = "ours", ...options } = {}) {
  const wanted = want(id, path, options);
  const { audioFingerprint: audio, tagsFingerprint: tags, size } = wanted.source;
  return {
    path,
    size,
    checksum: 1,
    audio,
    tags,
    recipe: wanted.recipeKey,
    tagging: "",
    ...provenance(wanted, library),
  };
}

function reconcile({ tracks = [], owned = [], disk = {}, others = [], folders = [], doubts = [], ...rest }) {
  const { deleting = "own", redo = [], released = [], linkable = ["/"], standIns = {}, alsoIn = [], stems = [] } = rest;
  const sizes = Object.entries({ ...Object.fromEntries(owned.map(({ path, size }) => [path, size])), ...disk });
  const listing = {
    files: new Map(sizes.filter(([, size]) => size !== null)),
    links: new Map(),
    folders,
    others,
    unreadable: [],
  };
  const files = [...tracks.map(({ source }) => source), ...alsoIn.map((path) => ({ path }))];
  const reconciler = new Reconciler(
    {
      library: {
        id: "ours",
        tracks: files.map((file) => ({ file })),
        extras: [],
        doubts: { hidden: new Set(doubts), stems: new Set(stems) },
      },
      device: { owned: new Map(owned.map((file) => [file.path, file])), listing, linkable },
      permit: { deleting, redo: new Set(redo), released: new Set(released) },
      standIns: new Map(Object.entries(standIns)),
    },
    PORTABLE,
  );
  reconciler.place(tracks, "tracks");
  return { ...reconciler.steps(new Set()), listing, unfingerprinted: reconciler.unfingerprinted };
}

function stepsOf(scene) {
  const plan = reconcile(scene);
  const actions = actionsOf(plan).map(({ action, from, path }) => `${action} ${from ? `${from} > ` : ""}${path}`);
  return [
    ...plan.parks.map((path) => `park ${path}`),
    ...actions,
    ...plan.held.map(({ file, reason }) => `hold ${file.path} (${reason})`),
  ].map((line) => line.replace(/\[[0-9a-f]{4}/g, "[mark"));
}

const a = have("a", "A.mp3");
const encoded = { recipe: "mp3 kbps=128" };

test.each([
  ["a new track is copied", { tracks: [want("a", "A.mp3")] }, ["copy A.mp3"]],
  ["or linked", { tracks: [want("a", "A.mp3", { recipe: "link" })] }, ["link A.mp3"]],
  [
    "or copied where links cannot be made",
    { tracks: [want("a", "A.mp3", { recipe: "link" })], linkable: [] },
    ["copy A.mp3"],
  ],
  ["a track in place is kept", { tracks: [want("a", "A.mp3")], owned: [a] }, []],
  ["also after a touch", { tracks: [want("a", "A.mp3", { version: 2 })], owned: [a] }, []],
  ["also after its source moved", { tracks: [want("a", "A.mp3", { source: "/m/new", version: 2 })], owned: [a] }, []],
  [
    "also for a rebuilt library with no fingerprints",
    { tracks: [want("a", "A.mp3", { audio: null })], owned: [{ ...a, library: "old" }] },
    [],
  ],
  ["a new name is a move", { tracks: [want("a", "X/B.mp3")], owned: [a] }, ["move A.mp3 > X/B.mp3"]],
  ["an unwanted track is deleted", { owned: [a] }, ["delete A.mp3"]],
  ["unless deleting is off", { owned: [a], deleting: "none" }, ["hold A.mp3 (no-delete)"]],
  ["or its source is in doubt", { owned: [a], doubts: ["/m/a"], deleting: "all" }, ["hold A.mp3 (doubt)"]],
  ["or another library put it there", { owned: [{ ...a, library: "theirs" }] }, ["hold A.mp3 (other-library)"]],
  [
    "an unreadable track is neither written nor moved",
    { tracks: [want("a", "B.mp3", { available: false }), want("b", "C.mp3", { available: false })], owned: [a] },
    ["hold A.mp3 (doubt)"],
  ],
  ["a missing file is restored", { tracks: [want("a", "A.mp3")], owned: [a], disk: { "A.mp3": null } }, ["copy A.mp3"]],
  [
    "so is one of another size",
    { tracks: [want("a", "A.mp3")], owned: [a], disk: { "A.mp3": 5 } },
    ["copy A.mp3 > A.mp3"],
  ],
  [
    "new tags recopy a copy",
    { tracks: [want("a", "A.mp3", { tags: "new", version: 2 })], owned: [a] },
    ["copy A.mp3 > A.mp3"],
  ],
  [
    "but only retag a conversion",
    { tracks: [want("a", "B.mp3", { ...encoded, tags: "new", version: 2 })], owned: [have("a", "A.mp3", encoded)] },
    ["retag A.mp3 > B.mp3"],
  ],
  [
    "also when it moved at the same time",
    {
      tracks: [want("a", "B.mp3", { ...encoded, tags: "new", source: "/m/new" })],
      owned: [have("a", "A.mp3", encoded)],
    },
    ["retag A.mp3 > B.mp3"],
  ],
  [
    "new audio converts again",
    { tracks: [want("a", "A.mp3", { ...encoded, audio: "new", version: 2 })], owned: [have("a", "A.mp3", encoded)] },
    ["convert A.mp3 > A.mp3"],
  ],
  [
    "a new recipe replaces, and does not delete",
    { tracks: [want("a", "A.opus", { recipe: "opus" })], owned: [a], deleting: "none" },
    ["convert A.mp3 > A.opus"],
  ],
  ["a better rip replaces the old one", { tracks: [want("b", "A.flac")], owned: [a] }, ["copy A.mp3 > A.flac"]],
  [
    "but not another library's track",
    { tracks: [want("b", "A.mp3")], owned: [{ ...a, library: "theirs" }] },
    ["copy A [mark].mp3", "hold A.mp3 (other-library)"],
  ],
  [
    "a better rip that cannot be written keeps the old one",
    { tracks: [want("b", "A.flac", { available: false })], owned: [a] },
    ["hold A.mp3 (doubt)"],
  ],
  [
    "a rip is also known by its name in the library",
    { tracks: [want("b", "B.flac", { source: "/m/1.flac" })], owned: [{ ...a, source: "/m/1.mp3" }] },
    ["copy A.mp3 > B.flac"],
  ],
  [
    "unless the old one is still there",
    {
      tracks: [want("b", "B.flac", { source: "/m/1.flac" })],
      owned: [{ ...a, source: "/m/1.mp3" }],
      alsoIn: ["/m/1.mp3"],
    },
    ["delete A.mp3", "copy B.flac"],
  ],
  [
    "a rip that cannot be read keeps the old one",
    { owned: [{ ...a, source: "/m/1.mp3" }], stems: ["/m/1"] },
    ["hold A.mp3 (doubt)"],
  ],
  [
    "which no track with the same audio takes over",
    { tracks: [want("b", "B.mp3", { audio: "a", tags: "b" })], owned: [{ ...a, source: "/m/1.mp3" }], stems: ["/m/1"] },
    ["copy B.mp3", "hold A.mp3 (doubt)"],
  ],
  [
    "the tracks of an album image replace loose ones",
    { tracks: [want("b", "A.flac", { part: 1 })], owned: [a] },
    ["copy A.mp3 > A.flac"],
  ],
  [
    "a better copy replaces the one that it stands in for",
    { tracks: [want("b", "B.flac")], owned: [a], standIns: { "/m/a": "/m/b" } },
    ["copy A.mp3 > B.flac"],
  ],
  [
    "and other lesser ones wait until it is whole",
    { tracks: [want("b", "B.flac")], owned: [a, have("c", "C.mp3")], standIns: { "/m/a": "/m/b", "/m/c": "/m/b" } },
    ["copy A.mp3 > B.flac", "hold C.mp3 (replacement)"],
  ],
  [
    "after a guard's no, files are replaced, and only released ones deleted",
    {
      tracks: [want("x", "B.flac")],
      owned: [a, have("b", "B.mp3"), have("c", "C.mp3")],
      deleting: "halted",
      released: [a],
    },
    ["delete A.mp3", "copy B.mp3 > B.flac", "hold C.mp3 (no-delete)"],
  ],
  [
    "a swap goes by way of parking",
    { tracks: [want("a", "B.mp3"), want("b", "A.mp3")], owned: [a, have("b", "B.mp3")] },
    ["park A.mp3", "park B.mp3", "move A.mp3 > B.mp3", "move B.mp3 > A.mp3"],
  ],
  [
    "in a chain only what is in the way is parked",
    { tracks: [want("a", "B.mp3"), want("b", "C.mp3")], owned: [a, have("b", "B.mp3")] },
    ["park B.mp3", "move A.mp3 > B.mp3", "move B.mp3 > C.mp3"],
  ],
  ["a change of case is parked", { tracks: [want("a", "a.mp3")], owned: [a] }, ["park A.mp3", "move A.mp3 > a.mp3"]],
  [
    "so is a folder's",
    { tracks: [want("a", "x/B.mp3")], owned: [have("a", "X/A.mp3")], folders: ["X"] },
    ["park X/A.mp3", "move X/A.mp3 > x/B.mp3"],
  ],
  [
    "a folder with the user's files keeps its spelling",
    { tracks: [want("a", "band/A.mp3")], disk: { "BAND/notes.txt": 1 }, folders: ["BAND"] },
    ["copy BAND/A.mp3"],
  ],
  [
    "the user's file keeps its name, in any case",
    { tracks: [want("a", "A.mp3")], disk: { "a.MP3": 7 } },
    ["copy A [mark].mp3"],
  ],
  ["a link is not a folder", { tracks: [want("a", "X/A.mp3")], others: ["X"] }, ["copy X [2]/A.mp3"]],
  [
    "true duplicates are numbered",
    { tracks: [1, 2, 3].map((n) => want("a", "A.mp3", { source: `/m/${n}` })) },
    ["copy A.mp3", "copy A [mark].mp3", "copy A [mark 2].mp3"],
  ],
  ["redo writes what looks right", { tracks: [want("a", "A.mp3")], owned: [a], redo: [a] }, ["copy A.mp3 > A.mp3"]],
])("%s", (_, scene, steps) => {
  expect(stepsOf(scene)).toEqual(steps);
});

test("it asks for a fingerprint only where one could spare a write", () => {
  const unknown = (id, options) => want(id, `${id}.mp3`, { audio: null, ...options });
  const asked = (scene) => reconcile(scene).unfingerprinted.map(({ source }) => source.path);
  expect(asked({ tracks: [unknown("new")] })).toEqual([]);
  expect(
    asked({ tracks: [unknown("moved"), unknown("other", { size: 7, track: { duration: 9 } })], owned: [a] }),
  ).toEqual(["/m/moved"]);
});

test("space is planned net of deletions, in whole clusters, with a replaced file going last", () => {
  const space = { blockSize: 1e6, maxFileSize: Infinity };
  const peak = (plan) => spaceNeeded(plan, 0, plan.listing, space);
  const needed = (scene) =>
    peak(reconcile(scene)) - peak(reconcile({ tracks: scene.tracks.map((track) => ({ ...track, bytes: 0 })) }));
  expect(needed({ tracks: [want("b", "B.mp3", { size: 1 }), want("c", "C.mp3", { size: 2.5e6 })] })).toBe(4e6);
  expect(needed({ tracks: [want("b", "B.mp3", { size: 9e6 })], owned: [have("a", "A.mp3", { size: 7e6 })] })).toBe(2e6);
  const ids = ["a", "b", "c"];
  expect(
    needed({
      tracks: ids.map((id) => want(id, `${id}.mp3`, { size: 5e6, recipe: "new" })),
      owned: ids.map((id) => have(id, `${id}.mp3`, { size: 5e6 })),
    }),
  ).toBe(5e6);
});
