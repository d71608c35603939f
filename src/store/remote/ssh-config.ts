import { execFile } from "node:child_process";
import { existsSync } from "node:fs";
import { homedir, userInfo } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { codeOf, reasonOf } from "../../base/errors.js";
import { LIMITS } from "../../base/limits.js";
import { canonicalPath } from "../../base/paths.js";
import { readTextFile } from "../../base/text-file.js";

/** What ssh would do for one server. */
export interface SshConfig {
  /** The host's name as the settings spell it. */
  alias: string;
  /** Flags that make another run of ssh read the same settings. */
  flags: string[];
  /** By keyword, in small letters. Empty where ssh was not asked or gave no answer. */
  values: Map<string, string[]>;
}

export const noConfig = (alias: string): SshConfig => ({ alias, flags: [], values: new Map() });

export const inSshFolder = (name: string) => join(homedir(), ".ssh", name);

/** ssh takes the home folder from the account, where tunesync follows HOME. */
const isHomeMoved = () => canonicalPath(userInfo().homedir) !== canonicalPath(homedir());

/** A path that ssh gave, moved from the account's `.ssh` to that of HOME. */
export const underHome = (path: string) => {
  const own = join(userInfo().homedir, ".ssh", "/");
  return path.startsWith(own) ? inSshFolder(path.slice(own.length)) : path;
};

function aliasesIn(file: string): string[] {
  const lines = readTextFile(file, LIMITS.settingsBytes).matchAll(/^[ \t]*host[ \t=]+([^#\r\n]*)/gim);
  return [...lines].flatMap(([, names = ""]) => names.split(/[\s"']+/));
}

/**
 * Asks `ssh -G`, so that Include, Match and the system's file count as they do for ssh. It connects to nothing.
 * `login` holds flags for the user and the port, which go before the settings.
 */
export async function askSsh(
  host: string,
  login: string[],
  signal: AbortSignal,
  warn: (message: string) => void,
): Promise<SshConfig> {
  const file = inSshFolder("config");
  try {
    const flags = isHomeMoved() ? ["-F", existsSync(file) ? file : "none"] : [];
    const ask = (alias: string) =>
      promisify(execFile)("ssh", ["-G", "-T", "-v", ...flags, ...login, "--", alias], { signal });
    const first = await ask(host);
    // An address has its host in small letters, which `Host MyNAS` does not match.
    const read = [...first.stderr.matchAll(/Reading configuration data (.+)/g)];
    const aliases = read.flatMap(([, path = ""]) => aliasesIn(path));
    const alias = aliases.includes(host) ? host : (aliases.find((name) => name.toLowerCase() === host) ?? host);
    const { stdout } = alias === host ? first : await ask(alias);
    const values = new Map<string, string[]>();
    for (const [, keyword = "", value = ""] of stdout.matchAll(/^(\S+) (.*)/gm))
      values.set(keyword, [...(values.get(keyword) ?? []), value]);
    return { alias, flags, values };
  } catch (error) {
    signal.throwIfAborted();
    // An address that is complete in itself needs no ssh.
    if (existsSync(file)) warn(`${file} is not used for ${host}: ${faultOf(error)}`);
    return noConfig(host);
  }
}

function faultOf(error: unknown): string {
  if (codeOf(error) === "ENOENT") return "ssh is not installed.\nInstall OpenSSH's client, and put ssh on your PATH.";
  const said = (error as { stderr?: string }).stderr?.split(/\r?\n/).find((line) => !/^(debug\d|OpenSSH_)/.test(line));
  return `${(said || reasonOf(error)).replace(/\.$/, "")}.\nMend it, so that ssh works again.`;
}
