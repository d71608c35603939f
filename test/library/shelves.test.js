import { readFileSync } from "node:fs";
import sharp from "sharp";
import { describe, expect, test } from "vitest";
import { bareMp3, ffmpeg, id3v23, probe } from "../support/audio.js";
import { coverIn } from "../support/tagged.js";
import { World } from "../support/world.js";

const SOUND = bareMp3();
const put = (world, path, frames) =>
  world.write(
    `music/${path}.mp3`,
    Buffer.concat([id3v23(Object.entries({ TPE1: "Band", TALB: "Album", TIT2: "Song", ...frames })), SOUND]),
  );

describe("names sort in playing order", () => {
  test.each(["discs", "albums", "flat"])("under the layout %s, with 101 tracks or 11 discs", async (layout) => {
    const world = new World();
    for (let n = 1; n <= 101; n++) put(world, `Book/${n}`, { TALB: "Book", TRCK: `${n}`, TIT2: `Part ${n}` });
    for (let n = 1; n <= 11; n++)
      put(world, `Box/${n}`, { TALB: "Box", TRCK: "1", TPOS: `${n}`, TIT2: `Part ${101 + n}` });
    put(world, "Short/1", { TALB: "Short", TRCK: "1", TIT2: "Part 113" });
    await world.sync({ layout });
    expect(world.files().map((path) => Number(/Part (\d+)/.exec(path)[1]))).toEqual(
      Array.from({ length: 113 }, (_, i) => i + 1),
    );
    expect(world.files().at(-1)).toMatch(/\D01 - Part 113/);
  });

  test.each([
    [
      ["1-01", "1-02", "2-01"],
      ["1/01", "1/02", "2/01"],
    ],
    [
      ["1.01", "1.10", "2.01"],
      ["1/01", "1/10", "2/01"],
    ],
    [
      ["1-12", "2-12", "3-12"],
      ["1/01", "1/02", "1/03"],
    ],
    [
      ["01-03", "02-03", "03-03"],
      ["1/01", "1/02", "1/03"],
    ],
  ])("with the numbers %j", async (numbers, places) => {
    const world = new World();
    for (const TRCK of numbers) put(world, `A/${TRCK}`, { TRCK });
    await world.sync({ codec: "aac", convert: "always" });
    expect(world.files()).toEqual(places.map((place) => `Band/Album/Disc ${place} - Song.m4a`));
    const { disk, track } = (await probe(world.path("stick", world.files()[2]))).common;
    expect(`${disk.no ?? 1}/0${track.no}`).toBe(places[2]);
  });
});

test("a compilation that is filed under its singers is one album, and its second volume another", async () => {
  const world = new World();
  const hit = (n, TYER, TRCK) =>
    put(world, `Singer ${n}/Hits/1`, { TPE1: `Singer ${n}`, TALB: "Hits", TCMP: "1", TYER, TRCK });
  for (const n of [1, 2, 3]) hit(n, `198${n}`, `${n}`);
  await world.sync({ template: "{album} {year}/{track}" });
  hit(4, "1999", "1");
  await world.sync();
  expect(world.files()).toEqual(["Hits (1999) 1999/1.mp3", ...[1, 2, 3].map((n) => `Hits 1983/${n}.mp3`)]);
});

test.each([
  ["CD#2", 2],
  ["2-CD", 2],
  ["Disc Two", 2],
  ["12 Vinyl 02", 2],
  ["Vinyl 24-96", null],
  ["SACD 5.1", null],
  ["Discone", null],
])("the folder %s is disc %s", async (folder, disc) => {
  const world = new World();
  put(world, `Album/${folder}/1`);
  expect((await world.tracks())[0].disc).toBe(disc);
});

test("an album stays one where a track has other apostrophes and dashes", async () => {
  const world = new World();
  for (const [i, name] of ["Lee's A-Z", "Lee’s A‐Z"].entries())
    world.track(`A/${i}.flac`, { artist: name, album: name, title: "Song", track: i + 1 });
  await world.sync({ template: "{albumartist}/{album}/{track}" });
  expect(world.files()).toEqual([1, 2].map((n) => `Lee's A-Z/Lee's A-Z/${n}.flac`));
});

describe("a cover", () => {
  async function colourOf(data) {
    const { dominant } = await sharp(data).stats();
    return dominant.r > 200 && dominant.b < 50 ? "red" : "other";
  }

  async function coverFor(world) {
    await world.sync({ art: "both" });
    const track = world.files().find((path) => path.endsWith(".mp3"));
    const [picture] = (await probe(world.path("stick", track))).common.picture ?? [];
    return picture && colourOf(picture.data);
  }

  test.each([
    ["My Album", "My Album/albumart.jpg"],
    ["My Album", "My Album/AlbumArt_{B5020207-474E-4720-AB3C-D00D00000000}_Large.jpg"],
    ["My Album", "My Album/album.jpg"],
    ["My Album", "My Album/My Album.jpg"],
    ["My Album", "My Album/Band - Album.jpg"],
    ["My Album", "My Album/00-band-album-front.jpg"],
    ["My Album", "My Album/Scans/Front.jpg"],
    ["Album/Album (Disc 1)", "Album/cover.jpg"],
    ["Album/Digital Media 01", "Album/cover.jpg"],
  ])("of %s is found at %s, among other scans", async (folder, path) => {
    const world = new World();
    put(world, `${folder}/1`);
    for (const name of ["back", "Back Cover", "cd", "disc art", "AlbumArtSmall"])
      world.write(`music/${folder}/${name}.jpg`, await coverIn("blue"));
    if (!path.startsWith(`${folder}/`) || path.includes("Scans")) world.remove(`music/${folder}/AlbumArtSmall.jpg`);
    await world.sync({ art: "both" });
    world.write(`music/${path}`, await coverIn("red"));
    expect(await coverFor(world)).toBe("red");
  });

  test("is never a back, a disc or the artist's portrait", async () => {
    const world = new World();
    put(world, "Band/Album (Disc 1)/1");
    for (const path of ["folder", "Album (Disc 1)/back cover", "Album (Disc 1)/cd"])
      world.write(`music/Band/${path}.jpg`, await coverIn("blue"));
    expect(await coverFor(world)).toBeUndefined();
  });

  test("is never one song's picture, or that of an album called Covers", async () => {
    const world = new World();
    put(world, "Band/Hurt (Cover)");
    put(world, "Band/Covers/1", { TALB: "Covers" });
    for (const path of ["Hurt (Cover)", "Covers/cover"]) world.write(`music/Band/${path}.jpg`, await coverIn("blue"));
    expect(await coverFor(world)).toBeUndefined();
  });

  test("beside a track is preferred to its embedded back", async () => {
    const world = new World();
    put(world, "A/1", { APIC: `image/jpeg\0\x04\0${(await coverIn("blue")).toString("latin1")}` });
    world.write("music/A/cover.jpg", await coverIn("red"));
    expect(await coverFor(world)).toBe("red");
  });

  test.each([
    ["bmp", "bgr24"],
    ["bmp", "pal8"],
    ["bmp", "rgb565le"],
    ["bmp", "bgra"],
    ["tiff", "rgb24"],
  ])("may be a %s of %s, in a file or a tag", async (extension, pixels) => {
    const world = new World();
    put(world, "A/1");
    const path = world.path(`music/A/cover.${extension}`);
    ffmpeg("-f", "lavfi", "-i", "color=red:s=34x22", "-frames:v", "1", "-pix_fmt", pixels, path);
    expect(await coverFor(world)).toBe("red");
    put(world, "A/1", { APIC: `image/${extension}\0\x03\0${readFileSync(path, "latin1")}` });
    world.remove(path);
    expect([await coverFor(world), world.messages("warning")]).toEqual(["red", []]);
  });

  test("over FLAC's 16 MiB is shrunk", async () => {
    const world = new World();
    const noise = { type: "gaussian", mean: 128, sigma: 60 };
    const png = await sharp({ create: { width: 2500, height: 2500, channels: 3, noise } })
      .png()
      .toBuffer();
    expect(png.length).toBeGreaterThan(2 ** 24);
    put(world, "A/1", { APIC: `image/png\0\x03\0${png.toString("latin1")}` });
    expect((await world.sync({ codec: "flac", convert: "always" })).counts).toEqual({ converted: 1 });
    expect((await probe(world.path("stick", world.files()[0]))).common.picture).toHaveLength(1);
  });
});
