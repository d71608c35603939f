import { createHash, randomUUID } from "node:crypto";
import type { IncomingMessage, OutgoingHttpHeaders } from "node:http";
import type { Credentials } from "./credentials.js";

const HASHES: Record<string, string> = { md5: "md5", "sha-256": "sha256" };
const PROXY_FAILURES = [502, 503, 504];

type Challenge = Partial<Record<string, string>>;

/** Node gives and takes a header's bytes as Latin-1, and servers expect a login in UTF-8. */
const asBytes = (text = "") => Buffer.from(text).toString("latin1");
const quoted = (text: string) => `"${text.replace(/["\\]/g, "\\$&")}"`;
const hashOf = ({ algorithm = "MD5" }: Challenge) => HASHES[algorithm.toLowerCase().replace(/-sess$/, "")];

/** The first Digest challenge that can be met. One header may hold several, of any scheme. */
function digestChallengeIn(header: string): Challenge | undefined {
  const challenges: Challenge[] = [];
  let current: Challenge = {};
  for (const [, name = "", inQuotes, bare] of header.matchAll(
    /([\w-]+)(?:\s*=\s*(?:"((?:\\.|[^"\\])*)"|([^\s,]*)))?/g,
  )) {
    const value = inQuotes?.replace(/\\(.)/g, "$1") ?? bare;
    if (value !== undefined) current[name.toLowerCase()] = value;
    else {
      current = {};
      if (name.toLowerCase() === "digest") challenges.push(current);
    }
  }
  return challenges.find((each) => each.nonce && hashOf(each));
}

/** One connection's Basic or Digest login. It lets the server speak first, so that one which asks for Digest never sees the password. */
export class HttpLogin {
  #way: "basic" | Challenge | undefined;
  #uses = 0;

  constructor(private readonly credentials: Credentials) {}

  headersFor(method: string, url: URL): OutgoingHttpHeaders {
    const { user, password = "" } = this.credentials;
    if (!this.#way) return {};
    if (this.#way === "basic") return { Authorization: `Basic ${btoa(asBytes(`${user}:${password}`))}` };
    return { Authorization: `Digest ${this.#digest(this.#way, method, url.pathname + url.search)}` };
  }

  /** Says whether the request is worth making again, with what its answer has taught. */
  learnFrom({ statusCode = 0, headers }: IncomingMessage): boolean {
    if (!this.credentials.user) return false;
    const offers = statusCode === 401 ? (headers["www-authenticate"] ?? "") : "";
    const challenge = digestChallengeIn(offers);
    if (challenge) {
      this.#way = challenge;
      this.#uses = 0;
      return true;
    }
    // Neither a redirect nor a proxy's failure says what the server wants.
    if (this.#way || (statusCode >= 300 && statusCode < 400) || PROXY_FAILURES.includes(statusCode)) return false;
    if (/(^|,)\s*digest\s/i.test(offers) && !/(^|,)\s*basic\b/i.test(offers)) return false;
    // Also unasked: a server may show strangers less, and want a login only for changes.
    this.#way = "basic";
    return true;
  }

  #digest(challenge: Challenge, method: string, uri: string): string {
    const { realm = "", nonce = "", opaque, algorithm = "MD5", qop } = challenge;
    const hash = (...parts: string[]) =>
      createHash(hashOf(challenge) as string)
        .update(parts.join(":"), "latin1")
        .digest("hex");
    const username = asBytes(this.credentials.user);
    const [cnonce, count] = [randomUUID(), (++this.#uses).toString(16).padStart(8, "0")];
    const secret = hash(username, realm, asBytes(this.credentials.password));
    const key = /-sess$/i.test(algorithm) ? hash(secret, nonce, cnonce) : secret;
    const response = hash(key, nonce, ...(qop ? [count, cnonce, "auth"] : []), hash(method, uri));
    return [
      ...Object.entries({ username, realm, nonce, uri, response, opaque }).flatMap(([name, value]) =>
        value === undefined ? [] : `${name}=${quoted(value)}`,
      ),
      `algorithm=${algorithm}`,
      ...(qop ? ["qop=auth", `nc=${count}`, `cnonce="${cnonce}"`] : []),
    ].join(", ");
  }
}
