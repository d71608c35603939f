import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { packagePath } from "../../src/base/paths.js";
import { freePort } from "../support/relay.js";
import { handOver, NOBODY, PASSWORD, Remote, run, serve, servedFolder } from "./serving.js";

/** Debian will not install it beside vsftpd, so its package is only unpacked. */
function unpacked() {
  const cache = packagePath("node_modules/.cache");
  const folder = join(cache, "pure-ftpd");
  if (existsSync(folder)) return folder;
  mkdirSync(cache, { recursive: true });
  const cwd = mkdtempSync(`${folder}-`);
  try {
    execFileSync("apt-get", ["download", "pure-ftpd"], { cwd, stdio: "pipe" });
    run("dpkg", "-x", join(cwd, readdirSync(cwd)[0]), join(cwd, "files"));
    renameSync(join(cwd, "files"), folder);
  } catch (error) {
    // Another test file may have been quicker.
    if (!existsSync(folder)) throw error;
  } finally {
    rmSync(cwd, { recursive: true });
  }
  return folder;
}

export async function pureFtpd(world, flags = []) {
  const [programs, port] = [unpacked(), await freePort()];
  servedFolder(world);
  const hash = String(run("openssl", "passwd", "-6", PASSWORD)).trim();
  const users = world.write(
    "pure/users",
    `me:${hash}:${NOBODY}:${NOBODY}::${handOver(world, "served")}/./::::::::::::\n`,
  );
  run(join(programs, "usr/bin/pure-pw"), "mkdb", `${users}.pdb`, "-f", users);
  const relay = await serve(port, join(programs, "usr/sbin/pure-ftpd"), [
    ...["--bind", `127.0.0.1,${port}`, "--login", `puredb:${users}.pdb`, "--pidfile", world.path("pure/pid")],
    ...["--noanonymous", "--dontresolve", "--syslogfacility", "none", "--maxdiskusagepct", "100", ...flags],
  ]);
  return new Remote(world, relay, `ftp://me@127.0.0.1:${relay.port}`, "", { password: PASSWORD });
}
