import { randomUUID } from "node:crypto";
import { Agent as HttpAgent, request as httpRequest, type IncomingMessage, type OutgoingHttpHeaders } from "node:http";
import { Agent as HttpsAgent, request as httpsRequest } from "node:https";
import { pipeline } from "node:stream/promises";
import { setTimeout as sleep } from "node:timers/promises";
import * as z from "zod/mini";
import { TunesyncError } from "../../base/errors.js";
import { answerText, causeOf, pauseAfter } from "../../base/network.js";
import { version } from "../../base/paths.js";
import type { Address } from "../remote/address.js";
import { type RemoteOptions, Reply } from "../remote/connection.js";
import { FIRST_CONTACT_SECONDS, unreachable } from "../remote/connections.js";
import { credentialsFor, passwordVariable, placeOf } from "../remote/credentials.js";
import { explainTls, tlsOptions } from "../remote/tls.js";
import type { Chunks } from "../store.js";

export const IMPORT = { done: 0, pending: 1, failed: 2 } as const;
const ANSWER_BYTES = 2 ** 29 - 100;
/** PHP reads a whole upload once more before it answers. */
const UPLOAD_PATIENCE = 4;

const row = z.object({ id: z.number(), md5: z.nullish(z.string()), import_status: z.number() });
/** A file in LibreTime's library. */
export type Row = z.infer<typeof row>;

interface Answer {
  status: number;
  text: string;
  movedTo: string | undefined;
}

function parsed<T>(shape: z.ZodMiniType<T>, text: string): T | undefined {
  try {
    return shape.parse(JSON.parse(text));
  } catch {
    return undefined;
  }
}

/** The three requests that tunesync makes of LibreTime. None of them changes or deletes anything. */
export class LibreTimeApi {
  readonly #agent: HttpAgent;
  readonly #key: string;
  #reached = false;

  constructor(
    private readonly address: Address,
    private readonly options: RemoteOptions,
  ) {
    const credentials = credentialsFor(address, options.credentialsFile);
    this.#key = credentials.password?.trim() ?? "";
    // A new connection each time: one that the server has just closed would leave an upload in doubt.
    this.#agent = this.#isSecure ? new HttpsAgent(tlsOptions(credentials)) : new HttpAgent();
  }

  /** With `md5`, those of that content. Older releases ignore the question and list them all. */
  async files(md5?: string): Promise<Row[]> {
    const answer = await this.#get(`/api/v2/files${md5 ? `?md5=${md5}` : ""}`);
    const rows = answer.status === 200 ? parsed(z.array(row), answer.text) : undefined;
    if (rows) return rows.filter((each) => !md5 || each.md5 === md5);
    const finding = answer.movedTo
      ? `sends on to ${answer.movedTo}`
      : `answered ${answer.status} with no list of files`;
    throw new TunesyncError(
      "refused",
      `${this.address.location} ${finding}.\nGive the address of LibreTime's own pages, which must be of version 3 or later.`,
    );
  }

  async file(id: number): Promise<Row | undefined> {
    return parsed(row, (await this.#get(`/api/v2/files/${id}`)).text);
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
    const { status, text } = await this.#send("/rest/media", headers, this.options.timeout * UPLOAD_PATIENCE, body());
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
    throw status >= 400 && status < 500 ? new Reply("EREMOTE", message) : new Error(message);
  }

  close(): void {
    this.#agent.destroy();
  }

  get #isSecure(): boolean {
    return this.address.scheme.endsWith("https");
  }

  async #get(path: string): Promise<Answer> {
    const { address, options } = this;
    if (!/^[!-~]+$/.test(this.#key)) throw this.#keyRefused("wants its API key, and none is set");
    for (let failures = 0; ; failures++) {
      try {
        const seconds = this.#reached ? options.timeout : Math.min(options.timeout, FIRST_CONTACT_SECONDS);
        const answer = await this.#send(
          path,
          { Authorization: `Api-Key ${this.#key}`, Accept: "application/json" },
          seconds,
        );
        this.#reached = true;
        if (answer.status === 401 || answer.status === 403) throw this.#keyRefused("did not accept the API key");
        if (answer.status < 500 && answer.status !== 429) return answer;
        throw new Error(`it answered ${answer.status}`);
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

  /** Redirects are not followed, so the key goes to no other address. */
  async #send(path: string, headers: OutgoingHttpHeaders, seconds: number, body?: Chunks): Promise<Answer> {
    const { host, port, path: base } = this.address;
    const { signal } = this.options;
    const request = (this.#isSecure ? httpsRequest : httpRequest)({
      host,
      port,
      path: encodeURI(base.replace(/\/$/, "")) + path,
      method: body ? "POST" : "GET",
      headers: { ...headers, "User-Agent": `tunesync/${version()}` },
      agent: this.#agent,
      timeout: seconds * 1000,
      signal,
    });
    request.on("timeout", () => request.destroy(new Error(`it did not answer for ${seconds} s`)));
    try {
      // A refusal may come before the body is through, and says more than the broken pipe that follows it.
      const response = await new Promise<IncomingMessage>((resolve, reject) => {
        request.on("response", resolve).on("error", reject);
        pipeline(body ?? [], request).catch(reject);
      });
      return {
        status: response.statusCode ?? 0,
        text: await answerText(response, ANSWER_BYTES),
        movedTo: response.headers.location,
      };
    } catch (error) {
      throw signal?.aborted ? signal.reason : error;
    } finally {
      request.destroy();
    }
  }
}
