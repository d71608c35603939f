import { readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { describe, expect, test } from "vitest";
import { decode, hasSamples, probe, SAMPLES } from "../support/audio.js";
import { contentsOf, counts, hashOf, World } from "../support/world.js";

/** Where the index differs from expected.json on purpose. */
function corrected(name, expected) {
  const fixes = {};
  // MP4's sample entry always says 2 channels, where the decoder's configuration has the real number. For WavPack it has `true`.
  if (/(?<!alac)\.m4a$|\.wv$/.test(name)) fixes.channels = 1;
  // Its header is laid out as a newer version than it claims.
  if (name === "oldape.ape") Object.assign(fixes, { seconds: 1, channels: 1 });
  // The date is "Oct 3, 1995".
  if (/^unparseable\.(?!aiff|wav)/.test(name)) fixes.year = 1995;
  return { ...expected, ...fixes };
}

describe.skipIf(!hasSamples)("the sample files", () => {
  const expected = hasSamples ? JSON.parse(readFileSync(join(SAMPLES, "expected.json"), "utf8")) : {};
  const names = Object.keys(expected);

  test("are indexed as their taggers wrote them", () => {
    const world = new World();
    world.run(["add", SAMPLES]);
    const tracks = world.run("ls --json").json;
    expect(tracks.map(({ path }) => basename(path)).sort()).toEqual(names.toSorted());
    for (const track of tracks) {
      const name = basename(track.path);
      const { seconds, ...fields } = corrected(name, expected[name]);
      const { title, artist, album, year, composer, bpm, channels } = track;
      const ours = {
        title,
        artist,
        album,
        year,
        composer,
        bpm,
        channels,
        albumartist: track.albumArtist,
        track: track.number,
        tracktotal: track.trackTotal,
        disc: track.disc,
        disctotal: track.discTotal,
        genres: track.genres.length > 0 && track.genres,
        comp: track.compilation,
      };
      const present = Object.fromEntries(Object.entries(ours).map(([key, value]) => [key, value || undefined]));
      expect.soft({ ...present, hasArt: track.hasArt }, name).toEqual(fields);
      expect.soft(Math.abs(track.duration - seconds), name).toBeLessThan(0.1);
    }
  });

  test("are all copied, whatever names they share", () => {
    const world = new World();
    const { status, json } = world.run(["sync", "--from", SAMPLES, "--to", "stick", "--json"]);
    expect([status, counts(json.destinations[0])]).toEqual([0, { copied: names.length }]);
    expect(Object.values(contentsOf(world.path("stick"))).sort()).toEqual(
      names.map((name) => hashOf(join(SAMPLES, name))).sort(),
    );
  });

  test("are all converted to MP3", async () => {
    const world = new World();
    const { status, json } = world.run([
      "sync",
      "--from",
      SAMPLES,
      "--to",
      "stick",
      "--codec",
      "mp3",
      "--convert",
      "always",
      "--json",
    ]);
    expect([status, counts(json.destinations[0])]).toEqual([0, { converted: names.length }]);
    const outputs = await Promise.all(world.files().map((file) => probe(world.path("stick", file))));
    expect(outputs.map(({ format }) => format.container)).toEqual(names.map(() => "MPEG"));
    for (const file of world.files()) expect(decode(world.path("stick", file))[0].length, file).toBeGreaterThan(0);
    const having = (field) => Object.values(expected).filter((fields) => fields[field]).length;
    expect(outputs.filter(({ common }) => common.title)).toHaveLength(having("title"));
    // The picture in partial.flac has no bytes.
    expect(outputs.filter(({ common }) => common.picture)).toHaveLength(having("hasArt") - 1);
    expect(counts(world.run("sync --json").json.destinations[0])).toEqual({ unchanged: names.length });
  });
});
