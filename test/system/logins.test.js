import { execFileSync } from "node:child_process";
import { appendFileSync, cpSync, existsSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { createServer } from "node:net";
import ssh2 from "ssh2";
import { expect, test, vi } from "vitest";
import { listen } from "../support/relay.js";
import { World } from "../support/world.js";
import { keyPair, PASSWORD, SERVERS } from "./servers.js";

async function setUp(name) {
  const world = new World();
  const remote = await SERVERS[name](world);
  const attempt = async () => {
    const store = await remote.open();
    return store.stat("").then(
      () => "accepted",
      ({ kind, message }) => `${kind}: ${message}`,
    );
  };
  return { world, remote, attempt };
}

test("a host key must be on record, plainly or hashed, unless the host opts out", async () => {
  const { world, remote, attempt } = await setUp("sftp");
  const known = world.write("ssh/known", "");
  expect(await attempt()).toMatch(/^refused: the host key .*SHA256:.* is not in known_hosts/);
  world.write("ssh/known", `${remote.name} ${keyPair(world, "other").line}`);
  expect(await attempt()).toMatch(/^refused: .* has changed/);
  // Not the type that the server would offer first.
  world.write("ssh/known", `${remote.name} ${remote.second.line}`);
  execFileSync("ssh-keygen", ["-H", "-f", known], { stdio: "ignore" });
  expect([readFileSync(known, "utf8").slice(0, 3), await attempt()]).toEqual(["|1|", "accepted"]);
  appendFileSync(known, `@revoked * ${remote.second.line}`);
  expect(await attempt()).toMatch(/^refused: .* is revoked/);
  remote.logInWith({ insecure: true });
  expect(await attempt()).toBe("accepted");
});

test("SSH needs no settings with the usual files, and takes a key's passphrase", async () => {
  const { world, remote, attempt } = await setUp("sftp");
  rmSync(world.path("home/credentials.toml"));
  cpSync(world.path("ssh/known"), world.path("user/.ssh/known_hosts"));
  expect(await attempt()).toMatch(/^refused: .* takes no passwords, and no key was found/);
  cpSync(remote.user.file, world.path("user/.ssh/id_ed25519"));
  expect(await attempt()).toBe("accepted");

  const locked = keyPair(world, "locked", "ed25519", "open sesame");
  world.write("ssh/authorized", locked.line);
  remote.logInWith({ key: locked.file });
  expect(await attempt()).toMatch(/passphrase is missing or wrong/);
  vi.stubEnv("TUNESYNC_KEY_PASSPHRASE", "open sesame");
  remote.url = `${remote.origin}/~/Music`;
  await (await remote.open()).makeFolder("");
  expect(existsSync(remote.folder)).toBe(true);
});

test("SSH goes on without an agent that is gone", async () => {
  const { world, remote, attempt } = await setUp("sftp");
  remote.logInWith({ key: undefined });
  vi.stubEnv("SSH_AUTH_SOCK", world.path("no agent"));
  cpSync(remote.user.file, world.path("user/.ssh/id_ed25519"));
  expect(await attempt()).toBe("accepted");
});

test.each(["password", "keyboard-interactive"])("SSH logs in by %s", async (method) => {
  const { world, remote, attempt } = await setUp("sftp");
  // A simulated server, since sshd would need a system user.
  const ssh = new ssh2.Server({ hostKeys: [readFileSync(remote.second.file)] }, (client) => {
    client.on("error", () => {});
    client.on("authentication", (login) => {
      const judge = (given) => (given === PASSWORD ? login.accept() : login.reject([method]));
      if (login.method !== method) login.reject([method]);
      else if (method === "password") judge(login.password);
      else login.prompt([{ prompt: "Password:", echo: false }], ([given]) => judge(given));
    });
    client.on("session", (accept) => accept());
  });
  const port = await listen(createServer((socket) => ssh.injectSocket(socket)));
  world.write("ssh/known", `[127.0.0.1]:${port} ${remote.second.line}`);
  remote.origin = remote.url = `sftp://me@127.0.0.1:${port}`;
  remote.logInWith({ key: undefined, password: "wrong" });
  expect(await attempt()).toMatch(/did not accept the login/);
  remote.logInWith({ key: undefined, password: PASSWORD });
  expect(await attempt()).toMatch(/does not offer SFTP/);
});

test.each(["webdavs", "ftps"])("%s checks the certificate, unless the host opts out", async (name) => {
  const { remote, attempt } = await setUp(name);
  remote.logInWith({ ca: undefined });
  expect(await attempt()).toMatch(/^refused: the certificate .* is not trusted/);
  remote.logInWith({ ca: undefined, insecure: true });
  expect(await attempt()).toBe("accepted");
});

test.each([
  ["webdav", /does not speak TLS/],
  ["ftp", /does not offer TLS/],
])("a secure address never falls back to plain %s", async (name, message) => {
  const { remote, attempt } = await setUp(name);
  remote.url = remote.url.replace(name, `${name}s`);
  expect(await attempt()).toMatch(message);
});

test.each(["webdav", "ftp"])("a password for %s reaches no output and no file", async (name) => {
  const { world, remote } = await setUp(name);
  rmSync(world.path("home/credentials.toml"));
  world.album("A", 1);
  const run = async (url, password) => {
    const words = ["sync", "--from", "music", "--to", url, "--json", "--verbose"];
    const running = world.start(words, { env: { TUNESYNC_PASSWORD_127_0_0_1: password } });
    const code = await running.ended;
    expect(running.stdout + running.stderr).not.toContain("s3cret");
    return `${code} ${running.stderr}`;
  };
  expect(await run(remote.url, "")).toMatch(/^3 .*wants a login.*Set TUNESYNC_PASSWORD_127_0_0_1/s);
  expect(await run(remote.url, "s3cret but wrong")).toMatch(/^3 .*did not accept the login/s);
  expect(await run(remote.url.replace("me@", "me:s3cret@"), "")).toMatch(/^2 .*holds a password/s);
  expect(await run(remote.url, PASSWORD)).toMatch(/^0 /);
  const files = readdirSync(world.root, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  expect(files.map((file) => file.name)).toContain("index.db");
  expect(files.filter((file) => readFileSync(`${file.parentPath}/${file.name}`).includes("s3cret"))).toEqual([]);
});
