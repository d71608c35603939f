import { Agent as HttpAgent } from "node:http";
import { Agent as HttpsAgent } from "node:https";
import { Readable } from "node:stream";
import { AuthType, createClient, parseXML, type RequestOptionsCustom, type WebDAVClient } from "webdav";
import { codeOf, TunesyncError } from "../../base/errors.js";
import { answerText } from "../../base/network.js";
import { fold } from "../../base/words.js";
import type { Entry, Space } from "../store.js";
import { unescaped } from "./address.js";
import { type Child, type Connection, type Line, type Protocol, Reply, type Sink } from "./connection.js";
import { credentialsFor, loginRefused } from "./credentials.js";
import { explainTls, tlsOptions } from "./tls.js";

/** Timed out, locked by an upload that was cut off, throttled, or behind a proxy that has lost the server. */
const PASSING = [408, 423, 429, 502, 503, 504];
const CODES: Record<number, string> = {
  401: "EAUTH",
  403: "EACCES",
  404: "ENOENT",
  409: "ENOENT",
  412: "EEXIST",
  414: "ENAMETOOLONG",
  507: "ENOSPC",
};
const LISTING_BYTES = 2 ** 28;
const QUOTA = '<?xml version="1.0"?><propfind xmlns="DAV:"><prop><quota-available-bytes/></prop></propfind>';

interface Answer {
  status: number;
  statusText: string;
  body: AsyncIterable<Uint8Array> | null;
}

/** What the library's types promise of a response is optional in a partial one. */
interface Item {
  href: string;
  propstat?: { status?: string; prop?: Record<string, unknown> };
}

const partsOf = (path: string) => path.split("/").filter(Boolean);

function childOf(name: string, { propstat }: Item): Child {
  const { resourcetype, getcontentlength, getlastmodified } = propstat?.prop ?? {};
  if (!/ 2\d\d\b/.test(propstat?.status ?? "")) return { name, type: "unreadable", size: 0 };
  if (typeof resourcetype === "object" && resourcetype && "collection" in resourcetype)
    return { name, type: "folder", size: 0 };
  const size = Number.parseInt(textOf(getcontentlength), 10);
  return { name, type: size >= 0 ? "file" : "unreadable", size, time: Date.parse(textOf(getlastmodified)) };
}

/** An element with attributes is parsed as an object. */
const textOf = (value: unknown) => String(typeof value === "object" && value && "text" in value ? value.text : value);

class WebdavConnection implements Connection {
  constructor(
    private readonly client: WebDAVClient,
    private readonly base: string,
    private readonly line: Line,
  ) {}

  async stat(path: string): Promise<Entry | undefined> {
    const items = await this.#find(path, "0").catch((error) =>
      codeOf(error) === "ENOENT" ? undefined : Promise.reject(error),
    );
    if (!items) return undefined;
    const { type, size } = childOf("", items[0] ?? { href: "" });
    if (type === "unreadable") throw new Reply("EREMOTE", "the server will not say what it is");
    return { type, size };
  }

  children(folder: string): Promise<Child[]> {
    return this.#below(folder, "1");
  }

  descendants(folder: string): Promise<Child[]> {
    return this.#below(folder, "infinity");
  }

  async download(path: string, sink: Sink): Promise<void> {
    const { body } = await this.#send("GET", path, { headers: { "Accept-Encoding": "identity" } });
    for await (const chunk of body ?? []) await sink(chunk);
  }

  /** With its length: Nextcloud behind FastCGI stores a chunked upload as an empty file. */
  upload(path: string, chunks: AsyncIterable<Uint8Array>, size: number): Promise<void> {
    const headers = {
      "Content-Length": String(size),
      "Content-Type": "application/octet-stream",
      "If-None-Match": "*",
    };
    return this.#change("PUT", path, { headers, data: size > 0 ? Readable.from(chunks, { objectMode: false }) : "" });
  }

  makeFolder(path: string): Promise<void> {
    return this.#change("MKCOL", `${path}/`);
  }

  rename(from: string, to: string): Promise<void> {
    return this.#change("MOVE", from, { headers: { Destination: this.#url(to), Overwrite: "T" } });
  }

  remove(path: string): Promise<void> {
    return this.#change("DELETE", path);
  }

  removeFolder(path: string): Promise<void> {
    return this.#change("DELETE", `${path}/`);
  }

  /** Nextcloud gives a negative number for unknown or unlimited. */
  async space(folder: string): Promise<Partial<Space>> {
    const [item] = await this.#find(`${folder}/`, "0", QUOTA);
    const free = Number.parseInt(textOf(item?.propstat?.prop?.["quota-available-bytes"]), 10);
    return free >= 0 ? { free } : {};
  }

  async #below(folder: string, depth: string): Promise<Child[]> {
    const above = partsOf(folder);
    const children = (await this.#find(`${folder}/`, depth)).map((item) => {
      const parts = partsOf(unescaped(String(item.href).replace(/^https?:\/\/[^/]*/i, "")));
      if (fold(parts.slice(0, above.length).join("/")) !== fold(above.join("/")))
        throw new Reply("EREMOTE", "the server lists files of another folder; a proxy may be rewriting its paths");
      return childOf(parts.slice(above.length).join("/"), item);
    });
    // DELETE takes a folder with all that is in it, so a listing in doubt must not pass for an empty one.
    if (!children.some(({ name, type }) => name === "" && type === "folder"))
      throw new Reply("EREMOTE", "the server's listing is incomplete");
    return children.filter(({ name }) => name !== "");
  }

  async #find(path: string, depth: string, data?: string): Promise<Item[]> {
    const headers = { Depth: depth, "Content-Type": "application/xml" };
    const answer = await this.#send("PROPFIND", path, { headers, data });
    const xml = await this.#text(answer);
    if (answer.status !== 207) throw new Reply("ENOTDAV", "the server's answer is not WebDAV");
    // A server that fails midway has already sent its status, and the parser accepts half a document.
    if (!/<\/(\w+:)?multistatus>\s*$/.test(xml.slice(-200)))
      throw new Reply("EREMOTE", "the server's listing is cut short");
    const parsed = await parseXML(xml).catch(() =>
      Promise.reject(new Reply("EREMOTE", "the server's listing is malformed")),
    );
    return parsed.multistatus.response as Item[];
  }

  async #change(method: string, path: string, request?: Partial<RequestOptionsCustom>): Promise<void> {
    const answer = await this.#send(method, path, request);
    await this.#text(answer);
    if (answer.status === 207) throw new Reply("EREMOTE", "the server did only part of it");
  }

  async #send(method: string, path: string, request?: Partial<RequestOptionsCustom>): Promise<Answer> {
    const options = { ...request, method, url: this.#url(path), signal: this.line.closed };
    const response: unknown = await this.client
      .customRequest("", options)
      .catch((error: { response?: unknown }) => error.response ?? Promise.reject(error));
    const answer = response as Answer;
    if (answer.status < 300) return answer;
    await this.#text(answer);
    const hint = answer.status === 413 ? "; raise its limit on uploads" : "";
    const message = `the server answered ${answer.status} ${answer.statusText}${hint}`;
    throw PASSING.includes(answer.status) ? new Error(message) : new Reply(CODES[answer.status] ?? "EREMOTE", message);
  }

  /** Also frees the socket for the next request. */
  #text({ body }: Answer): Promise<string> {
    return answerText(body, LISTING_BYTES, this.line.alive);
  }

  #url(path: string): string {
    return (
      this.base +
      path
        .replace(/\/+/g, "/")
        .split("/")
        .map((part) => encodeURIComponent(Buffer.from(part).toString()))
        .join("/")
    );
  }
}

export const protocol: Protocol = (address, options) => async (line) => {
  const file = options.credentialsFile;
  const credentials = credentialsFor(address, file);
  const { host, port, origin } = address;
  const base = `${address.scheme === "webdavs" ? "https" : "http"}://${host.includes(":") ? `[${host}]` : host}:${port}`;
  const httpAgent = new HttpAgent({ keepAlive: true });
  const httpsAgent = new HttpsAgent({ keepAlive: true, ...tlsOptions(credentials) });
  for (const agent of [httpAgent, httpsAgent]) line.closed.addEventListener("abort", () => agent.destroy());
  // The library encodes Basic logins as Latin-1, and servers expect UTF-8.
  const [username, password] = [credentials.user, credentials.password].map((text = "") =>
    Buffer.from(text).toString("latin1"),
  );
  const authType = username ? AuthType.Auto : AuthType.None;
  const client = createClient(base, { authType, username, password, httpAgent, httpsAgent });
  const connection = new WebdavConnection(client, new URL(base).origin, line);
  // HTTP has no login of its own. This also settles Basic or Digest before a body is sent that cannot be sent twice.
  await connection.stat(address.path).catch((error) => {
    if (codeOf(error) === "EAUTH") throw loginRefused(address, file, credentials);
    if (!(error instanceof Reply)) throw explainTls(error, address, file);
    throw new TunesyncError(
      "refused",
      `${origin} does not serve ${address.path} by WebDAV: ${error.message}.\nCheck the path. Nextcloud's begins with /remote.php/dav/files/USER.`,
    );
  });
  return connection;
};
