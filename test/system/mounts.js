// These tests mount file systems, so they run as root.
import { execFileSync, spawn, spawnSync } from "node:child_process";
import { mkdirSync, statSync, truncateSync } from "node:fs";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { until } from "../support/world.js";

export const PYTHON = "/usr/bin/python3";

const run = (program, ...words) =>
  execFileSync(program, words, { encoding: "utf8", stdio: ["ignore", "pipe", "pipe"] }).trim();

function mountPoint(world, name) {
  const path = world.path(name);
  mkdirSync(path, { recursive: true });
  onTestFinished(() => void spawnSync("umount", ["-l", path]));
  return path;
}

export function mountTmpfs(world, name, size) {
  run("mount", "-t", "tmpfs", "-o", `size=${size}`, "tmpfs", mountPoint(world, name));
}

/** A real exFAT image on a loop device. `plug` mounts it, and `unplug` unmounts and checks it. */
export function exfatStick(world, megabytes = 64) {
  const image = world.write("exfat.img", "");
  truncateSync(image, megabytes * 2 ** 20);
  run("mkfs.exfat", image);
  const device = run("losetup", "--find", "--show", image);
  onTestFinished(() => void spawnSync("losetup", ["-d", device]));
  return {
    device,
    plug: (name) => run("mount.exfat-fuse", device, mountPoint(world, name)),
    async unplug(name) {
      run("umount", world.path(name));
      await until(() => spawnSync("pgrep", ["-f", `exfat-fuse ${device} `]).status !== 0);
      return run("fsck.exfat", "-n", device);
    },
  };
}

/** The kernel's own vfat, as a desktop mounts it. It is there only in the guest that `inGuest` starts. */
export function vfatStick(world, bits = 32) {
  const device = process.env.SPARE_DEVICE;
  run("mkfs.vfat", "-I", "-F", String(bits), device);
  return {
    device,
    plug: (name) => run("mount", "-t", "vfat", "-o", "utf8,shortname=mixed,flush", device, mountPoint(world, name)),
    unplug(name) {
      run("umount", world.path(name));
      const { status, stdout } = spawnSync("fsck.vfat", ["-n", device], { encoding: "utf8" });
      if (status !== 0) throw new Error(stdout);
    },
  };
}

/** Shows the folder `backing` at `name` through FUSE, with the habits that quirky-fs.py is told to have. */
export async function mountQuirky(world, name, backing, ...habits) {
  mkdirSync(world.path(backing), { recursive: true });
  const path = mountPoint(world, name);
  const daemon = spawn(PYTHON, [join(import.meta.dirname, "quirky-fs.py"), world.path(backing), path, ...habits], {
    stdio: "inherit",
  });
  onTestFinished(() => daemon.kill("SIGKILL"));
  await until(() => statSync(path).dev !== statSync(world.root).dev, "the FUSE mount");
  return daemon;
}

export function mountXfs(world, name) {
  const image = world.write("xfs.img", "");
  truncateSync(image, 320 * 2 ** 20);
  run("mkfs.xfs", "-q", "-m", "reflink=1", image);
  run("mount", "-o", "loop", image, mountPoint(world, name));
}
