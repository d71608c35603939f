import { readFileSync } from "node:fs";
import { dirname } from "node:path";
import { expect } from "vitest";
import { hashOf } from "../../support/world.js";
import { ALBUMS, ARTISTS, TITLES, TRACK_CHANGES } from "./track-changes.js";

/** What befalls the destination, the disks and the indexes between syncs. */
export const OUTSIDE_CHANGES = {
  userFile: {
    needs: ["userFiles"],
    weight: 3,
    apply(model, dice) {
      const { world, userFiles } = model;
      const folder = `${dice.pick(ARTISTS)}/${dice.pick(ALBUMS)}/Disc 1`;
      const guess = `${folder}/${dice.pick([...TITLES.map((title) => `${title.replace(/[?:]/, "_")}.mp3`), "cover.jpg"])}`;
      const taken = new Set([...world.files(), ...model.damaged].map((path) => path.toLowerCase()));
      const isFree = (path) => !taken.has(path.toLowerCase());
      // A name that was in use is the likeliest to be wanted again. Until a sync ends well, it may still be ours.
      const former = model.isSettled && dice.pick([...model.everUsed].filter(isFree));
      const neighbour = world.files().length > 0 && `${dirname(dice.pick(world.files()))}/mine.txt`.replace("./", "");
      const path = dice.pick([guess, former || guess, former || guess, neighbour || guess]);
      if (!isFree(path)) return;
      userFiles.set(path, hashOf(world.write(`stick/${path}`, `mine ${userFiles.size}`)));
      return path;
    },
  },
  removeUserFile: {
    needs: ["userFiles"],
    weight: 2,
    apply({ world, userFiles }, dice) {
      const path = dice.pick([...userFiles.keys()]);
      if (!path) return;
      userFiles.delete(path);
      world.removeWithFolders(`stick/${path}`);
      return path;
    },
  },
  damage: {
    needs: ["damage"],
    weight: 2,
    apply(model, dice) {
      const { world } = model;
      const file = dice.pick(model.ours());
      // After a mishap a file is known by its content alone, so damage then makes it a stranger's.
      if (!file || !model.isSettled) return;
      const content = readFileSync(world.path("stick", file.path));
      const isCut = dice.chance(0.5);
      world.remove(`stick/${file.path}`);
      if (isCut) world.write(`stick/${file.path}`, content.subarray(0, Math.min(5, content.length - 1)));
      model.damaged.add(file.path);
      return `${file.path} is ${isCut ? "cut short" : "deleted"}`;
    },
  },
  unplug: {
    needs: ["unplugging"],
    weight: 2,
    async apply(model, dice) {
      const root = dice.pick([...model.sources.roots, model.sources.roots.at(-1)]);
      const isIndexed = dice.chance(0.5);
      if (isIndexed) await model.computer.using((library) => library.update());
      model.sources.unplugged.set(root, dice.chance(0.5));
      return `${root}${isIndexed ? ", after a scan" : ""}`;
    },
  },
  betterCopyAway: {
    needs: ["dedupe", "unplugging"],
    weight: 2,
    async apply(model, dice) {
      const copies = TRACK_CHANGES.betterCopy.apply(model, dice);
      await model.computer.using((library) => library.update());
      model.sources.unplugged.set("better", false);
      return `${copies ?? "nothing new"}; then better is scanned and unplugged`;
    },
  },
  loseLibraryIndex: {
    needs: ["lostIndexes"],
    apply(model) {
      for (const suffix of ["", "-wal", "-shm"]) model.world.remove(`home/library.db${suffix}`);
      model.hasLostLibrary = true;
      return "library.db";
    },
  },
  otherLibrary: {
    needs: ["otherLibrary"],
    weight: 3,
    async apply(model, dice) {
      if (!model.isSettled) return;
      const { sources, world } = model;
      const track = {
        artist: dice.pick(ARTISTS),
        album: dice.pick(ALBUMS),
        title: dice.pick(TITLES),
        format: "mp3",
        audio: 1,
      };
      sources.put(`theirs/${sources.tracks.size}-${dice.below(1000)}/1.mp3`, track);
      const before = model.ours();
      const request = model.request({ settings: {}, script: undefined, delete: false });
      await model.computerAt("their-home").using(async (library) => {
        await library.add([world.path("theirs")]);
        expect(await library.sync(request)).toMatchObject({ exitCode: 0 });
      });
      const hashes = model.ours().map(({ hash }) => hash);
      expect(
        before.filter(({ hash }) => !hashes.includes(hash)),
        "another library changed our files",
      ).toEqual([]);
      model.isExact = false;
      return `syncs ${track.artist}, ${track.album}, ${track.title}`;
    },
  },
  secondProcess: { needs: ["secondProcess"], weight: 2, apply: (model, dice) => model.runSecondProcess(dice) },
};
