// A list, not "anything with a dot": `...And More` and `.38 Special` are music.
const JUNK_NAMES = [
  "$recycle.bin",
  "#recycle",
  "#snapshot",
  "@eadir",
  "@recycle",
  "@recently-snapshot",
  "__macosx",
  ".@__thumb",
  ".appledouble",
  ".directory",
  ".dropbox.cache",
  ".ds_store",
  ".fseventsd",
  ".git",
  ".recycle",
  ".snapshot",
  ".snapshots",
  ".spotlight-v100",
  ".stfolder",
  ".stignore",
  ".stversions",
  ".sync",
  ".temporaryitems",
  ".thumbnails",
  ".trash",
  ".trashes",
  ".tunesync",
  ".zfs",
  "desktop.ini",
  "lost+found",
  "lost.dir",
  "system volume information",
  "thumbs.db",
];
const JUNK_PREFIXES = /\._|\.trash-\d|\.syncthing\.|~syncthing~|\.tunesync-/;
const JUNK = new RegExp(`^(?:${JUNK_PREFIXES.source}|(?:${JUNK_NAMES.join("|").replace(/[$.+]/g, "\\$&")})$)`, "i");

/** What operating systems, NAS boxes and sync tools leave among people's files. */
export const isJunk = (name: string) => JUNK.test(name);
