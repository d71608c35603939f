// Real servers on loopback, each serving `served/` of a World through a Relay.
import { mkdirSync, readFileSync } from "node:fs";
import { userInfo } from "node:os";
import { vi } from "vitest";
import { freePort, Relay } from "../support/relay.js";
import { apache } from "./apache.js";
import { PYTHON } from "./mounts.js";
import { Phones } from "./phone.js";
import { pureFtpd } from "./pure-ftpd.js";
import { certificate, PASSWORD, Remote, run, serve, servedFolder } from "./serving.js";

export { PASSWORD };

export function keyPair(world, name, type = "ed25519", passphrase = "") {
  mkdirSync(world.path("ssh"), { recursive: true });
  const file = world.path("ssh", name);
  run("ssh-keygen", "-q", "-t", type, "-N", passphrase, "-f", file);
  return { file, line: readFileSync(`${file}.pub`, "utf8") };
}

/** `subsystem` may add flags, such as one that forbids a request. */
async function sftp(world, { subsystem = "" } = {}) {
  const [host, second, user] = [keyPair(world, "host"), keyPair(world, "second", "ecdsa"), keyPair(world, "user")];
  const port = await freePort();
  const settings = [
    `ListenAddress 127.0.0.1:${port}`,
    `HostKey ${host.file}`,
    `HostKey ${second.file}`,
    `AuthorizedKeysFile ${world.write("ssh/authorized", user.line)}`,
    `Subsystem sftp internal-sftp -d ${servedFolder(world)} ${subsystem}`,
    ...["PidFile none", "StrictModes no", "UsePAM yes", "PasswordAuthentication no", "KbdInteractiveAuthentication no"],
  ];
  // sshd insists on its folder for privilege separation.
  mkdirSync("/run/sshd", { recursive: true });
  const relay = await serve(port, "/usr/sbin/sshd", ["-D", "-f", world.write("ssh/config", settings.join("\n"))]);
  const name = `[127.0.0.1]:${relay.port}`;
  const credentials = { key: user.file, "known-hosts": world.write("ssh/known", `${name} ${host.line}`) };
  const origin = `sftp://${userInfo().username}@127.0.0.1:${relay.port}`;
  return Object.assign(new Remote(world, relay, origin, world.path("served"), credentials), { name, second, user });
}

const webdav = (secure) => async (world) => {
  const port = await freePort();
  const tls = secure ? certificate(world) : undefined;
  const relay = await serve(port, "rclone", [
    ...["serve", "webdav", servedFolder(world), "--addr", `127.0.0.1:${port}`, "--user", "me", "--pass", PASSWORD],
    ...["--config", world.write("rclone.conf", ""), "--cache-dir", world.path("rclone"), "--dir-cache-time", "0s"],
    ...(tls ? ["--cert", tls.cert, "--key", tls.key] : []),
  ]);
  const origin = `webdav${secure ? "s" : ""}://me@127.0.0.1:${relay.port}`;
  return new Remote(world, relay, origin, "", { password: PASSWORD, ca: tls?.cert });
};

/** Not rclone, which Debian builds without its FTP server. This one lists by MLSD. ftp-server.py has the manners. */
async function ftp(world, manner = "plain") {
  const port = await freePort();
  const relay = await serve(port, PYTHON, [
    `${import.meta.dirname}/ftp-server.py`,
    servedFolder(world),
    port,
    PASSWORD,
    manner,
  ]);
  return new Remote(world, relay, `ftp://me@127.0.0.1:${relay.port}`, "", { password: PASSWORD });
}

/** vsftpd lists by LIST, and insists on TLS and on its session being reused. Its guest stands in for a system user. */
async function ftps(world) {
  const port = await freePort();
  const { cert, key } = certificate(world);
  const on = `listen run_as_launching_user anonymous_enable secure_email_list_enable write_enable anon_upload_enable
    anon_mkdir_write_enable anon_other_write_enable ssl_enable allow_anon_ssl force_anon_logins_ssl force_anon_data_ssl`;
  const off = "anon_world_readable_only seccomp_sandbox background";
  const settings = [
    ...on.split(/\s+/).map((name) => `${name}=YES`),
    ...off.split(" ").map((name) => `${name}=NO`),
    ...["listen_address=127.0.0.1", `listen_port=${port}`, "delay_failed_login=0", `anon_root=${servedFolder(world)}`],
    ...[`rsa_cert_file=${cert}`, `rsa_private_key_file=${key}`],
    `email_password_file=${world.write("vsftpd.passwords", `${PASSWORD}\n`)}`,
  ];
  const config = world.write("vsftpd.conf", `${settings.join("\n")}\n`);
  // Without root's right to read any folder.
  const relay = await serve(port, "setpriv", [
    "--bounding-set=-dac_override,-dac_read_search",
    "/usr/sbin/vsftpd",
    config,
  ]);
  return new Remote(world, relay, `ftps://ftp@127.0.0.1:${relay.port}`, "/~", { password: PASSWORD, ca: cert });
}

async function adb(world) {
  const phones = await Phones.start(world);
  const relay = await Relay.to(phones.port);
  vi.stubEnv("ANDROID_ADB_SERVER_PORT", String(relay.port));
  return Object.assign(new Remote(world, relay, "adb://", world.path("served")), { phones });
}

export const SERVERS = { sftp, webdav: webdav(false), webdavs: webdav(true), ftp, ftps, adb };

/** Other makes of server for the same protocols. */
export const MAKES = {
  "Apache httpd": apache,
  "Apache httpd with Digest": (world) => apache(world, { login: "Digest" }),
  "pure-ftpd": pureFtpd,
  "imitated Apache FtpServer": (world) => ftp(world, "apache"),
};
