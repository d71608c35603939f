import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { appendFileSync, cpSync, existsSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { describe, expect, test, vi } from "vitest";
import { freePort } from "../support/relay.js";
import { until } from "../support/world.js";
import { keyPair, PASSWORD } from "./servers.js";
import { Sshd, seeing } from "./sshd.js";

const nas = ({ port, userKey }) => ["HostName 127.0.0.1", `Port ${port}`, `IdentityFile ${userKey.file}`];

/** Runs the commands that a message gives, and says yes to ssh's question. */
async function follow(message) {
  const commands = [...message.matchAll(/`(.+?)`/g)].map(([, command]) => command);
  // ssh ignores HOME, and would otherwise write to the real user's file.
  expect(commands.at(-1)).toMatch(/^ssh .*-F .*UserKnownHostsFile=.*tunesync-test-/);
  const yes = "ssh -o StrictHostKeyChecking=accept-new -o BatchMode=yes -o PubkeyAuthentication=no ";
  for (const command of commands)
    await once(spawn("sh", ["-c", command.replace(/^ssh /, yes)], { stdio: "ignore" }), "close");
}

describe("host keys", () => {
  async function setUp(settings) {
    const sshd = await Sshd.start(settings);
    sshd.credentials({ key: sshd.userKey.file });
    return sshd;
  }

  test("one that is known without the port is accepted, unless it is revoked or the port has another", async () => {
    const sshd = await setUp();
    const known = sshd.trust("127.0.0.1", sshd.secondKey);
    expect(await sshd.attempt()).toBe("accepted");
    appendFileSync(known, `@revoked 127.0.0.1 ${sshd.secondKey.line}`);
    expect(await sshd.attempt()).toMatch(/is revoked in .*known_hosts/);
    sshd.trust("127.0.0.1");
    appendFileSync(known, `[127.0.0.1]:${sshd.port} ${keyPair(sshd.world, "other").line}`);
    expect(await sshd.attempt()).toMatch(/has changed/);
    expect(sshd.log).not.toMatch(/Accepted publickey.*Accepted publickey/s);
  });

  test.each([
    ["another server's on port 22", (sshd, other) => sshd.trust("127.0.0.1", other), /not in known_hosts/],
    ["a changed one", (sshd, other) => sshd.trust(`[127.0.0.1]:${sshd.port}`, other), /has changed/],
    [
      "a changed one in the credentials' own file",
      (sshd, { line }) => {
        const file = sshd.world.write("my 100% hosts", `[127.0.0.1]:${sshd.port} ${line}`);
        sshd.credentials({ key: sshd.userKey.file, "known-hosts": file });
      },
      /has changed/,
    ],
    [
      "a changed one under a HostKeyAlias",
      (sshd, other) => [sshd.configure("HostKeyAlias box"), sshd.trust("box", other)],
      /has changed/,
    ],
    [
      "none, since ssh is told to keep none",
      (sshd) => [sshd.configure("UserKnownHostsFile /dev/null"), sshd.trust("other")],
      /not in known_hosts/,
    ],
  ])("the advice works where the key on record is %s", async (_, arrange, finding) => {
    const sshd = await setUp();
    arrange(sshd, keyPair(sshd.world, "other"));
    const message = await sshd.attempt();
    expect(message).toMatch(finding);
    await follow(message);
    expect(await sshd.attempt()).toBe("accepted");
  });

  test("the advice works where ssh would take a certificate", async () => {
    const sshd = await setUp(({ world, hostKey }) => {
      const { file } = keyPair(world, "authority");
      execFileSync("ssh-keygen", ["-q", "-s", file, "-h", "-I", "host", "-n", "127.0.0.1", `${hostKey.file}.pub`]);
      return [`HostCertificate ${hostKey.file}-cert.pub`];
    });
    sshd.trust("@cert-authority *", { line: readFileSync(sshd.world.path("ssh/authority.pub"), "utf8") });
    await follow(await sshd.attempt());
    expect(await sshd.attempt()).toBe("accepted");
  });
});

describe("an agent with more keys than the server allows tries", () => {
  test("gets in with its last key, and further connections begin with that one", async () => {
    const sshd = await Sshd.start();
    vi.stubEnv("SSH_AUTH_SOCK", await sshd.agent(13, sshd.userKey));
    const store = await sshd.open();
    await store.stat("");
    sshd.relay.cut();
    await store.stat("");
    expect([/Failed publickey/g, /Accepted publickey/g].map((line) => sshd.log.match(line).length)).toEqual([13, 2]);
    expect(sshd.warnings).toEqual([expect.stringMatching(/too many wrong keys.*IdentityFile/s)]);
  });

  test("is warned of once, and its wrong keys are spared, however many stores a sync opens", async () => {
    const sshd = await Sshd.start();
    vi.stubEnv("SSH_AUTH_SOCK", await sshd.agent(7, sshd.userKey));
    await Promise.all([sshd.attempt(), sshd.attempt()]);
    await sshd.attempt();
    expect([sshd.warnings.length, sshd.log.match(/Failed publickey/g).length]).toEqual([1, 14]);
  });

  test("is not told to set a password where the server takes none", async () => {
    const sshd = await Sshd.start(() => ["PasswordAuthentication no", "KbdInteractiveAuthentication no"]);
    expect(await sshd.attempt()).toMatch(/^refused: .*takes no passwords, and no key was found/);
    vi.stubEnv("SSH_AUTH_SOCK", await sshd.agent(7));
    const message = await sshd.attempt();
    expect(message).toMatch(/^refused: .*refused 7 keys for root, and takes no passwords.*authorized_keys/s);
    expect(message).not.toContain("PASSWORD");
  });

  test("is refused as a login if none fits", async () => {
    const sshd = await Sshd.start();
    vi.stubEnv("SSH_AUTH_SOCK", await sshd.agent(7));
    expect(await sshd.attempt()).toMatch(/^refused: .*wants a login.*It refused 7 keys/s);
  });

  test.each([
    ["a usual key file", ({ userKey, world }) => cpSync(userKey.file, world.path("user/.ssh/id_ed25519"))],
    ["a password", (sshd) => sshd.credentials({ password: PASSWORD })],
  ])("leaves a try for %s", async (_, arrange) => {
    const sshd = await Sshd.start();
    vi.stubEnv("SSH_AUTH_SOCK", await sshd.agent(7));
    arrange(sshd);
    expect([await sshd.attempt(), sshd.warnings]).toEqual(["accepted", []]);
  });

  test.each([
    ["its public half", ({ file }) => `${file}.pub`],
    [
      "a file with a passphrase",
      ({ file }) => {
        execFileSync("ssh-keygen", ["-q", "-p", "-N", "open sesame", "-f", file]);
        rmSync(`${file}.pub`);
        return file;
      },
    ],
  ])("is asked only for the key that is named by %s", async (_, fileOf) => {
    const sshd = await Sshd.start(() => ["MaxAuthTries 1"]);
    const socket = await sshd.agent(7, sshd.userKey);
    const file = fileOf(sshd.userKey);
    sshd.configure(`IdentityAgent ${socket}`, `IdentityFile ${file}`);
    expect(await sshd.attempt()).toBe("accepted");
    sshd.configure(`IdentityAgent ${socket}`);
    sshd.credentials({ key: file });
    expect([await sshd.attempt(), sshd.warnings]).toEqual(["accepted", []]);
  });

  test("serves a server that wants a key and then a password", async () => {
    const sshd = await Sshd.start(() => ["AuthenticationMethods publickey,password"]);
    vi.stubEnv("SSH_AUTH_SOCK", await sshd.agent(4, sshd.userKey, keyPair(sshd.world, "last")));
    sshd.credentials({ password: PASSWORD });
    expect(await sshd.attempt()).toBe("accepted");
  });
});

describe("ssh's settings", () => {
  test("give an alias its host, port, user and key, through Include, Match and tokens", async () => {
    const sshd = await Sshd.start();
    const { world, port } = sshd;
    cpSync(sshd.userKey.file, world.path("user/my keys/root@127.0.0.1"));
    const included = world.write("more", `Host other MyNAS\nHostName 127.0.0.1\nPort ${port}\n`);
    const known = world.path("my hosts");
    const lines = [`Include ${included}`, "Match host 127.0.0.1", 'IdentityFile "~/my keys/%r@%h"'];
    cpSync(sshd.trust(`[127.0.0.1]:${port}`), known);
    sshd.trust("other");
    sshd.configure(...lines, `UserKnownHostsFile ${world.path("nothing")} "${known}"`);
    expect(await sshd.attempt("sftp://MyNAS")).toBe("accepted");
    sshd.configure(...lines, `UserKnownHostsFile "${known}"`, "User stranger");
    expect(await sshd.attempt("sftp://mynas")).toMatch(/wants a login.*lead to stranger@127.0.0.1/s);
    expect(sshd.log).toContain("Invalid user stranger");
  });

  test("are those of the account, and the address stays what a destination and a source are known by", async () => {
    const sshd = await Sshd.start();
    const { world } = sshd;
    sshd.configure("Host nas", ...nas(sshd));
    world.album("A", 2);
    const passwd = world.write("passwd", `root:x:0:0::${world.path("user")}:/bin/sh\n`);
    const [from, to] = [`sftp://nas${world.music}`, `sftp://nas${world.path("served")}`];
    const command = [process.execPath, "bin/tunesync.js", "sync", "--from", from, "--to", to, "--json"];
    const env = { ...process.env, TUNESYNC_HOME: world.home };
    const child = spawn("unshare", seeing(passwd, "/etc/passwd", ...command), { env });
    const { destinations } = JSON.parse((await child.stdout.toArray()).join(""));
    expect(destinations).toMatchObject([{ status: "ok", location: to }]);
    expect(world.files("served")).toHaveLength(2);
    expect(readdirSync(world.path("home/cache/.tunesync-fetched"))).toEqual([encodeURIComponent("sftp://nas")]);
  });

  test("yield to the address and the credentials, which can turn them off", async () => {
    const sshd = await Sshd.start();
    const lines = ["User stranger", `Port ${await freePort()}`, "IdentitiesOnly yes", "HostKeyAlias box"];
    sshd.configure(...lines, "IdentityFile /nothing", "UserKnownHostsFile /nothing");
    sshd.credentials({ key: sshd.userKey.file });
    expect(await sshd.attempt()).toBe("accepted");
    sshd.configure("ProxyCommand false");
    expect(await sshd.attempt()).toMatch(/^absent: .*its proxy ended.*ssh-config = false/s);
    sshd.credentials({ key: sshd.userKey.file, "ssh-config": false });
    expect(await sshd.attempt()).toBe("accepted");
  });

  test("can hold back the agent's keys, or name its socket by a variable", async () => {
    const sshd = await Sshd.start();
    vi.stubEnv("SSH_AUTH_SOCK", await sshd.agent(0, sshd.userKey));
    for (const line of ["IdentitiesOnly yes", "IdentityAgent none"]) {
      sshd.configure(line);
      expect(await sshd.attempt()).toMatch(/wants a login/);
    }
    vi.stubEnv("MY_AGENT", process.env.SSH_AUTH_SOCK);
    vi.stubEnv("SSH_AUTH_SOCK", sshd.world.path("gone"));
    sshd.configure("IdentityAgent $MY_AGENT");
    expect(await sshd.attempt()).toBe("accepted");
  });

  test.each([
    ["ProxyJump gate", 1],
    ["ProxyJump gate,root@gate:PORT", 2],
    ["ProxyJump %r@gate-of-%n,%r@%h:PORT", 2],
    ["ProxyCommand ssh -F CONFIG -W %h:%p gate", 1],
  ])("carry a file through %s, again after a cut, and leave no proxy running", async (line, hops) => {
    const sshd = await Sshd.start();
    const { world, port } = sshd;
    const proxy = line.replace("PORT", port).replace("CONFIG", world.path("user/.ssh/config"));
    sshd.configure(
      "Host nas",
      proxy,
      "Host *",
      ...nas(sshd),
      `UserKnownHostsFile ${world.path("user/.ssh/known_hosts")}`,
    );
    const store = await sshd.open("sftp://nas");
    const bytes = Buffer.alloc(5_000_000, "music");
    await store.write("file", [bytes]);
    const count = (pattern) => sshd.log.match(pattern).length;
    expect(count(/Accepted publickey/g)).toBe(hops + 1);
    sshd.relay.after(1_000_000, "down", () => sshd.relay.cut());
    const chunks = [];
    for await (const chunk of store.read("file")) chunks.push(Buffer.from(chunk));
    expect([Buffer.concat(chunks).equals(bytes), sshd.relay.faults]).toEqual([true, 1]);
    await store.close();
    const running = () => execFileSync("ps", ["-e", "-ww", "-o", "args"], { encoding: "utf8" }).split("\n");
    await until(() => !running().some((words) => words.includes(" -W ") && words.includes(world.root)), "its end");
  });

  test("name a jump host whose key is unknown, and a command that mends it", async () => {
    const sshd = await Sshd.start();
    const empty = sshd.world.write("empty", "");
    sshd.configure("Host nas", "ProxyJump gate", "Host *", ...nas(sshd), `UserKnownHostsFile ${empty}`);
    const message = await sshd.attempt("sftp://nas");
    expect(message).toMatch(/^refused: .*jump host gate/);
    const [, words] = /`ssh (-F \S+ gate)`/.exec(message);
    await once(
      spawn("sh", ["-c", `ssh -o StrictHostKeyChecking=accept-new ${words} true`], { stdio: "ignore" }),
      "close",
    );
    expect(await sshd.attempt("sftp://nas")).toBe("accepted");
  });

  test("pass on why a jump failed", async () => {
    const sshd = await Sshd.start();
    sshd.configure("Host nas", "ProxyJump gate", "Host gate", `Port ${await freePort()}`, "Host *", ...nas(sshd));
    expect(await sshd.attempt("sftp://nas")).toMatch(/^absent: .*proxy ended with ".*Connection refused/);
  });

  test("hand no program a flag or a command from an address", async () => {
    const sshd = await Sshd.start();
    const mark = sshd.world.path("mark");
    vi.stubEnv("MARK", mark);
    sshd.configure('Match exec "true %r"', "Host *", 'ProxyCommand false %h "%r"');
    expect(await sshd.attempt("sftp://-v")).toMatch(/^usage: .*cannot begin with a dash/);
    expect(await sshd.attempt("sftp://$(touch $MARK)@127.0.0.1")).toMatch(/^refused: .*special characters/);
    sshd.configure("Host nas", "ProxyJump %r@127.0.0.1,127.0.0.1", "Host *", ...nas(sshd));
    expect(await sshd.attempt("sftp://$(touch $MARK)@nas")).toMatch(/^refused: .*ProxyJump.*special characters/);
    expect(existsSync(mark)).toBe(false);
  });

  test("are done without, with a warning, if they are faulty or ssh is not installed", async () => {
    const sshd = await Sshd.start();
    sshd.credentials({ key: sshd.userKey.file });
    sshd.configure("Nonsense yes");
    expect(await sshd.attempt()).toBe("accepted");
    vi.stubEnv("PATH", sshd.world.path("nothing"));
    expect(await sshd.attempt()).toBe("accepted");
    rmSync(sshd.world.path("user/.ssh/config"));
    expect(await sshd.attempt()).toBe("accepted");
    expect(sshd.warnings).toEqual([
      expect.stringMatching(/config is not used .*line 1: Bad configuration option/),
      expect.stringMatching(/ssh is not installed/),
    ]);
  });
});
