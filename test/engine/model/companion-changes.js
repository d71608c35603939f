import { readFileSync } from "node:fs";
import { basename, dirname, relative } from "node:path";
import { filesIn } from "../../support/world.js";
import { albumFolderOf, stemOf } from "./sources.js";

/** The sources' files of one kind. Those behind links are left alone. */
const filesLike = ({ world, sources }, pattern) =>
  sources.roots
    .flatMap((root) => filesIn(world.path(root)).map((path) => `${root}/${path}`))
    .filter((path) => pattern.test(path));

/** Scripts see playlists even where none is written. */
const LISTED = ["playlists", "scripts"];

const COVER = /(cover|Folder)\.jpg$/;
const SIDECAR = /\.(lrc|pdf)$/;
const PLAYLIST = /\.m3u8$/;

const remover = (pattern) => (model, dice) => {
  const path = dice.pick(filesLike(model, pattern));
  if (path) model.world.remove(path);
  return path;
};

function putCover({ sources, media }, dice, isBroken) {
  const track = dice.pick(sources.paths);
  if (!track) return;
  const folder = dice.pick([albumFolderOf(track), albumFolderOf(track), dirname(track)]);
  const path = `${folder}/${dice.pick(["cover.jpg", "cover.jpg", "Folder.jpg"])}`;
  const picture = dice.below(media.pictures.length);
  sources.write(path, media.pictures[picture].subarray(0, isBroken ? 100 : undefined));
  return `${path} (picture ${picture})`;
}

function entryFor({ sources, world }, dice, list) {
  // A track that is not there yet may come, since the names of folders and files are few.
  const future = `music/d${dice.below(6)}/${dice.between(1, 2)}.mp3`;
  const path = (dice.chance(0.75) && dice.pick(sources.paths)) || future;
  const foreign = `D:\\Music\\${path.split("/").slice(1).join("\\")}`;
  return dice.pick([relative(dirname(list), path), relative(dirname(list), path), world.path(path), foreign]);
}

function writePlaylist(model, path, entries) {
  model.sources.write(path, entries.join("\n"));
  return `${path}: ${entries.join(", ").replaceAll(model.world.root, "")}`;
}

export function putPlaylist(model, dice, name = dice.pick(["Mix", "Mix", "Road"])) {
  const folder = dice.pick([
    "music",
    "music/lists",
    `music/lists ${dice.below(9)}`,
    dice.pick(model.sources.folders) ?? "music",
  ]);
  const path = `${folder}/${name}.m3u8`;
  return writePlaylist(
    model,
    path,
    Array.from({ length: dice.between(1, 5) }, () => entryFor(model, dice, path)),
  );
}

export const hasPlaylist = (model, name) =>
  filesLike(model, PLAYLIST).some((path) => basename(path) === `${name}.m3u8`);

/** Changes to the pictures, sidecars and playlists among the tracks. */
export const COMPANION_CHANGES = {
  cover: { needs: ["art"], weight: 4, apply: (model, dice) => putCover(model, dice, false) },
  brokenCover: { needs: ["art"], apply: (model, dice) => putCover(model, dice, true) },
  removeCover: { needs: ["art"], apply: remover(COVER) },
  sidecar: {
    needs: ["sidecars"],
    weight: 4,
    apply({ sources }, dice) {
      const track = dice.pick(sources.paths);
      if (!track) return;
      const album = albumFolderOf(track);
      const path = dice.pick([
        `${stemOf(track)}.lrc`,
        `${stemOf(track)}.lrc`,
        `${album}/notes.pdf`,
        `${album}/Scans/back.pdf`,
      ]);
      sources.write(path, `words ${dice.below(1000)}`);
      return path;
    },
  },
  removeSidecar: { needs: ["sidecars"], apply: remover(SIDECAR) },
  playlist: { needsAny: LISTED, weight: 3, apply: putPlaylist },
  editPlaylist: {
    needsAny: LISTED,
    weight: 2,
    apply(model, dice) {
      const path = dice.pick(filesLike(model, PLAYLIST));
      if (!path) return;
      const kept = readFileSync(model.world.path(path), "utf8")
        .split("\n")
        .filter(() => dice.chance(0.7));
      return writePlaylist(model, path, [...kept, entryFor(model, dice, path)]);
    },
  },
  removePlaylist: { needsAny: LISTED, apply: remover(PLAYLIST) },
};
