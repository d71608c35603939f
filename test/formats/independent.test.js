import { parse } from "node:path";
import { expect, test } from "vitest";
import {
  audioOf,
  coverIn,
  digestOf,
  KINDS,
  pictureByFfmpeg,
  RICH,
  readByFfmpeg,
  readByTagLib,
  TAGLIB_KINDS,
  taggedByFfmpeg,
  taggedByTagLib,
} from "../support/tagged.js";
import { World } from "../support/world.js";

const [RED, BLUE] = await Promise.all(["red", "blue"].map(coverIn));

/** The fields of RICH that ffmpeg can write, by its names. */
const PLAIN = {
  title: RICH.title,
  artist: "Björk",
  album_artist: "Various Ärtists",
  album: RICH.album,
  track: "3/12",
  disc: "1/2",
  date: "1997",
  genre: "Glitch",
  composer: "Sjón",
  comment: RICH.comment,
};

/** The same, as a `Track`. */
const TRACK = {
  title: RICH.title,
  artist: "Björk",
  albumArtist: "Various Ärtists",
  album: RICH.album,
  number: 3,
  trackTotal: 12,
  disc: 1,
  discTotal: 2,
  year: 1997,
  genres: ["Glitch"],
  composer: "Sjón",
  comment: RICH.comment,
};

// ffmpeg tags no MP2 file, and its WAV tags are RIFF INFO, which lacks these.
const FFMPEG_KINDS = Object.keys(KINDS).filter((kind) => kind !== "mp2.mp2");
const NOT_IN_INFO = { albumArtist: "", disc: null, discTotal: null, composer: "" };

const isId3v23 = (kind) => kind === "id3v23.mp3" || kind === "mp2.mp2";

/** What TagLib must find in a file that came from `kind`. It writes no such sort names into ID3v2.3. */
const richIn = (kind) => ({
  ...RICH,
  ...(isId3v23(kind) && { titleSort: undefined, performersSort: [], albumSort: undefined }),
  pictures: [digestOf(RED)],
});

function worldOf(kinds, make) {
  const world = new World();
  for (const kind of kinds) make(world.path("music", kind), kind);
  return world;
}
const byTagLib = (kinds = TAGLIB_KINDS) => worldOf(kinds, (path, kind) => taggedByTagLib(path, kind, RED));
const byFfmpeg = (kinds = FFMPEG_KINDS) => worldOf(kinds, (path, kind) => taggedByFfmpeg(path, kind, PLAIN));

/** Syncs, and gives the way from a source's name to what was made of it. */
async function synced(world, settings, to = "stick") {
  expect(await world.sync({ layout: "mirror", ...settings }, { to })).toMatchObject({ exitCode: 0 });
  expect(world.messages("warning")).toEqual([]);
  const files = world.files(to);
  return (kind) =>
    world.path(
      to,
      files.find((file) => parse(file).name === parse(kind).name),
    );
}

async function tracksByKind(world) {
  return Object.fromEntries((await world.tracks()).map((track) => [track.originalName, track]));
}

test("what TagLib wrote is read from every container", async () => {
  const tracks = await tracksByKind(byTagLib());
  for (const kind of TAGLIB_KINDS) {
    expect.soft(tracks[kind], kind).toMatchObject({
      ...TRACK,
      bpm: 120,
      compilation: true,
      hasArt: true,
      tags: {
        grouping: [RICH.grouping],
        lyrics: [RICH.lyrics],
        copyright: [RICH.copyright],
        isrc: [RICH.isrc],
        albumartistsort: RICH.albumArtistsSort,
        ...(!isId3v23(kind) && { titlesort: [RICH.titleSort], artistsort: ["Bjork"], albumsort: [RICH.albumSort] }),
        musicbrainz_trackid: [RICH.musicBrainzTrackId],
        musicbrainz_albumid: [RICH.musicBrainzReleaseId],
        musicbrainz_artistid: [RICH.musicBrainzArtistId],
        musicbrainz_releasegroupid: [RICH.musicBrainzReleaseGroupId],
        replaygain_track_gain: ["-6.50 dB"],
        replaygain_album_gain: ["-7.00 dB"],
      },
    });
  }
});

test("what ffmpeg wrote is read from every container", async () => {
  const tracks = await tracksByKind(byFfmpeg());
  for (const kind of FFMPEG_KINDS)
    expect.soft(tracks[kind], kind).toMatchObject({ ...TRACK, ...(kind === "wav.wav" && NOT_IN_INFO), hasArt: false });
});

test("TagLib finds every field and the cover after a conversion from each container", async () => {
  const outputOf = await synced(byTagLib(), { codec: "mp3", convert: "always" });
  for (const kind of TAGLIB_KINDS) expect.soft(readByTagLib(outputOf(kind)), kind).toEqual(richIn(kind));
});

test("TagLib finds every field and the cover after a conversion to each codec", async () => {
  const world = byTagLib(["flac.flac"]);
  // Opus has R128 gains in place of ReplayGain.
  const r128 = { replayGainTrackGain: NaN, replayGainTrackPeak: NaN, replayGainAlbumGain: NaN };
  for (const codec of ["mp3", "aac", "alac", "opus", "vorbis", "flac", "wav", "aiff"]) {
    const output = (await synced(world, { codec, convert: "always", id3: "2.4" }, codec))("flac.flac");
    expect.soft(readByTagLib(output), codec).toEqual({ ...richIn("flac.flac"), ...(codec === "opus" && r128) });
    if (codec === "opus")
      expect(readByFfmpeg(output, "0:s:a")).toMatchObject({ r128_track_gain: "-2944", r128_album_gain: "-3072" });
  }
});

test("TagLib finds a retagged copy of each container changed only as asked, with the same audio", async () => {
  const world = byTagLib();
  const outputOf = await synced(world, { tags: { title: "{title}!", grouping: "" } });
  for (const kind of TAGLIB_KINDS) {
    const expected = { ...richIn(kind), title: `${RICH.title}!`, grouping: undefined };
    expect.soft(readByTagLib(outputOf(kind)), kind).toEqual(expected);
    expect.soft(audioOf(outputOf(kind)), kind).toEqual(audioOf(world.path("music", kind)));
  }
});

test("a folder's cover is found embedded in a copy of each container", async () => {
  const world = byFfmpeg(Object.keys(KINDS));
  world.write("music/folder.jpg", BLUE);
  const outputOf = await synced(world, { art: "embed" });
  for (const kind of Object.keys(KINDS)) {
    const output = outputOf(kind);
    const found = TAGLIB_KINDS.includes(kind) ? readByTagLib(output).pictures : [pictureByFfmpeg(output)];
    expect.soft(found, kind).toEqual([digestOf(BLUE)]);
  }
});

test.each(["wma.wma", "wavpack.wv"])(
  "ffmpeg finds the tags of %s after a retag, and TagLib after a conversion",
  async (kind) => {
    const world = byFfmpeg([kind]);
    const copy = (await synced(world, { tags: { title: "{title}!", album: "Other", genre: "Pop" } }))(kind);
    expect(readByFfmpeg(copy)).toMatchObject({ ...PLAIN, title: `${RICH.title}!`, album: "Other", genre: "Pop" });
    expect(audioOf(copy)).toEqual(audioOf(world.path("music", kind)));

    const { title, performers, albumArtists, album, track, trackCount, disc, year, genres, composers, comment } = RICH;
    const fields = {
      title,
      performers,
      albumArtists,
      album,
      track,
      trackCount,
      disc,
      year,
      genres,
      composers,
      comment,
    };
    const converted = (await synced(world, { codec: "aac", convert: "always" }, "aac"))(kind);
    expect(readByTagLib(converted)).toMatchObject(fields);
  },
);
