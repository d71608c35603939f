import { LocalStore } from "../../src/store/local.js";
import { resetStaging } from "../../src/store/staging.js";
import { withRename } from "../../src/store/with-rename.js";
import { describeStore } from "../store/conformance.js";
import { mountQuirky } from "./mounts.js";
import { MAKES, SERVERS } from "./servers.js";

async function probed(world, store) {
  for (const folder of ["", ".tunesync"]) await store.makeFolder(folder);
  await resetStaging(store);
  return withRename(store, () => world.home);
}

for (const [name, start] of Object.entries({ ...SERVERS, ...MAKES })) {
  const open = async (world) => {
    const remote = await start(world);
    const store = await remote.open();
    // It does not rename over a file.
    return { store: name.includes("FtpServer") ? await probed(world, store) : store, folder: remote.folder };
  };
  // The other servers hide links, or show them as what they lead to.
  describeStore(name, open, {
    symlinks: name === "sftp" || name === "adb",
    times: true,
    anyName: name !== "pure-ftpd",
  });
}

describeStore("sftp without OpenSSH's rename", async (world) => {
  const remote = await SERVERS.sftp(world, { subsystem: "-P posix-rename,fsync,statvfs" });
  return { store: await probed(world, await remote.open()), folder: remote.folder };
});

for (const habit of ["mtp", "no-overwrite", "idle-rename"]) {
  const open = async (world) => {
    await mountQuirky(world, "mount", "phone", habit);
    return { store: await probed(world, new LocalStore(world.path("mount"))), folder: world.path("phone") };
  };
  describeStore(`a mount with the habit ${habit}`, open, { symlinks: false });
}
