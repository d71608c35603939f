import { cpSync, linkSync, mkdirSync, readFileSync, renameSync, statSync, truncateSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { fingerprintFile } from "../../src/formats/audio/fingerprint.js";
import { ffmpeg, makeTrack, probe, retag, sameBytes } from "../support/audio.js";
import { contentsOf, filesIn, snapshot, World } from "../support/world.js";

const MP3 = { codec: "mp3" };
const named = (album, count, extension = "mp3") =>
  Array.from({ length: count }, (_, i) => `Artist/${album}/Disc 1/0${i + 1} - Song ${i + 1}.${extension}`);

/** What people's scripts do. `nameOf` gives each conversion its path. */
function mirror(world, { options = ["-b:a", "128k"], nameOf = (path) => path.replace(/\w+$/, "mp3") } = {}) {
  for (const path of filesIn(world.music)) {
    const to = world.path("stick", nameOf(path));
    mkdirSync(dirname(to), { recursive: true });
    ffmpeg("-i", join(world.music, path), options, to);
  }
}

function mirrored(options) {
  const world = new World();
  const sources = world.album("One", 3);
  mirror(world, options);
  return { world, sources };
}

const soundsIn = async (world) =>
  (
    await Promise.all(
      world.files().map(async (path) => (await fingerprintFile(world.path("stick", path), "mp3")).audio),
    )
  ).sort();

describe("a new destination that holds the music already", () => {
  test("is left as it is, and the error names both ways on", () => {
    const { world } = mirrored();
    const before = snapshot(world.path("stick"), { meta: true });
    for (let run = 0; run < 2; run++) {
      const { status, stderr } = world.run("sync --from music --to stick --codec mp3");
      expect(status).toBe(3);
      expect(stderr).toMatch(/3 of the 3 tracks[\s\S]*--adopt[\s\S]*--no-adopt/);
    }
    expect(snapshot(world.path("stick"), { meta: true })).toEqual(before);
  });

  test("is stopped after `init` too", () => {
    const { world } = mirrored();
    world.run("init stick --from music --codec mp3");
    expect(world.run("sync").status).toBe(3);
  });

  test("gets its tracks beside them under --no-adopt, and is never stopped again", () => {
    const { world } = mirrored();
    const before = contentsOf(world.path("stick"));
    expect(world.run("sync --from music --to stick --codec mp3 --no-adopt").status).toBe(0);
    expect(world.files()).toHaveLength(6);
    world.album("Two", 3);
    mirror(world, { nameOf: (path) => `More/${path}.mp3` });
    expect(world.run("sync").status).toBe(0);
    expect(contentsOf(world.path("stick"))).toMatchObject(before);
  });

  test.each([
    [true, { adopted: 3, exitCode: 0 }],
    [false, { adopted: 0, exitCode: 3, converted: 0 }],
  ])("asks where it can, and the answer is %s", async (answer, expected) => {
    const { world } = mirrored();
    const questions = [];
    const adopt = async (question) => questions.push(question) && answer;
    expect(await world.sync(MP3, { adopt })).toMatchObject(expected);
    expect(questions.map(({ paths }) => paths)).toEqual([["One/1.mp3", "One/2.mp3", "One/3.mp3"]]);
  });

  test("has each match listed by a dry run, which changes nothing", () => {
    const { world, sources } = mirrored();
    const before = snapshot(world.path("stick"), { meta: true });
    for (const [flag, status] of [
      ["", 3],
      [" --adopt", 0],
    ]) {
      const command = `sync --from music --to stick --codec mp3 --dry-run${flag}`;
      const run = world.run(`${command} --json`);
      expect(run.status).toBe(status);
      expect(run.json.destinations[0].matches).toEqual(
        sources.map((source, i) => ({ path: `One/${i + 1}.mp3`, source, evidence: "path" })),
      );
      expect(world.run(command).stdout).toContain(`@ One/2.mp3  (adopt: the length and path of ${sources[1]})`);
    }
    expect(snapshot(world.path("stick"), { meta: true })).toEqual(before);
  });

  test("is not stopped by one stray copy", async () => {
    const world = new World();
    cpSync(world.album("One", 3)[0], world.path("stick/favourite.flac"));
    expect(await world.sync()).toMatchObject({ exitCode: 0, copied: 3, adopted: 0 });
    expect(world.messages("notice").join()).toContain("favourite.flac");
  });

  test("is not stopped for exact copies at the wanted names", async () => {
    const world = new World();
    for (const [i, source] of world.album("One", 3).entries())
      cpSync(source, world.path("stick", named("One", 3, "flac")[i]));
    expect(await world.sync()).toMatchObject({ exitCode: 0, adopted: 3, bytesWritten: 0 });
  });
});

describe("a match", () => {
  const flat = (path) => `${path.replace(/\D/g, "")}-song.mp3`;
  const bare = ["-map_metadata", "-1"];

  test.each([
    ["path and tags", {}, { moved: 3 }],
    ["tags alone", { nameOf: flat }, { moved: 3 }],
    ["path alone, and gets its tags", { options: bare }, { retagged: 3 }],
  ])("goes by length with %s", async (_, how, expected) => {
    const { world } = mirrored(how);
    const sounds = await soundsIn(world);
    expect(await world.sync(MP3, { adopt: true })).toMatchObject({ adopted: 3, encodes: 0, counts: expected });
    expect(world.files()).toEqual(named("One", 3));
    expect(await soundsIn(world)).toEqual(sounds);
    for (const [i, path] of world.files().entries())
      expect((await probe(world.path("stick", path))).common).toMatchObject({ title: `Song ${i + 1}`, album: "One" });
    expect((await world.sync(MP3)).counts).toEqual({ unchanged: 3 });
    expect(world.run("verify stick --deep").status).toBe(0);
  });

  test.each(["flac", "mp3", "m4a", "ogg", "opus"])(
    "goes by the audio of a %s copy with other tags",
    async (extension) => {
      const world = new World();
      for (const [i, source] of world.album("One", 3, { extension }).entries()) {
        cpSync(source, world.path(`stick/x${i}.${extension}`));
        retag(world.path(`stick/x${i}.${extension}`), { title: "Track", album: "Unknown", performers: ["Unknown"] });
      }
      expect(await world.sync({}, { adopt: true })).toMatchObject({ adopted: 3, exitCode: 0 });
      expect(world.files()).toEqual(named("One", 3, extension));
      expect(Object.values(contentsOf(world.path("stick")))).toEqual(Object.values(contentsOf(world.music)));
    },
  );

  test.each([
    ["another length", { title: "Song 1", track: 1 }, { seconds: 1.5 }, "One/1.mp3"],
    ["another album", { title: "Song 1", track: 1, album: "Live" }, {}, "mine.mp3"],
    ["another number", { title: "Song 1", track: 9 }, {}, "mine.mp3"],
    ["another song's tags", { title: "Voice memo", artist: "Me" }, {}, "One/1.mp3"],
    ["another title and album", { title: "Song 1 (live)", album: "Live" }, {}, "One/1.mp3"],
    ["more channels", { title: "Song 1", track: 1 }, { options: ["-ac", "6"] }, "One/1.flac"],
    ["a higher sample rate", { title: "Song 1", track: 1 }, { rate: 96000 }, "One/1.flac"],
    ["no tags and another folder", { artist: "", album: "" }, {}, "Memos/1.mp3"],
  ])("is not made of a file with %s, which stays the user's", async (_, tags, options, path) => {
    const world = new World();
    world.album("One", 2);
    makeTrack(world.path("stick", path), { artist: "Artist", album: "One", ...tags }, options);
    const before = contentsOf(world.path("stick"));
    expect(await world.sync(MP3, { adopt: true })).toMatchObject({ adopted: 0, converted: 2 });
    await world.sync(MP3, { filter: world.write("none.js", "const filter = () => false") });
    expect(contentsOf(world.path("stick"))).toEqual(before);
  });

  test("is not made where two takes fit equally", async () => {
    const world = new World();
    const tags = { artist: "Artist", album: "Demos", title: "Take" };
    for (const name of ["a", "b"]) world.track(`Demos/${name}.flac`, tags);
    makeTrack(world.path("stick/take.mp3"), tags);
    expect(await world.sync(MP3, { adopt: true })).toMatchObject({ adopted: 0, converted: 2 });
    expect(world.files()).toContain("take.mp3");
  });

  test("is not made where two files side by side fit equally", async () => {
    const world = new World();
    world.album("One", 1);
    for (const name of ["Song", "Song (karaoke)"])
      makeTrack(world.path(`stick/${name}.mp3`), { artist: "Artist", album: "One", title: "Song 1" });
    expect(await world.sync(MP3, { adopt: true })).toMatchObject({ adopted: 0, converted: 1 });
  });

  test.each([
    ["lossless", "flac", []],
    ["richer", "mp3", ["-b:a", "320k"]],
  ])("is not made of a %s original, when the library has the lesser copy", async (_, extension, options) => {
    const world = new World();
    world.album("One", 1, { extension: "mp3", options: ["-b:a", "96k"] });
    makeTrack(world.path(`stick/One/1.${extension}`), { artist: "Artist", album: "One", title: "Song 1" }, { options });
    const before = contentsOf(world.path("stick"));
    expect(await world.sync({ ...MP3, bitrate: 128 }, { adopt: true })).toMatchObject({ adopted: 0, copied: 1 });
    expect(contentsOf(world.path("stick"))).toMatchObject(before);
  });

  test.each(["mp3", "m4a", "flac", "wav"])("that an interrupted copy cut short is replaced: %s", async (extension) => {
    const world = new World();
    // Long enough for FLAC's frame numbers to take two bytes.
    world.album("One", 2, { seconds: 16 });
    const options = { m4a: ["-movflags", "faststart"], flac: ["-compression_level", "1"] }[extension] ?? [];
    mirror(world, { options, nameOf: (path) => path.replace(/\w+$/, extension) });
    const cut = world.path(`stick/One/1.${extension}`);
    truncateSync(cut, statSync(cut).size - 30_000);
    expect((await world.sync({}, { adopt: true })).counts).toMatchObject({ copied: 1 });
    expect(world.files()).toEqual([named("One", 2, "flac")[0], named("One", 2, extension)[1]]);
  });

  test("that a budget leaves out goes, and is not doubled when there is room again", async () => {
    const world = new World();
    for (const album of ["One", "Two"]) world.album(album, 2, { seconds: 5 });
    mirror(world);
    expect(await world.sync({ ...MP3, maxSize: "300k" }, { adopt: true })).toMatchObject({ adopted: 4, deleted: 2 });
    await world.sync({ ...MP3, maxSize: "10M" });
    expect(world.files()).toEqual([...named("One", 2), ...named("Two", 2)]);
  });

  test("gives each of two namesakes its own copy", async () => {
    const world = new World();
    const tags = { artist: "Artist", album: "Box", title: "Intro" };
    const sources = ["a", "b"].map((folder) => world.track(`${folder}/1.mp3`, tags));
    for (const [i, source] of sources.toReversed().entries()) cpSync(source, world.path(`stick/${i}.mp3`));
    const { matches } = await world.sync({}, { adopt: true, dryRun: true });
    expect(matches.map(({ path, source }) => sameBytes(world.path("stick", path), source))).toEqual([true, true]);
  });

  test("of a track that is not wanted stays the user's", async () => {
    const { world } = mirrored();
    const filter = world.write("two.js", "const filter = (track) => track.number < 3");
    expect(await world.sync(MP3, { adopt: true, filter })).toMatchObject({ adopted: 2, deleted: 0 });
    expect(world.files()).toEqual([...named("One", 2), "One/3.mp3"]);
    await world.sync(MP3, { unset: ["filter"], dryRun: true });
    expect(world.messages("notice").join()).toMatch(/One\/3.mp3.*--adopt/);
  });

  test.each([
    ["the device cannot play", { formats: "aac" }, "m4a"],
    ["is in another codec than `convert always` asks for", { codec: "opus", convert: "always" }, "opus"],
    ["breaks a ceiling", { codec: "mp3", maxChannels: 1 }, "mp3"],
    ["is far above the bitrate", { codec: "mp3", bitrate: 64 }, "mp3"],
  ])("that %s is replaced", async (_, settings, extension) => {
    const { world } = mirrored();
    expect((await world.sync(settings, { adopt: true })).counts).toEqual({ converted: 3 });
    expect(world.files()).toEqual(named("One", 3, extension));
  });
});

describe("an adopted conversion", () => {
  async function adopted() {
    const made = mirrored();
    await made.world.sync(MP3, { adopt: true });
    return { ...made, sounds: await soundsIn(made.world) };
  }

  test("follows its source through a retag, a rename and a lost library index, with no encode", async () => {
    const { world, sources, sounds } = await adopted();
    retag(sources[0], { title: "New" });
    expect(await world.sync(MP3)).toMatchObject({ encodes: 0, counts: { retagged: 1, unchanged: 2 } });
    expect((await probe(world.path("stick/Artist/One/Disc 1/01 - New.mp3"))).common.title).toBe("New");
    renameSync(join(world.music, "One"), join(world.music, "Other"));
    expect((await world.sync(MP3)).counts).toEqual({ unchanged: 3 });
    world.remove("home");
    expect((await world.sync(MP3)).counts).toEqual({ unchanged: 3 });
    expect(await soundsIn(world)).toEqual(sounds);
  });

  test("is made anew when its source's audio changes, and goes when that goes", async () => {
    const { world } = await adopted();
    world.track("One/1.flac", { artist: "Artist", album: "One", title: "Song 1", track: 1 });
    world.remove("music/One/3.flac");
    expect((await world.sync(MP3)).counts).toEqual({ converted: 1, deleted: 1, unchanged: 1 });
  });

  test.each([
    ["other conversion settings", { ...MP3, bitrate: 160 }, {}],
    ["--force", MP3, { force: true }],
  ])("is made anew under %s", async (_, settings, options) => {
    const { world } = await adopted();
    expect((await world.sync(settings, options)).counts).toEqual({ converted: 3 });
    expect(world.files()).toEqual(named("One", 3));
  });

  test("stays under another layout", async () => {
    const { world, sounds } = await adopted();
    expect((await world.sync({ ...MP3, layout: "flat" })).counts).toEqual({ moved: 3 });
    expect(await soundsIn(world)).toEqual(sounds);
  });
});

test("a destination that was doubled earlier is not harmed by --adopt", async () => {
  const { world } = mirrored();
  await world.sync(MP3, { adopt: false });
  const before = snapshot(world.path("stick"));
  expect(await world.sync(MP3, { adopt: true })).toMatchObject({ adopted: 0, counts: { unchanged: 3 } });
  expect(snapshot(world.path("stick"))).toEqual(before);
});

test("a hardlink to a source is taken over without a change to the source", async () => {
  const world = new World();
  const sources = world.album("One", 3, { extension: "mp3" });
  mkdirSync(world.path("stick"));
  for (const [i, source] of sources.entries()) linkSync(source, world.path(`stick/${i}.mp3`));
  const before = sources.map((source) => readFileSync(source));
  expect(await world.sync({ id3: "2.3", art: "none" }, { adopt: true })).toMatchObject({ adopted: 3, exitCode: 0 });
  expect(world.files()).toEqual(named("One", 3));
  expect(sources.map((source) => readFileSync(source))).toEqual(before);
});

test("a takeover warns that it breaks the mirror's playlist, unless it keeps the names", async () => {
  const { world } = mirrored();
  world.write("stick/mine.m3u", "One/1.mp3");
  await world.sync(MP3, { adopt: true, dryRun: true });
  expect(world.messages("warning").join()).toMatch(/mine.m3u is yours[\s\S]*--layout mirror/);
  expect(await world.sync({ ...MP3, layout: "mirror" }, { adopt: true })).toMatchObject({ adopted: 3, unchanged: 3 });
  expect(world.messages("warning")).toEqual([]);
});
