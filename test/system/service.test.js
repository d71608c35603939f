import { execFileSync, spawnSync } from "node:child_process";
import { chmodSync, existsSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { BIN, World } from "../support/world.js";
import { PYTHON } from "./mounts.js";

const ODD = 'a "b" 100% $HOME \\ <&>.toml';

/** A computer whose systemctl only notes what it is asked. */
function computer(exitCode = 0) {
  const world = new World();
  const script = `#!/bin/sh\necho "$@" >> "${world.path("calls")}"\necho "no bus" >&2\nexit ${exitCode}\n`;
  chmodSync(world.write("bin/systemctl", script), 0o755);
  const env = { XDG_CONFIG_HOME: world.path("xdg"), PATH: world.path("bin"), TUNESYNC_PASSWORD_NAS: "secret" };
  const service = (...words) => world.run(["service", ...words, "--config", world.write(ODD, "")], { env });
  return { world, service, unit: world.path("xdg/systemd/user/tunesync.service") };
}

test("install writes a unit that systemd accepts, and uninstall removes it", () => {
  const { world, service, unit } = computer();
  expect(service("install").status).toBe(0);
  expect(readFileSync(unit, "utf8")).toBe(service("print").stdout);
  expect(readFileSync(unit, "utf8")).toContain('a \\"b\\" 100%% $$HOME \\\\ <&>.toml"');
  expect(readFileSync(unit, "utf8")).not.toContain("secret");
  const verify = (file) =>
    spawnSync("systemd-analyze", ["verify", "--user", file], {
      encoding: "utf8",
      env: { ...process.env, XDG_RUNTIME_DIR: world.root },
    });
  expect(verify(unit)).toMatchObject({ status: 0, stderr: expect.not.stringContaining("tunesync.service") });
  const broken = world.write("broken/tunesync.service", readFileSync(unit, "utf8").replace("Restart=", "Restrat="));
  expect(verify(broken).stderr).toContain("tunesync.service");

  expect(service("uninstall").status).toBe(0);
  expect(existsSync(unit)).toBe(false);
  expect(readFileSync(world.path("calls"), "utf8")).toMatch(
    /daemon-reload\n.*enable .*\n.*restart .*\n.*disable --now/,
  );
});

test("a service that cannot be started is reported", () => {
  expect(computer(1).service("install")).toMatchObject({ status: 1, stderr: expect.stringContaining("no bus") });
});

test("the launchd agent is a property list that holds the command word for word", () => {
  const { world, service } = computer();
  const parse = "import json, plistlib, sys; print(json.dumps(plistlib.loads(sys.stdin.buffer.read())))";
  const agent = execFileSync(PYTHON, ["-c", parse], { input: service("print", "--manager", "launchd").stdout });
  expect(JSON.parse(agent)).toMatchObject({
    ProgramArguments: [process.execPath, BIN, "watch", "--nice", "--config", world.path(ODD)],
    RunAtLoad: true,
  });
});

test("a settings file that watch would refuse is refused now", () => {
  expect(new World().run("service print --config nosuch.toml").status).toBe(2);
});

const printed = (env, ...words) =>
  new World().run(["service", "print", ...words], { env: { SSH_AUTH_SOCK: "", ...env } });

test.each([
  ["ANDROID_SERIAL", "R58M"],
  ["ADB_SERVER_SOCKET", "tcp:5038"],
  ["ANDROID_ADB_SERVER_PORT", "5038"],
  ["NODE_EXTRA_CA_CERTS", "/etc/nas.pem"],
  ["SSH_AUTH_SOCK", "/run/user/1000/keyring/ssh"],
  ["SSH_AUTH_SOCK", "/home/me/.1password/agent.sock"],
])("the service gets %s=%s", (name, value) => {
  const { stdout, stderr } = printed({ [name]: value });
  expect(stdout).toContain(`Environment="${name}=${value}"`);
  expect(stderr).not.toContain(name);
});

test.each([
  ["SSH_AUTH_SOCK", "/tmp/ssh-XXXXXXbT3k1a/agent.4242"],
  ["SSH_AUTH_SOCK", "/home/me/.ssh/agent/s.Zq1xW0.sshd.p8Kd2M"],
  ["SSH_AUTH_SOCK", "/run/user/1000/vscode-ssh-auth-sock-81723"],
  ["TUNESYNC_PASSWORD_NAS", "hunter2"],
  ["TUNESYNC_KEY_PASSPHRASE", "hunter2"],
])("%s=%s is withheld from the service, with a warning", (name, value) => {
  const { stdout, stderr } = printed({ [name]: value });
  expect(stdout).not.toContain(name);
  expect(stderr).toContain(`does not get ${name}`);
  expect(stderr).not.toContain("hunter2");
});

test("launchd is left to give its agents its own ssh agent", () => {
  const env = { SSH_AUTH_SOCK: "/private/tmp/com.apple.launchd.Xq3/Listeners" };
  const { stdout, stderr } = printed(env, "--manager", "launchd");
  expect(stdout + stderr).not.toContain("SSH_AUTH_SOCK");
});
