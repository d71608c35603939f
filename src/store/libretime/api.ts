import { randomUUID } from "node:crypto";
import { Agent as HttpAgent, type OutgoingHttpHeaders } from "node:http";
import { Agent as HttpsAgent } from "node:https";
import { setTimeout as sleep } from "node:timers/promises";
import * as z from "zod/mini";
import { TunesyncError } from "../../base/errors.js";
import { answerText, causeOf, pauseAfter } from "../../base/network.js";
import type { Address } from "../remote/address.js";
import { type RemoteOptions, Reply } from "../remote/connection.js";
import { FIRST_CONTACT_SECONDS, unreachable } from "../remote/connections.js";
import { credentialsFor, passwordVariable, placeOf } from "../remote/credentials.js";
import { exchange, httpUrl, redirectOf, Silence, shownUrl } from "../remote/http.js";
import { explainTls, tlsOptions } from "../remote/tls.js";
import type { Chunks } from "../store.js";

export const IMPORT = { done: 0, pending: 1, failed: 2 } as const;
const ANSWER_BYTES = 2 ** 29 - 100;
/** PHP reads a whole upload once more before it answers. */
const UPLOAD_PATIENCE = 4;
/** nginx, or Cloudflare before it, has stopped waiting for PHP. */
const GATEWAY_TIMEOUTS = [504, 524];

const flag = z.nullish(z.boolean());
const row = z.object({
  id: z.number(),
  md5: z.nullish(z.string()),
  import_status: z.number(),
  hidden: flag,
  exists: flag,
  /** What early releases call `exists`. */
  file_exists: flag,
});
/** A file in LibreTime's library. */
export type Row = z.infer<typeof row>;

interface Answer {
  status: number;
  text: string;
  movedTo: URL | undefined;
}

function parsed<T>(shape: z.ZodMiniType<T>, text: string): T | undefined {
  try {
    return shape.parse(JSON.parse(text));
  } catch {
    return undefined;
  }
}

/** The four requests that tunesync makes of LibreTime. None of them changes or deletes anything. */
export class LibreTimeApi {
  readonly #agents: { asking: HttpAgent; uploading: HttpAgent };
  readonly #key: string;
  #reached = false;

  constructor(
    readonly address: Address,
    private readonly options: RemoteOptions,
  ) {
    const credentials = credentialsFor(address, options.credentialsFile);
    this.#key = credentials.password?.trim() ?? "";
    const agent = (keepAlive: boolean) =>
      this.#isSecure ? new HttpsAgent({ keepAlive, ...tlsOptions(credentials) }) : new HttpAgent({ keepAlive });
    // A connection that the server has just closed would leave an upload in doubt.
    this.#agents = { asking: agent(true), uploading: agent(false) };
  }

  /** With `md5`, those of that content. Older releases ignore the question and list them all. */
  async files(md5?: string): Promise<Row[]> {
    const answer = await this.#get(`/api/v2/files${md5 ? `?md5=${md5}` : ""}`);
    const rows = answer.status === 200 ? parsed(z.array(row), answer.text) : undefined;
    if (rows) return rows.filter((each) => !md5 || each.md5 === md5);
    const finding = answer.movedTo
      ? `sends on to ${shownUrl(answer.movedTo)}`
      : `answered ${answer.status} with no list of files`;
    throw new TunesyncError(
      "refused",
      `${this.address.location} ${finding}.\nGive the address of LibreTime's own pages, which must be of version 3 or later.`,
    );
  }

  async file(id: number): Promise<Row | undefined> {
    return parsed(row, (await this.#get(`/api/v2/files/${id}`)).text);
  }

  /** 200 if its audio is there, and 404 if nginx does not find it. Any other answer says nothing of the station. */
  async downloadStatus(id: number): Promise<number> {
    return (await this.#ask("HEAD", `/api/v2/files/${id}/download`)).status;
  }

  /** Tried once, since LibreTime keeps every copy that it is sent. Only a `Reply` says for sure that it kept none. */
  async upload(name: string, size: number, chunks: Chunks): Promise<number> {
    const boundary = randomUUID();
    const disposition = `form-data; name="file"; filename="${name.replace(/["\\\p{Cc}]/gu, "_")}"`;
    const head = Buffer.from(
      `--${boundary}\r\nContent-Disposition: ${disposition}\r\nContent-Type: application/octet-stream\r\n\r\n`,
    );
    const tail = Buffer.from(`\r\n--${boundary}--\r\n`);
    const headers = {
      Authorization: `Basic ${Buffer.from(`${this.#key}:`).toString("base64")}`,
      "Content-Type": `multipart/form-data; boundary=${boundary}`,
      "Content-Length": head.length + size + tail.length,
    };
    async function* body() {
      yield head;
      yield* chunks;
      yield tail;
    }
    const { status, text } = await this.#send(
      "POST",
      "/rest/media",
      headers,
      this.options.timeout * UPLOAD_PATIENCE,
      body(),
    );
    const id = status === 201 ? parsed(z.object({ id: z.number() }), text)?.id : undefined;
    if (id !== undefined) return id;
    if (/disk quota/i.test(text)) throw new Reply("EDQUOT", "LibreTime's quota is used up");
    if (status === 413)
      throw new Reply("EREMOTE", "it is larger than LibreTime takes. Raise its limit, or lower --bitrate");
    if (status === 401 || status === 403 || (status >= 300 && status < 400))
      throw new Reply(
        "EREMOTE",
        `LibreTime answered ${status} to the upload. Check the API key, and that any proxy passes /rest/media on`,
      );
    const said = /^[^<{]{1,200}$/.test(text.trim()) ? `: ${text.trim().replace(/\.$/, "")}` : "";
    const message = `LibreTime answered ${status}${said}`;
    if (GATEWAY_TIMEOUTS.includes(status)) throw new Silence(message);
    throw status >= 400 && status < 500 ? new Reply("EREMOTE", message) : new Error(message);
  }

  close(): void {
    for (const agent of Object.values(this.#agents)) agent.destroy();
  }

  get #isSecure(): boolean {
    return this.address.scheme.endsWith("https");
  }

  #get(path: string): Promise<Answer> {
    return this.#ask("GET", path, (status) => {
      if (status === 401 || status === 403) throw this.#keyRefused("did not accept the API key");
      if (status >= 500 || status === 429) throw new Error(`it answered ${status}`);
    });
  }

  async #ask(method: string, path: string, check?: (status: number) => void): Promise<Answer> {
    const { address, options } = this;
    if (!/^[!-~]+$/.test(this.#key)) throw this.#keyRefused("wants its API key, and none is set");
    for (let failures = 0; ; failures++) {
      try {
        const seconds = this.#reached ? options.timeout : Math.min(options.timeout, FIRST_CONTACT_SECONDS);
        const answer = await this.#send(
          method,
          path,
          { Authorization: `Api-Key ${this.#key}`, Accept: "application/json" },
          seconds,
        );
        this.#reached = true;
        check?.(answer.status);
        return answer;
      } catch (caught) {
        options.signal?.throwIfAborted();
        const error = explainTls(caught, address, options.credentialsFile);
        if (error instanceof TunesyncError) throw error;
        if (!this.#reached || failures >= options.retries) throw unreachable(address.origin, causeOf(error));
        await sleep(pauseAfter(failures));
      }
    }
  }

  #keyRefused(finding: string): TunesyncError {
    const { address, options } = this;
    return new TunesyncError(
      "refused",
      `${address.origin} ${finding}.\nIt is general.api_key in LibreTime's config.yml. Set ${passwordVariable(address)} to it, or put password = "…" ${placeOf(address, options.credentialsFile)}.`,
    );
  }

  #send(method: string, target: string, headers: OutgoingHttpHeaders, seconds: number, body?: Chunks): Promise<Answer> {
    const url = new URL(`.${target}`, httpUrl(this.address, this.#isSecure, `${this.address.path}/`));
    const agent = body ? this.#agents.uploading : this.#agents.asking;
    return exchange({ method, url, headers, body, agent, seconds, signal: this.options.signal }, async (response) => ({
      status: response.statusCode ?? 0,
      text: await answerText(response, ANSWER_BYTES),
      movedTo: redirectOf(response, url),
    }));
  }
}
