import { readFileSync } from "node:fs";
import { TagTypes } from "node-taglib-sharp";
import { expect, test } from "vitest";
import { packagePath } from "../../src/base/paths.js";
import { FIELDS } from "../../src/model/tags.js";
import { probe, retag } from "../support/audio.js";
import { World } from "../support/world.js";

const SHAPED = {
  tracknumber: "3",
  tracktotal: "12",
  discnumber: "1",
  disctotal: "2",
  date: "2001-02-03",
  originaldate: "1999",
  compilation: "1",
  bpm: "120",
  movement: "2",
  movementtotal: "4",
  showmovement: "1",
  itunesmediatype: "2",
  itunesadvisory: "1",
  rating: "90",
  website: "http://example.org/a",
  url: "http://example.org/b",
  playcount: "7",
  itunpgap: "1",
  key: "Am",
  musicbrainz_trackid: "8b88-2575",
};
const EVERY_TAG = {
  ...Object.fromEntries(
    FIELDS.map(({ name }) => [
      name,
      [SHAPED[name] ?? (name.startsWith("replaygain") ? "0.50" : `${name} é 語 "x" $(y) a=b`)],
    ]),
  ),
  artist: ["AC/DC", "Björk"],
  genre: ["Rock", "Pop"],
  lyrics: ["line one\nline two"],
  description: ["not the comment"],
  "my own": ["first", "second"],
  constructor: ["a tag like any other"],
};

async function roundTrip(settings, extension = "flac") {
  const world = new World();
  retag(world.track(`a.${extension}`), (file) => {
    const comments = extension === "flac" ? file.getTag(TagTypes.Xiph, true) : file.tag.comments[0];
    for (const [name, values] of Object.entries(EVERY_TAG)) comments.setFieldAsStrings(name, ...values);
  });
  expect((await world.sync({ convert: "always", ...settings })).counts).toEqual({ converted: 1 });
  const output = world.path("stick", world.files()[0]);
  const tagsOf = ({
    codec,
    lossless,
    duration,
    bitrate,
    sampleRate,
    bitDepth,
    size,
    path,
    originalName,
    extension,
    addedAt,
    modifiedAt,
    ...tags
  }) => tags;
  const again = new World();
  again.write("music/a.mp3", readFileSync(output));
  return { output, before: tagsOf((await world.tracks())[0]), after: tagsOf((await again.tracks())[0]) };
}

test.each([
  ["ogg", { codec: "mp3", id3: "2.4" }],
  ["opus", { codec: "aac" }],
  ["flac", { codec: "vorbis" }],
  ["flac", { codec: "flac" }],
  ["flac", { codec: "aiff", id3: "2.4" }],
])("every mapped field, list and custom tag of %s survives %j", async (extension, settings) => {
  const { before, after } = await roundTrip(settings, extension);
  expect(before).toMatchObject({
    rating: 4.5,
    genres: ["Rock", "Pop"],
    tags: { "my own": ["first", "second"], producer: [expect.any(String)] },
  });
  expect(after).toEqual(before);
});

test("ID3v2.3 is the default, joins lists, and has the rating in POPM", async () => {
  const { output, before, after } = await roundTrip({ codec: "mp3" });
  expect(after).toEqual({
    ...before,
    artist: "AC/DC; Björk",
    tags: { ...before.tags, "my own": ["first; second"] },
  });
  const { format, native } = await probe(output);
  expect(format.tagTypes).toEqual(["ID3v2.3"]);
  expect(Object.fromEntries(native["ID3v2.3"].map(({ id, value }) => [id, value]))).toMatchObject({
    TYER: "2001",
    TDAT: "0302",
    TRCK: "3/12",
    POPM: { rating: 242 },
    USLT: { text: "line one\nline two" },
  });
});

test.each([
  ["Alternative Rock", 40],
  ["Alt. Rock", 40],
  ["Gangsta", 59],
  ["Gangsta Rap", 59],
  ["Sea Shanty", 255],
])("ID3v1 gives the genre %s the number %i", async (genre, number) => {
  const world = new World();
  world.track("a.flac", { genre });
  await world.sync({ codec: "mp3", id3v1: true });
  const tag = readFileSync(world.path("stick", world.files()[0])).subarray(-128);
  expect([tag.toString("latin1", 0, 3), tag[127]]).toEqual(["TAG", number]);
});

test("--id3 and --id3v1 retag without encoding", async () => {
  const world = new World();
  world.track("a.flac", { title: "Björk’s 語", genre: "Rock", track: 7, date: 1997 });
  await world.sync({ codec: "mp3" });
  expect(await world.sync({ id3: "2.4", id3v1: true })).toMatchObject({ encodes: 0, counts: { retagged: 1 } });
  const { format, native } = await probe(world.path("stick", world.files()[0]));
  expect(format.tagTypes).toEqual(["ID3v2.4", "ID3v1"]);
  expect(Object.fromEntries(native.ID3v1.map(({ id, value }) => [id, value]))).toEqual({
    title: "Björk's Yu",
    genre: "Rock",
    track: 7,
    year: "1997",
  });
});

test("docs/tags.md has every row of the mapping", () => {
  const page = readFileSync(packagePath("docs/tags.md"), "utf8");
  expect(
    FIELDS.map(({ name, id3, mp4 }) => `| ${name} | ${id3} | ${mp4} |`).filter((row) => !page.includes(row)),
  ).toEqual([]);
});
