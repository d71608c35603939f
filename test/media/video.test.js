import { cpSync, readFileSync, statSync } from "node:fs";
import { expect, test } from "vitest";
import { decode, ffmpeg, probe, sameBytes } from "../support/audio.js";
import { CHAPTERS, chaptersIn, codecsIn, describe, frameOf, makeVideo, packetsOf } from "../support/video.js";
import { contentsOf, filesIn, World } from "../support/world.js";

const TAGS = { title: "Clip", artist: "Band", album: "Live", track: 1 };
const LOOSE = { layout: "mirror" };
const VP9 = ["-c:v", "libvpx-vp9", "-deadline", "realtime", "-cpu-used", "8", "-c:a", "libopus"];

const video = (world, name, options, tags = TAGS) => makeVideo(world.path("music", name), tags, options);

/** As a phone marks a clip that was shot upright. Versions of ffmpeg differ in how that is asked for. */
function turned(world, name, options) {
  const file = readFileSync(video(world, name, options));
  const header = file.indexOf("tkhd", file.indexOf("moov"));
  const matrix = header + 44;
  for (const [i, value] of [0, 65_536, 0, -65_536, 0].entries()) file.writeInt32BE(value, matrix + 4 * i);
  return world.write(`music/${name}`, file);
}

test("videos are indexed with their size as shown, and listed only when asked for", async () => {
  const world = new World();
  world.track("song.mp3", { title: "Song" });
  video(world, "a.mp4", { options: ["-b:a", "96k"] }, { title: "Plain" });
  turned(world, "b.m4v", { options: ["-f", "mp4"] });
  video(
    world,
    "c.mkv",
    { size: "180x144", options: ["-aspect", "16:9", "-c:a", "ac3", "-b:a", "192k"] },
    { title: "Wide" },
  );
  video(world, "d.mov", {}, { title: "Old" });
  expect(world.run("add music").stderr).toContain("Found 4 videos");
  expect(world.run("ls --json").json).toMatchObject([{ title: "Song", video: false, width: null, height: null }]);
  expect(world.run("ls --video --json").json.sort((a, b) => a.path.localeCompare(b.path))).toMatchObject([
    { title: "Plain", video: true, width: 160, height: 120, codec: "aac", bitrate: expect.closeTo(96_000, -4.5) },
    { title: "Clip", width: 120, height: 160 },
    { title: "Wide", width: 256, height: 144, codec: "ac3", bitrate: expect.closeTo(192_000, -3.5) },
    { title: "Old" },
  ]);
});

test("without --video a destination is as it would be if videos were any other files", async () => {
  const world = new World();
  world.album("Live", 2, { artist: "Band" });
  // As tracks, these would make the album a compilation of two discs.
  video(world, "Live/bonus.mp4", {}, { ...TAGS, artist: "Guest", disc: 2 });
  video(world, "Live/cover.mp4", { options: ["-an"] });
  world.write("music/Live/torn.mkv", "no video");
  const report = await world.sync({ layout: "albums", sidecars: ["all"] });
  expect([report.exitCode, report.library.tracks]).toEqual([0, 2]);
  expect(world.files()).toEqual(
    ["01 - Song 1.flac", "02 - Song 2.flac", "bonus.mp4", "cover.mp4", "torn.mkv"].map((name) => `Band/Live/${name}`),
  );
  await world.sync();
  expect(world.messages("warning")).toEqual([]);
});

test("a camera's clip of JPEG frames is a video, and a track with one such frame is not", async () => {
  const world = new World();
  for (const form of ["mov", "mkv"]) {
    const options = ["-c:v", "mjpeg", "-pix_fmt", "yuvj420p", "-c:a", "pcm_s16le"];
    video(world, `clip.${form}`, { options }, { title: "Clip" });
    video(world, `song.${form}`, { options, picture: "testsrc2=r=1:d=1" }, { title: "Song" });
  }
  expect((await world.tracks()).map(({ title }) => title)).toEqual(["Song", "Song"]);
  expect(world.run("ls --video --json").json.map(({ title }) => title)).toEqual(["Clip", "Clip"]);
});

test("a video that is left behind does not hide that a source has lost its music", async () => {
  const world = new World();
  world.track("song.mp3", { title: "Song" });
  video(world, "a.mp4");
  await world.sync(LOOSE);
  world.remove("music/song.mp3");
  expect((await world.sync()).message).toMatch(/holds no audio/);
  expect(world.files()).toEqual(["song.mp3"]);

  world.track("b.mp4", { title: "Download" });
  expect([(await world.sync()).message, world.files()]).toEqual(["", ["b.m4a"]]);
});

test("--video audio takes the sound, without encoding if the device plays it", async () => {
  const world = new World();
  const source = video(world, "a.mp4");
  video(world, "b.mkv", { options: ["-c:a", "ac3"] });
  const report = await world.sync({ ...LOOSE, video: "audio", codec: "mp3", formats: ["mp3", "aac"] });
  expect([world.files(), report.encodes]).toEqual([["a.m4a", "b.mp3"], 1]);
  expect(codecsIn(world.path("stick/a.m4a"))).toEqual(["aac"]);
  expect(packetsOf(world.path("stick/a.m4a"), "a")).toEqual(packetsOf(source, "a"));
  expect((await probe(world.path("stick/b.mp3"))).common).toMatchObject({ title: "Clip", artist: "Band" });
});

test("--video copy copies a video whatever the audio settings, beside the song of its name, and skip takes it off", async () => {
  const world = new World();
  const source = video(world, "clips/a.mkv", { options: ["-c:a", "flac"] });
  world.track("album/a.mp3", TAGS, { seconds: 1 });
  await world.sync({ video: "copy", codec: "mp3", formats: ["mp3"], dedupe: true, layout: "albums" });
  expect(world.files()).toEqual(["Band/Live/01 - Clip.mkv", "Band/Live/01 - Clip.mp3"]);
  expect(sameBytes(world.path("stick/Band/Live/01 - Clip.mkv"), source)).toBe(true);
  expect((await world.sync({ video: "skip" })).counts).toEqual({ deleted: 1, unchanged: 1 });
});

test.each([
  ["mp4", "a.mkv", ["-c:v", "libx264", "-c:a", "aac"], "va"],
  ["mp4", "a.mkv", ["-c:v", "libx264", "-c:a", "flac"], "v"],
  ["mp4", "a.mp4", ["-pix_fmt", "yuv444p"], "a"],
  ["mp4", "a.webm", VP9, ""],
  ["webm", "a.mkv", VP9, "va"],
  ["webm", "a.mp4", [], ""],
])("--video %s of %s with %j copies the streams %j and encodes the rest", async (form, name, options, copied) => {
  const world = new World();
  const inputs = ["-f", "lavfi", "-i", "testsrc2=s=160x120:d=1", "-i", world.write("chapters", CHAPTERS)];
  const source = video(world, name, { inputs, options });
  const report = await world.sync({ ...LOOSE, video: form });
  expect([report.message, world.files(), report.encodes]).toEqual(["", [`a.${form}`], copied === "va" ? 0 : 1]);
  const copy = world.path(`stick/a.${form}`);
  expect(codecsIn(copy)).toEqual(form === "mp4" ? ["h264", "aac"] : ["vp9", "opus"]);
  expect(describe(copy)).toMatch(/title +: Clip\n.*yuv420p/is);
  expect(chaptersIn(copy)).toEqual(["Intro é", "Song"]);
  const isCopied = (stream) => String(packetsOf(copy, stream)) === String(packetsOf(source, stream));
  expect(["v", "a"].filter(isCopied).join("")).toBe(copied);
  const file = readFileSync(copy, "latin1");
  if (form === "mp4") expect(file.indexOf("moov")).toBeLessThan(file.indexOf("mdat"));
  expect(world.run("verify --deep stick").status).toBe(0);

  world.remove("stick/.tunesync/index.db");
  expect(await world.sync()).toMatchObject({ counts: { unchanged: 1 }, encodes: 0 });
});

test("a tagged WebM can be sought in", async () => {
  const world = new World();
  const source = video(world, "a.mkv", { seconds: 6, options: [...VP9, "-g", "25", "-cluster_time_limit", "500"] });
  await world.sync({ ...LOOSE, video: "webm" });
  const copy = world.path("stick/a.webm");
  expect(frameOf(copy, 4.47).pixels.equals(frameOf(source, 4.47).pixels)).toBe(true);
  // ffmpeg would find its way without the index too.
  const file = readFileSync(copy);
  const start = file.indexOf("18538067", 0, "hex") + 12;
  const places = Array.from(
    file.toString("latin1", 0, file.indexOf("1f43b675", 0, "hex")).matchAll(/\xf1\x88/g),
    ({ index }) => file.readUInt32BE(index + 6),
  );
  expect(places.length).toBeGreaterThan(4);
  expect(new Set(places.map((place) => file.toString("hex", start + place, start + place + 4)))).toEqual(
    new Set(["1f43b675"]),
  );
});

const difference = (a, b) => a.reduce((total, value, i) => total + Math.abs(value - b[i]), 0) / a.length;

test.each(["mp4", "webm"])(
  "--video-height shrinks a %s that is taller, and keeps its shape and which way is up",
  async (form) => {
    const world = new World();
    video(world, "small.mkv", { size: "64x48" });
    video(world, "wide.mkv", { size: "180x144", options: ["-aspect", "16:9"] });
    const upright = turned(world, "upright.mp4");
    const smallUpright = turned(world, "small upright.mp4", { size: "64x48" });
    await world.sync({ ...LOOSE, video: form, videoHeight: "72p" });
    const [small, wide, shrunk, kept] = ["small", "wide", "upright", "small upright"].map((name) =>
      frameOf(world.path(`stick/${name}.${form}`)),
    );
    expect([small, wide, shrunk, kept].map(({ width, height }) => `${width}x${height}`)).toEqual([
      "64x48",
      "128x72",
      "54x72",
      "48x64",
    ]);
    const expected = ffmpeg("-i", upright, "-frames:v", "1", "-s", "54x72", "-pix_fmt", "gray", "-f", "rawvideo", "-");
    expect(difference(shrunk.pixels, expected)).toBeLessThan(8);
    expect(difference(kept.pixels, frameOf(smallUpright).pixels)).toBeLessThan(8);
  },
);

test.each(["mp4", "webm"])("--video-bitrate holds a %s down", async (form) => {
  const world = new World();
  const picture = "testsrc2=s=160x120:d=6,noise=alls=40:allf=t";
  video(world, "a.mkv", { seconds: 6, picture, options: ["-c:v", "libx264", "-preset", "ultrafast"] });
  await world.sync({ ...LOOSE, video: form, videoBitrate: "100k" });
  const sizes = String(
    ffmpeg("-i", world.path(`stick/a.${form}`), "-map", "0:v", "-c", "copy", "-f", "framecrc", "-"),
  ).matchAll(/^0,(?:[^,]*,){3} *(\d+)/gm);
  const kbps = [...sizes].reduce((total, [, size]) => total + Number(size), 0) / 125 / 6;
  expect(kbps).toBeGreaterThan(40);
  expect(kbps).toBeLessThan(120);
});

test("--deinterlace takes out combing that the file does not own up to", async () => {
  const world = new World();
  const picture =
    "color=black:s=320x240:r=50:d=1[a];color=white:s=60x240:r=50:d=1[b];[a][b]overlay=x=n*10:shortest=1,tinterlace=4,setfield=prog";
  video(world, "a.mkv", { picture, options: ["-c:v", "libx264", "-qp", "0"] });
  const combing = async (deinterlace) => {
    await world.sync({ ...LOOSE, video: "mp4", deinterlace });
    const { pixels, width } = frameOf(world.path("stick/a.mp4"), 0.3);
    return difference(pixels.subarray(width), pixels);
  };
  expect(await combing(false)).toBeGreaterThan(10);
  expect(await combing(true)).toBeLessThan(2);
});

test("sound that starts after the picture still does", async () => {
  const world = new World();
  const picture = ["-f", "lavfi", "-i", "testsrc2=s=64x48:d=2"];
  ffmpeg(
    picture,
    "-itsoffset",
    "0.5",
    "-f",
    "lavfi",
    "-i",
    "sine=r=48000:d=1.5",
    "-c:a",
    "flac",
    world.path("music/a.mkv"),
  );
  await world.sync({ ...LOOSE, video: "mp4" });
  ffmpeg("-i", world.path("stick/a.mp4"), "-af", "aresample=async=1:first_pts=0", world.path("heard.wav"));
  expect(decode(world.path("heard.wav"))[0].findIndex((value) => Math.abs(value) > 0.05) / 48_000).toBeCloseTo(0.5, 1);
});

test("a video is encoded once for two destinations, and not again for a new title", async () => {
  const world = new World();
  const source = video(world, "a.mp4");
  const settings = { ...LOOSE, video: "webm" };
  expect((await world.sync(settings)).encodes).toBe(1);
  expect((await world.sync(settings, { to: "second" })).encodes).toBe(0);
  world.write(source, Buffer.from(readFileSync(source, "latin1").replace("Clip", "Film"), "latin1"));
  await world.sync(settings, { to: "fresh" });
  world.remove("home/cache");
  expect(await world.sync()).toMatchObject({ counts: { retagged: 1 }, encodes: 0 });
  expect(describe(world.path("stick/a.webm"))).toMatch(/title +: Film/i);
  expect(contentsOf(world.path("stick"))).toEqual(contentsOf(world.path("fresh")));
});

test("a size budget counts a video's picture", async () => {
  const world = new World();
  const picture = "testsrc2=s=160x120:d=1,noise=alls=40:allf=t";
  const [source] = ["A", "B"].map((album) =>
    video(world, `${album}/a.mp4`, { picture, options: ["-crf", "5"] }, { ...TAGS, album }),
  );
  const report = await world.sync({ video: "mp4", maxSize: Math.round(statSync(source).size * 1.6) }, { dryRun: true });
  expect([report.converted, report.leftOut.length]).toEqual([1, 1]);
});

test("--adopt takes a copy of a video for that video, but never for its sound", async () => {
  const world = new World();
  const source = video(world, "a.mp4");
  for (const to of ["stick", "other"]) cpSync(source, world.path(to, "old/a.mp4"));
  expect(await world.sync({ ...LOOSE, video: "copy" }, { adopt: true })).toMatchObject({ adopted: 1, copied: 0 });
  await world.sync({ ...LOOSE, video: "audio" }, { adopt: true, to: "other" });
  expect(world.files("other")).toEqual(["a.m4a", "old/a.mp4"]);
});

test("organize renames videos only under --video copy", () => {
  const world = new World();
  video(world, "x.mkv");
  world.run("organize music --layout albums --yes");
  expect(filesIn(world.music)).toEqual(["x.mkv"]);
  expect(world.run("organize music --video mp4 --yes").status).toBe(2);
  world.run("organize music --layout albums --video copy --yes");
  expect(filesIn(world.music)).toEqual(["Band/Live/01 - Clip.mkv"]);
});
