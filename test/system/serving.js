// What the real servers of the tests have in common.
import { execFileSync, spawn } from "node:child_process";
import { chmodSync, mkdirSync } from "node:fs";
import { connect } from "node:net";
import { stringify } from "smol-toml";
import { onTestFinished, vi } from "vitest";
import { Host } from "../../src/host/host.js";
import { Relay } from "../support/relay.js";
import { counts, until } from "../support/world.js";

export const PASSWORD = "s3cret pässword/@:";

export const run = (program, ...words) => execFileSync(program, words, { stdio: "pipe" });

const accepts = (port) =>
  new Promise((resolve) => {
    const socket = connect(port, "127.0.0.1", () => resolve(Boolean(socket.destroy())));
    socket.on("error", () => resolve(false));
  });

export async function serve(port, program, words) {
  const child = spawn(program, words, { stdio: "ignore" });
  onTestFinished(() => child.kill("SIGKILL"));
  await until(
    () => (child.exitCode === null ? accepts(port) : Promise.reject(new Error(`${program} did not start`))),
    `${program}'s port`,
  );
  return Relay.to(port);
}

export function servedFolder(world) {
  mkdirSync(world.path("served"), { recursive: true });
  return world.path("served");
}

export class Remote {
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

export function certificate(world) {
  const [cert, key] = [world.write("tls/cert.pem", ""), world.path("tls/key.pem")];
  const kind = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test".split(" ");
  run("openssl", ...kind, "-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", cert);
  return { cert, key };
}

export const NOBODY = 65534;

/** For servers that will not work as root: gives them a folder, and all that a test later puts in it. */
export function handOver(world, folder) {
  chmodSync(world.root, 0o755);
  run("setfacl", "-R", "-m", `u:${NOBODY}:rwX,d:u:${NOBODY}:rwX`, world.path(folder));
  return world.path(folder);
}
