import {
  cpSync,
  readdirSync,
  readFileSync,
  realpathSync,
  statSync,
  symlinkSync,
  truncateSync,
  writeFileSync,
} from "node:fs";
import { expect, test } from "vitest";
import { packagePath } from "../../src/base/paths.js";
import { contentsOf, World } from "../support/world.js";
import { withMtpDevice } from "./usb-machine.js";

const MOUNTS = {
  gvfs: 'gio mount "mtp://$DEVICE/" 2> /dev/null; until STORAGE=$(ls -d /run/gvfs/*/*); do sleep 1; done 2> /dev/null',
  // Its copies go to /tmp, whatever TMPDIR says, and the checkout may lie there too.
  jmtpfs: `mkdir /run/mtp /run/tmp; mount --rbind /tmp /run/tmp; mount -t tmpfs tmpfs /tmp
    ln -s /run/tmp/* /tmp; jmtpfs /run/mtp > /dev/null 2>&1; STORAGE=$(ls -d /run/mtp/*)`,
};

/**
 * QEMU's device hides names that begin with a dot, and takes a name for any longer one that begins with it. So this
 * copy of the command has other names for its own folder and for spare files. It also misses the end of an upload at
 * some lengths (564 bytes, for one), so the journal, whose length varies from run to run, is padded.
 */
function copyWithPlainMeta(world) {
  for (const part of ["bin", "dist/bundle", "migrations", "package.json"])
    cpSync(packagePath(part), world.path("app", part), { recursive: true });
  symlinkSync(realpathSync(packagePath("node_modules")), world.path("app/node_modules"));
  for (const name of readdirSync(world.path("app/dist/bundle")).filter((each) => /js$/.test(each))) {
    const path = world.path("app/dist/bundle", name);
    const code = readFileSync(path, "utf8").replaceAll('".tunesync"', '"tunesync"');
    const padded = code.replace(
      "[Buffer.from(JSON.stringify(entry))]",
      "[Buffer.from(JSON.stringify(entry).padEnd(4096))]",
    );
    writeFileSync(path, padded.replace(/`\$\{(\w+)\}\.new`/g, '$1.slice(0, -1) + "_.new"'));
  }
}

test.each(Object.keys(MOUNTS))(
  "a watch mounted by %s is synced, and only a moved track is downloaded",
  async (name) => {
    const world = new World();
    // To a length that the device takes, whichever ffmpeg made them.
    for (const path of world.album("A", 3, { extension: "mp3" }))
      truncateSync(path, Math.ceil(statSync(path).size / 512) * 512);
    copyWithPlainMeta(world);
    const { output, downloads } = withMtpDevice(
      world,
      `${MOUNTS[name]}
tunesync() { node app/bin/tunesync.js "$@" 2>> errors | tail -n 2 | head -n 1; }
tunesync sync --from music --to "$STORAGE/Music" --layout mirror --name Music
rm music/A/2.mp3; mv music/A/3.mp3 music/A/three.mp3
tunesync sync
tunesync sync`,
    );
    expect(output.trim().split("\n"), readFileSync(world.path("errors"), "utf8")).toEqual([
      expect.stringMatching(/^Music: 3 copied/),
      expect.stringMatching(/^Music: 1 moved, 1 deleted, 1 unchanged/),
      "Music: up to date, 2 tracks",
    ]);
    expect(world.files("watch/Music/tunesync")).toEqual(["config.toml", "id", "index.db"]);
    world.remove("watch/Music/tunesync");
    expect(contentsOf(world.path("watch/Music"))).toEqual(contentsOf(world.music));
    expect([...new Set(downloads.flatMap((path) => /\w+\.mp3/.exec(path) ?? []))]).toEqual(["3.mp3"]);
  },
);
