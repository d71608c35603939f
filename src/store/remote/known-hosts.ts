import { createHash, createHmac } from "node:crypto";
import { readFileSync } from "node:fs";

export interface HostKey {
  file: string;
  type: string;
  key: Buffer;
}

/** What OpenSSH's known_hosts files say of a server. */
export interface Known {
  /** Its keys under its own name. */
  own: HostKey[];
  /** The keys that are accepted: its own or, while it has none, those under its other names. */
  trusted: HostKey[];
  revoked: HostKey[];
  hasAuthority: boolean;
}

function names(patterns: string, name: string): boolean {
  const [, salt, hash] = /^\|1\|(.+)\|(.+)$/.exec(patterns) ?? [];
  if (salt) return createHmac("sha1", Buffer.from(salt, "base64")).update(name).digest("base64") === hash;
  const matching = patterns.split(",").filter((pattern) => {
    const literal = pattern.replace(/^!/, "").replace(/[.+^${}()|[\]\\]/g, "\\$&");
    return new RegExp(`^${literal.replaceAll("*", ".*").replaceAll("?", ".")}$`, "i").test(name);
  });
  return matching.length > 0 && !matching.some((pattern) => pattern.startsWith("!"));
}

function linesOf(file: string): string[] {
  try {
    return readFileSync(file, "utf8").split("\n");
  } catch {
    // A file that cannot be read vouches for no one.
    return [];
  }
}

export function knownKeys(files: readonly string[], [name, ...otherNames]: readonly [string, ...string[]]): Known {
  const entries = files.flatMap((file) =>
    linesOf(file).flatMap((line) => {
      const [, marker, patterns, type, key] = /^\s*(?:(@\S+)\s+)?([^\s#@]\S*)\s+(\S+)\s+(\S+)/.exec(line) ?? [];
      return patterns && type && key ? [{ file, marker, patterns, type, key: Buffer.from(key, "base64") }] : [];
    }),
  );
  const under = (wanted: string[], marker?: string) =>
    entries.filter((entry) => entry.marker === marker && wanted.some((each) => names(entry.patterns, each)));
  const own = under([name]);
  return {
    own,
    trusted: own.length > 0 ? own : under(otherNames),
    revoked: under([name, ...otherNames], "@revoked"),
    hasAuthority: under([name, ...otherNames], "@cert-authority").length > 0,
  };
}

export type Verdict = { kind: "trusted" } | { kind: "unknown" } | { kind: "changed" | "revoked"; file: string };

export function judgeKey({ own: [own], trusted, revoked }: Known, key: Buffer): Verdict {
  const isSame = (entry: HostKey) => entry.key.equals(key);
  const revocation = revoked.find(isSame);
  if (revocation) return { kind: "revoked", file: revocation.file };
  if (trusted.some(isSame)) return { kind: "trusted" };
  // Another key under another name is no change: port 22 may be another server.
  return own ? { kind: "changed", file: own.file } : { kind: "unknown" };
}

/** As `ssh` shows it. */
export const fingerprint = (key: Buffer) =>
  `SHA256:${createHash("sha256").update(key).digest("base64").replace(/=+$/, "")}`;
