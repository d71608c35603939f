import { homedir } from "node:os";
import { join } from "node:path";
import type { Launcher } from "../host/launcher.js";

export interface Manager {
  file: string;
  text(service: Launcher): string;
  start: string[][];
  stop: string[][];
}

/** systemd expands `%` everywhere, and `$` in commands. */
const unitWord = (word: string) => `"${word.replace(/["\\]/g, "\\$&").replaceAll("\n", "\\n").replaceAll("%", "%%")}"`;

export function systemd(): Manager {
  const control = ["systemctl", "--user"];
  return {
    file: join(process.env.XDG_CONFIG_HOME || join(homedir(), ".config"), "systemd", "user", "tunesync.service"),
    text: ({ command, environment }) =>
      [
        "[Unit]",
        "Description=Keep music destinations in step with the library",
        "",
        "[Service]",
        `ExecStart=${command.map((word, i) => (i === 0 ? unitWord(word) : unitWord(word).replaceAll("$", "$$$$"))).join(" ")}`,
        ...Object.entries(environment).map(([name, value]) => `Environment=${unitWord(`${name}=${value}`)}`),
        "Restart=on-failure",
        "RestartSec=30",
        "# A mistake in the settings does not mend itself.",
        "RestartPreventExitStatus=2",
        "# tunesync stops its own encoders, and records what is done.",
        "KillMode=mixed",
        "",
        "[Install]",
        "WantedBy=default.target",
        "",
      ].join("\n"),
    start: [
      [...control, "daemon-reload"],
      [...control, "enable", "tunesync.service"],
      [...control, "restart", "tunesync.service"],
    ],
    stop: [[...control, "disable", "--now", "tunesync.service"]],
  };
}

const xmlString = (text: string) => `<string>${text.replace(/[<>&]/g, (char) => `&#${char.charCodeAt(0)};`)}</string>`;

export function launchd(): Manager {
  const file = join(homedir(), "Library", "LaunchAgents", "tunesync.watch.plist");
  const log = xmlString(join(homedir(), "Library", "Logs", "tunesync.log"));
  const domain = `gui/${process.getuid?.()}`;
  return {
    file,
    text: ({ command, environment }) => `<?xml version="1.0" encoding="UTF-8"?>
<plist version="1.0">
<dict>
  <key>Label</key><string>tunesync.watch</string>
  <key>ProgramArguments</key>
  <array>
    ${command.map(xmlString).join("\n    ")}
  </array>
  <key>EnvironmentVariables</key>
  <dict>
    ${Object.entries(environment)
      .map(([name, value]) => `<key>${name}</key>${xmlString(value)}`)
      .join("\n    ")}
  </dict>
  <key>RunAtLoad</key><true/>
  <key>KeepAlive</key><dict><key>SuccessfulExit</key><false/></dict>
  <key>ThrottleInterval</key><integer>30</integer>
  <key>StandardOutPath</key>${log}
  <key>StandardErrorPath</key>${log}
</dict>
</plist>
`,
    start: [["launchctl", "bootstrap", domain, file]],
    stop: [["launchctl", "bootout", domain, file]],
  };
}
