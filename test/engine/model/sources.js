import { existsSync, mkdirSync, readdirSync, realpathSync, renameSync, symlinkSync } from "node:fs";
import { snapshot } from "../../support/world.js";

export const stemOf = (path) => path.replace(/\.\w+$/, "");
export const rootOf = (path) => path.split("/")[0];
export const albumFolderOf = (path) => path.split("/").slice(0, 2).join("/");
export const recordingOf = ({ artist, album, title }) =>
  `${artist}/${album}/${title}`.toLowerCase().replace(/[?:]/, "");

const isWithin = (path, folder) => path.startsWith(`${folder}/`);

/** The source folders, and what the model knows of the tracks in them. Paths are relative to the world. */
export class Sources {
  /** By path. A track's `song` stays with it through edits, renames and new rips. */
  tracks = new Map();
  /** By song: all that it has ever been, which tells a replacement from a deletion. */
  pasts = new Map();
  /** Links to albums that the library has anyway, each with its target. */
  aliases = new Map();
  /** Sources that are away during the next sync, each with whether an empty mount point stays. */
  unplugged = new Map();
  #songs = 0;

  constructor(world, media, roots) {
    Object.assign(this, { world, media, roots });
    // A source without audio would be a doubt of its own.
    for (const root of roots) this.addAnchor(root);
  }

  addAnchor(root) {
    this.put(`${root}/anchor/1.mp3`, { artist: "Anchor", album: root, title: "Yes", format: "mp3", audio: 0 });
  }

  /** The paths of the tracks that a change may touch. */
  get paths() {
    return [...this.tracks.keys()].filter((path) => !path.includes("/anchor/") && this.roots.includes(rootOf(path)));
  }

  get folders() {
    return [...new Set(this.paths.map(albumFolderOf))];
  }

  get pluggedRoots() {
    return this.roots.filter((root) => !this.unplugged.has(root));
  }

  flawed(flaw) {
    return [...this.tracks].filter(([, track]) => track.flaw && (!flaw || track.flaw === flaw));
  }

  pathsIn(folder) {
    return this.paths.filter((path) => isWithin(path, folder));
  }

  /** Names come round again, as they do for people. */
  freeFolder(root, dice) {
    for (let n = dice.below(6); ; n++) if (!existsSync(this.world.path(root, `d${n}`))) return `${root}/d${n}`;
  }

  /** The model's path for a source file that the product names, perhaps through a link. */
  pathOf(file) {
    const real = (path) => existsSync(path) && realpathSync(path);
    return [...this.tracks.keys()].find((path) => real(file) && real(this.world.path(path)) === real(file));
  }

  put(path, fields) {
    const track = { ...fields, song: fields.song ?? String(++this.#songs) };
    this.write(path, this.media.bytesOf(track));
    this.#note(path, track);
  }

  /** As a new file, because the old one may be hardlinked into the destination. */
  write(path, content) {
    this.world.remove(path);
    this.world.write(path, content);
  }

  removeTrack(path) {
    this.world.remove(path);
    this.tracks.delete(path);
  }

  removeFolder(folder) {
    for (const path of this.pathsIn(folder)) this.tracks.delete(path);
    this.#dropAliases(folder);
    this.world.remove(folder);
  }

  /** Of a file or a folder. */
  rename(from, to) {
    this.#dropAliases(from);
    renameSync(this.world.path(from), this.world.path(to));
    for (const [path, track] of [...this.tracks].filter(([path]) => path === from || isWithin(path, from))) {
      this.tracks.delete(path);
      this.#note(to + path.slice(from.length), track);
    }
  }

  /** Leaves `folder` a link to an empty folder outside the sources. */
  linkOut(folder) {
    const target = this.world.path("elsewhere", String(this.#songs));
    mkdirSync(target, { recursive: true });
    symlinkSync(target, this.world.path(folder));
  }

  alias(link, folder) {
    symlinkSync(this.world.path(folder), this.world.path(link));
    this.aliases.set(link, folder);
    for (const path of this.pathsIn(folder))
      this.pasts.get(this.tracks.get(path).song).stems.add(stemOf(link + path.slice(folder.length)));
  }

  unplug(root, leavesFolder) {
    renameSync(this.world.path(root), this.world.path(`away-${root}`));
    if (leavesFolder) mkdirSync(this.world.path(root));
  }

  plugIn(root) {
    this.world.remove(root);
    renameSync(this.world.path(`away-${root}`), this.world.path(root));
  }

  snapshot() {
    const folders = readdirSync(this.world.root).filter((name) => /(music|better|elsewhere|theirs)$/.test(name));
    return folders.map((name) => snapshot(this.world.path(name)));
  }

  #note(path, track) {
    this.tracks.set(path, track);
    const past = this.pasts.get(track.song) ?? { stems: new Set(), sounds: new Set(), recordings: new Set() };
    past.stems.add(stemOf(path));
    past.sounds.add(`${track.format} ${track.audio}`);
    past.recordings.add(recordingOf(track));
    this.pasts.set(track.song, past);
  }

  /** A link that leads nowhere would be a doubt. */
  #dropAliases(folder) {
    for (const [link, target] of this.aliases) {
      if (target !== folder) continue;
      this.world.remove(link);
      this.aliases.delete(link);
    }
  }
}
