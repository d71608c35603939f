// Real OpenSSH with settings that a test picks, and a user whose `.ssh` lies in the World.
import { execFileSync, spawn } from "node:child_process";
import { chmodSync, existsSync, mkdirSync, readFileSync } from "node:fs";
import { stringify } from "smol-toml";
import { onTestFinished, vi } from "vitest";
import { Host } from "../../src/host/host.js";
import { openStore } from "../../src/store/open.js";
import { freePort, Relay } from "../support/relay.js";
import { until, World } from "../support/world.js";
import { keyPair, PASSWORD } from "./servers.js";

export function background(program, words, options) {
  const child = spawn(program, words, { stdio: "ignore", ...options });
  onTestFinished(() => child.kill("SIGKILL"));
  return child;
}

/** Arguments for `unshare`, with which only the command sees `file` at `path`. */
export const seeing = (file, path, ...command) => [
  ...["--mount", "sh", "-c", 'mount --bind "$1" "$2" && shift 2 && exec "$@"', "sh"],
  ...[file, path, ...command],
];

export class Sshd {
  world = new World();
  warnings = [];

  /** `settings` gives further lines for sshd. */
  static async start(settings = () => []) {
    const sshd = new Sshd();
    const { world, hostKey, secondKey, userKey } = sshd;
    const port = await freePort();
    const lines = [
      ...settings(sshd),
      ...[`ListenAddress 127.0.0.1:${port}`, `HostKey ${hostKey.file}`, `HostKey ${secondKey.file}`],
      `AuthorizedKeysFile ${world.write("ssh/authorized", userKey.line)}`,
      ...["Subsystem sftp internal-sftp", "PidFile none", "StrictModes no", "PermitRootLogin yes", "LogLevel VERBOSE"],
    ];
    const hash = execFileSync("openssl", ["passwd", "-6", PASSWORD], { encoding: "utf8" }).trim();
    const shadow = world.write("ssh/shadow", `root:${hash}:19000::::::\n`);
    const command = ["/usr/sbin/sshd", "-D", "-E", sshd.logFile, "-f", world.write("ssh/config", lines.join("\n"))];
    mkdirSync("/run/sshd", { recursive: true });
    background("unshare", seeing(shadow, "/etc/shadow", ...command));
    await until(() => sshd.log.includes("Server listening"), "sshd");
    sshd.relay = await Relay.to(port);
    sshd.port = sshd.relay.port;
    sshd.origin = `sftp://root@127.0.0.1:${sshd.port}`;
    sshd.trust(`[127.0.0.1]:${sshd.port}`);
    return sshd;
  }

  constructor() {
    const { world } = this;
    [this.hostKey, this.secondKey] = [keyPair(world, "host"), keyPair(world, "second", "ecdsa")];
    this.userKey = keyPair(world, "user");
    this.logFile = world.write("ssh/log", "");
    vi.stubEnv("SSH_AUTH_SOCK", undefined);
    vi.stubEnv("HOME", world.path("user"));
    onTestFinished(() => vi.unstubAllEnvs());
  }

  get log() {
    return readFileSync(this.logFile, "utf8");
  }

  trust(name, { line } = this.hostKey) {
    return this.world.write("user/.ssh/known_hosts", `${name} ${line}`);
  }

  configure(...lines) {
    return this.world.write("user/.ssh/config", `${lines.join("\n")}\n`);
  }

  credentials(values, origin = this.origin) {
    chmodSync(this.world.write("home/credentials.toml", stringify({ [origin]: values })), 0o600);
  }

  /** Starts an agent that holds `strangers` keys which the server refuses, then `keys`. Gives its socket. */
  async agent(strangers, ...keys) {
    const socket = this.world.path("agent");
    background("ssh-agent", ["-D", "-a", socket]);
    await until(() => existsSync(socket), "the agent");
    const wrong = Array.from({ length: strangers }, (_, n) => keyPair(this.world, `stranger${n}`));
    const files = [...wrong, ...keys].map(({ file }) => file);
    execFileSync("ssh-add", ["-q", ...files], { env: { ...process.env, SSH_AUTH_SOCK: socket } });
    return socket;
  }

  async open(origin = this.origin) {
    const { remoteOptions } = new Host({ home: this.world.home });
    const warn = (message) => this.warnings.push(message);
    const store = await openStore(origin + this.world.root, { ...remoteOptions, warn });
    onTestFinished(() => store.close());
    return store;
  }

  async attempt(origin) {
    return (await this.open(origin)).stat("").then(
      ({ type }) => (type === "folder" ? "accepted" : type),
      ({ kind, message }) => `${kind}: ${message}`,
    );
  }
}
