// These run on exFAT, and again on the kernel's vfat from fat.test.js.
import { execFileSync } from "node:child_process";
import { closeSync, constants, openSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { bareMp3, id3v23 } from "../support/audio.js";
import { fault, intercepted } from "../support/stores.js";
import { contentsOf, metaIn, World } from "../support/world.js";
import { exfatStick, vfatStick } from "./mounts.js";

const IS_VFAT = process.env.SPARE_DEVICE !== undefined;
const AUDIO = bareMp3();

function car(bits) {
  const world = new World();
  const stick = IS_VFAT ? vfatStick(world, bits) : exfatStick(world);
  stick.plug("stick");
  return Object.assign(world, {
    song(artist, album, number, title = `Song ${number}`) {
      const frames = Object.entries({ TPE1: artist, TALB: album, TRCK: String(number), TIT2: title });
      return world.write(`music/${artist}/${album}/${title}.mp3`, Buffer.concat([id3v23(frames), AUDIO]));
    },
    /** Checks the disk too. exfat-fuse shows the order on the disk only once it is mounted anew. */
    async replug(image) {
      await stick.unplug("stick");
      if (image) writeFileSync(stick.device, image, { flag: "r+" });
      stick.plug("stick");
    },
    /** Its start, which is all that a few short tracks use. */
    async saveDisk() {
      await stick.unplug("stick");
      const image = execFileSync("head", ["-c", "4M", stick.device], { maxBuffer: 2 ** 23 });
      stick.plug("stick");
      return image;
    },
    lying(folder = "") {
      const names = execFileSync("ls", ["-U", world.path("stick", folder)], { encoding: "utf8" });
      return names.split("\n").filter(Boolean);
    },
  });
}

const CAR = { preset: "car" };

test("a late track and a late artist take their places, with nothing written again", async () => {
  const world = car();
  for (const number of [1, 3, 4]) world.song("Moby", "Play", number);
  world.song("Zappa", "Apostrophe", 1);
  await world.sync(CAR);
  const written = statSync(world.path("stick/Moby/Play/03 - Song 3.mp3")).mtimeMs;
  world.song("Moby", "Play", 2);
  world.song("Moby", "18", 1);
  for (const artist of ["abba", "Édith Piaf", "10cc", "2Pac"]) world.song(artist, "Hits", 1);
  expect(await world.sync()).toMatchObject({ exitCode: 0, counts: { copied: 6, unchanged: 4 } });
  expect(world.messages("warning")).toEqual([]);
  expect((await world.sync()).reordered).toBeUndefined();
  expect(statSync(world.path("stick/Moby/Play/03 - Song 3.mp3")).mtimeMs).toBe(written);
  await world.replug();
  expect([world.lying(), world.lying("Moby"), world.lying("Moby/Play")]).toEqual([
    ["2Pac", "10cc", "abba", "Édith Piaf", "Moby", "Zappa"],
    ["18", "Play"],
    [1, 2, 3, 4].map((n) => `0${n} - Song ${n}.mp3`),
  ]);
  expect((await world.sync()).reordered).toBeUndefined();
  expect(metaIn(world.path("stick"))).toEqual(["config.toml", "id", "index.db"]);
});

test("switching it on sorts what is there, and names without numbers go by their tags", async () => {
  const world = car();
  const settings = { template: "{album}/{title}" };
  world.song("A", "Play", 3, "Alpha");
  world.song("A", "Play", 1, "Omega");
  await world.sync(settings);
  world.song("A", "Play", 2, "Beta");
  await world.sync();
  await world.replug();
  const before = ["Omega.mp3", "Alpha.mp3", "Beta.mp3"];
  expect(world.run("sync --keep-order --dry-run").stdout).toContain("1 folder to reorder");
  await world.replug();
  expect(world.lying("Play")).toEqual(before);
  expect(world.run("sync --keep-order").stdout).toContain("1 folder reordered, 3 unchanged");
  await world.replug();
  expect(world.lying("Play")).toEqual(["Omega.mp3", "Beta.mp3", "Alpha.mp3"]);
});

test("gaps between the user's files catch no short name, and the folder does not keep growing", async () => {
  const world = car();
  for (let i = 0; i < 8; i++) world.write(`stick/mine${"x".repeat(i * 9)}`, `${i}`);
  for (let i = 0; i < 8; i += 2) rmSync(world.path(`stick/mine${"x".repeat(i * 9)}`));
  world.write("stick/M/Hits/notes.txt", "mine");
  const theirs = contentsOf(world.path("stick"));
  const artists = [];
  const sizes = [];
  for (const letter of "YWUSQOMK") {
    artists.unshift(`${String.fromCharCode(letter.charCodeAt(0) - 1)}${"o".repeat(55)}`, letter);
    for (const artist of artists.slice(0, 2)) world.song(artist, "Hits", 1);
    expect(await world.sync(CAR)).toMatchObject({ exitCode: 0, counts: { copied: 2 } });
    await world.replug();
    expect(world.lying().filter((name) => artists.includes(name))).toEqual(artists);
    sizes.push(statSync(world.path("stick")).size);
  }
  expect(contentsOf(world.path("stick"))).toMatchObject(theirs);
  expect(sizes.at(-1)).toBeLessThanOrEqual(16_384);
});

test("a sort that is cut off at any step loses nothing, and the next sync completes it", async () => {
  const world = car();
  for (const artist of ["M", "Z", "A"]) {
    world.song(artist, "Hits", 1);
    await world.sync({ layout: "albums" });
  }
  world.write("stick/M/mine.txt", "mine");
  const [files, disordered] = [contentsOf(world.path("stick")), await world.saveDisk()];
  for (let step = 0, wasCut = true; wasCut; step++) {
    await world.replug(disordered);
    let changes = -1;
    const openStore = intercepted((method, [path], proceed) => {
      const isLaterPlug = /[1-9]\d*\.GAP$/.test(path);
      if ((path === ".tunesync/tmp/sorting" || changes >= 0) && !isLaterPlug)
        changes += Number(/^(write|rename|remove|makeFolder)/.test(method));
      if (changes > step) throw fault("EIO");
      return proceed();
    });
    // Another computer each time, which does not remember this disk as sorted.
    const home = world.path("home", `${step}`);
    wasCut = (await world.sync({ keepOrder: true }, { host: { home, openStore } })).exitCode !== 0;
    expect(wasCut || step > 8, "there was no sort").toBe(true);
    expect(Object.values(contentsOf(world.path("stick")))).toEqual(expect.arrayContaining(Object.values(files)));
    expect(await world.sync({}, { host: { home } })).toMatchObject({ exitCode: 0, unchanged: 3, bytesWritten: 0 });
    await world.replug();
    expect([world.lying(), contentsOf(world.path("stick"))]).toEqual([["A", "M", "Z"], files]);
    expect(metaIn(world.path("stick"))).toEqual(["config.toml", "id", "index.db"]);
  }
});

test.runIf(IS_VFAT)("an order that was changed by hand is restored", async () => {
  const world = car();
  for (const number of [1, 2]) world.song("A", "Play", number);
  await world.sync(CAR);
  const [first, second, aside] = ["A/Play/01 - Song 1.mp3", "A/Play/02 - Song 2.mp3", "x"].map((path) =>
    world.path("stick", path),
  );
  for (const file of [first, second]) renameSync(file, aside + file.at(-5));
  for (const file of [second, first]) renameSync(aside + file.at(-5), file);
  expect(await world.sync()).toMatchObject({ reordered: 1, counts: { unchanged: 2 } });
  expect(world.lying("A/Play")).toEqual(["01 - Song 1.mp3", "02 - Song 2.mp3"]);
});

test.runIf(IS_VFAT)("FAT16's top folder is sorted at once, however much of it the entries take", async () => {
  const world = car(16);
  const artists = Array.from({ length: 150 }, (_, n) => `Artist number ${100 + n}`).concat("Zed");
  for (const artist of artists) world.song(artist, "X", 1);
  await world.sync(CAR);
  world.write("stick/mine.txt", "mine");
  world.song("Aaa", "X", 1);
  expect(await world.sync()).toMatchObject({ exitCode: 0, reordered: 1 });
  await world.replug();
  expect(world.lying().filter((name) => name !== "mine.txt")).toEqual(["Aaa", ...artists]);
});

test.runIf(IS_VFAT)("a top folder with no room for the right order keeps the one it had", async () => {
  const world = car(16);
  const settings = { template: "{title}" };
  const add = (title) => world.song("A", title, 1, title);
  // The short name lies before a file of the user's, in a gap that the long one cannot use.
  for (const title of ["B", `A${"x".repeat(100)}`]) {
    add(title);
    await world.sync(settings);
    world.write(`stick/MINE${title[0]}`, "");
  }
  expect(() => {
    for (let n = 0; ; n++) closeSync(openSync(world.path(`stick/F${n}`), constants.O_CREAT));
  }).toThrow("ENOSPC");
  // Just the room for the side folder.
  for (const name of world.lying().slice(-3)) rmSync(world.path("stick", name));
  const before = world.lying();
  expect(await world.sync({ keepOrder: true })).toMatchObject({ exitCode: 0, unchanged: 2 });
  expect(world.messages("warning")).toEqual([expect.stringMatching(/playing order: .*top folder is full.*FAT32/)]);
  await world.replug();
  expect(world.lying()).toEqual(before);
});

test.runIf(IS_VFAT)("a full top folder is not called a full disk", async () => {
  const world = car(16);
  for (let n = 100; n < 160; n++) world.song("A", `B${n}`, 1, `${n}${"x".repeat(100)}`);
  for (const template of ["{title}", "{title}/{track}"]) {
    const { problems } = await world.sync({ template });
    expect(problems.length).toBeGreaterThan(0);
    for (const { message } of problems) expect(message).toMatch(/top folder is full.* 512 entries.*FAT32/);
  }
});
