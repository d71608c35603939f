import { readFileSync } from "node:fs";
import ssh2, { type AnyAuthMethod, type ParsedKey } from "ssh2";
import { TunesyncError } from "../../base/errors.js";
import { type Credentials, readNamed } from "./credentials.js";
import { fingerprint } from "./known-hosts.js";
import type { Route } from "./ssh-route.js";

/** sshd allows six tries. A password that was set for this server is a better guess than a fourth key. */
const KEYS_BEFORE_PASSWORD = 3;

/** One try at logging in. */
export interface Way {
  /** The same from one connection to the next. */
  name: string;
  /** As the server lists it. */
  method: "publickey" | "password" | "keyboard-interactive";
  request: AnyAuthMethod;
}

const keyWay = (key: ParsedKey, request: AnyAuthMethod): Way => ({
  name: fingerprint(key.getPublicSSH()),
  method: "publickey",
  request,
});

/** Each of the agent's keys as an agent of its own, since ssh2 would offer them all in the agent's order. */
async function agentKeys({ agent: socket, user: username }: Route): Promise<{ blob: Buffer; way: Way }[]> {
  if (!socket) return [];
  const open = () => ssh2.createAgent(socket);
  // An agent that is gone has no keys.
  const keys = await new Promise<ParsedKey[]>((resolve) =>
    open().getIdentities((_error, found) => resolve((found ?? []) as ParsedKey[])),
  );
  return keys.map((key) => {
    const agent = open();
    agent.getIdentities = (answer) => answer(null, [key]);
    return { blob: key.getPublicSSH(), way: keyWay(key, { type: "agent", username, agent }) };
  });
}

function contentOf(file: string): Buffer {
  try {
    return readFileSync(file);
  } catch {
    // ssh's settings list keys that need not exist.
    return Buffer.alloc(0);
  }
}

/** Bytes that hold the public key: OpenSSH's format has it in the clear, even in a file with a passphrase. */
function publicPart(content: Buffer): Buffer {
  const parsed = ssh2.utils.parseKey(content);
  if (!(parsed instanceof Error)) return parsed.getPublicSSH();
  return Buffer.from(String(content).replace(/^-----.*/gm, ""), "base64");
}

/** The likeliest first, since a server counts each key as a failed try: keys that have a file, then the agent's others. */
export async function waysIn(route: Route, { key: named, passphrase, password }: Credentials): Promise<Way[]> {
  const username = route.user;
  const held = await agentKeys(route);
  const filed = route.keyFiles.flatMap((file) => {
    const content = named ? readNamed(file, "key") : contentOf(file);
    const key = ssh2.utils.parseKey(content, passphrase);
    if (!(key instanceof Error) && key?.isPrivateKey()) return keyWay(key, { type: "publickey", username, key });
    const parts = [content, contentOf(`${file}.pub`)].map(publicPart);
    return held.find(({ blob }) => parts.some((part) => part.includes(blob)))?.way ?? [];
  });
  if (named && filed.length === 0) {
    throw new TunesyncError(
      "refused",
      `${named} is no private key, or its passphrase is missing or wrong.\nAdd it to the SSH agent, or set TUNESYNC_KEY_PASSPHRASE, or passphrase in credentials.toml.`,
    );
  }
  const keys = [...filed, ...(route.onlyKeyFiles ? [] : held.map(({ way }) => way))].filter(
    (way, at, all) => all.findIndex(({ name }) => name === way.name) === at,
  );
  if (!password) return keys;
  return keys.toSpliced(
    KEYS_BEFORE_PASSWORD,
    0,
    { name: "password", method: "password", request: { type: "password", username, password } },
    {
      name: "prompt",
      method: "keyboard-interactive",
      request: {
        type: "keyboard-interactive",
        username,
        prompt: (_name, _text, _language, prompts, answer) => answer(prompts.map(({ echo }) => (echo ? "" : password))),
      },
    },
  );
}
