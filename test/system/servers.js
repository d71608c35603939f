// Real servers on loopback, each serving `served/` of a World through a Relay.
import { execFileSync, spawn } from "node:child_process";
import { chmodSync, mkdirSync, readFileSync } from "node:fs";
import { connect } from "node:net";
import { userInfo } from "node:os";
import { stringify } from "smol-toml";
import { onTestFinished, vi } from "vitest";
import { Host } from "../../src/host/host.js";
import { freePort, Relay } from "../support/relay.js";
import { counts, until } from "../support/world.js";
import { PYTHON } from "./mounts.js";
import { Phones } from "./phone.js";

export const PASSWORD = "s3cret pässword/@:";

const run = (program, ...words) => execFileSync(program, words, { stdio: "pipe" });

const accepts = (port) =>
  new Promise((resolve) => {
    const socket = connect(port, "127.0.0.1", () => resolve(Boolean(socket.destroy())));
    socket.on("error", () => resolve(false));
  });

async function serve(port, program, words) {
  const child = spawn(program, words, { stdio: "ignore" });
  onTestFinished(() => child.kill("SIGKILL"));
  await until(
    () => (child.exitCode === null ? accepts(port) : Promise.reject(new Error(`${program} did not start`))),
    `${program}'s port`,
  );
  return Relay.to(port);
}

function servedFolder(world) {
  mkdirSync(world.path("served"), { recursive: true });
  return world.path("served");
}

class Remote {
  constructor(world, relay, origin, root, credentials) {
    Object.assign(this, { world, relay, origin, credentials, folder: world.path("served/Music") });
    this.url = `${origin}${root}/Music`;
    servedFolder(world);
    // Nothing of the real user's takes part.
    vi.stubEnv("SSH_AUTH_SOCK", undefined);
    vi.stubEnv("HOME", world.path("user"));
    onTestFinished(() => vi.unstubAllEnvs());
    if (credentials) this.logInWith({});
  }

  logInWith(changes) {
    const text = stringify({ [this.origin]: { ...this.credentials, ...changes } });
    chmodSync(this.world.write("home/credentials.toml", text), 0o600);
  }

  async open() {
    const store = await new Host({ home: this.world.home }).openStore(this.url);
    onTestFinished(() => store.close());
    return store;
  }

  async sync(settings = {}, { to = this.url, host, ...options } = {}) {
    const request = { to: [to], settings: { from: [this.world.music], ...settings }, ...options };
    const { exitCode, destinations } = await this.world.using((library) => library.sync(request), host);
    const [report] = destinations;
    return { ...report, exitCode, counts: counts(report), message: report.problems.map((p) => p.message).join("\n") };
  }
}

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

function certificate(world) {
  const [cert, key] = [world.write("tls/cert.pem", ""), world.path("tls/key.pem")];
  const kind = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test".split(" ");
  run("openssl", ...kind, "-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", cert);
  return { cert, key };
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

/** Not rclone, which Debian builds without its FTP server. This one lists by MLSD. */
async function ftp(world) {
  const port = await freePort();
  const relay = await serve(port, PYTHON, [
    `${import.meta.dirname}/ftp-server.py`,
    servedFolder(world),
    port,
    PASSWORD,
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
  const relay = await serve(port, "/usr/sbin/vsftpd", [world.write("vsftpd.conf", `${settings.join("\n")}\n`)]);
  return new Remote(world, relay, `ftps://ftp@127.0.0.1:${relay.port}`, "/~", { password: PASSWORD, ca: cert });
}

async function adb(world) {
  const phones = await Phones.start(world);
  const relay = await Relay.to(phones.port);
  vi.stubEnv("ANDROID_ADB_SERVER_PORT", String(relay.port));
  return Object.assign(new Remote(world, relay, "adb://", world.path("served")), { phones });
}

export const SERVERS = { sftp, webdav: webdav(false), webdavs: webdav(true), ftp, ftps, adb };
