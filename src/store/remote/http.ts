import { type Agent, request as httpRequest, type IncomingMessage, type OutgoingHttpHeaders } from "node:http";
import { request as httpsRequest } from "node:https";
import { pipeline } from "node:stream/promises";
import { version } from "../../base/paths.js";
import type { Chunks } from "../store.js";
import type { Address } from "./address.js";

export interface HttpRequest {
  method: string;
  url: URL;
  headers: OutgoingHttpHeaders;
  body?: Chunks;
  agent: Agent;
  signal?: AbortSignal;
  /** How long the connection may be idle. */
  seconds?: number;
}

/** Time ran out while the server may still have been at work. */
export class Silence extends Error {}

export function httpUrl({ host, port }: Address, isSecure: boolean, path: string): URL {
  // Through a Buffer, which mends the lone surrogates that cannot be escaped.
  const parts = path.split(/\/+/).map((part) => encodeURIComponent(Buffer.from(part).toString()));
  return new URL(
    `${isSecure ? "https" : "http"}://${host.includes(":") ? `[${host}]` : host}:${port}${parts.join("/")}`,
  );
}

export function redirectOf({ statusCode = 0, headers: { location } }: IncomingMessage, from: URL): URL | undefined {
  const isMoved = statusCode >= 300 && statusCode < 400 && location && URL.canParse(location, from.href);
  return isMoved ? new URL(location, from) : undefined;
}

/** For messages: without a login or a query, which may hold a token. */
export const shownUrl = ({ protocol, host, pathname }: URL) => `${protocol}//${host}${pathname}`;

/** One request, whose answer `read` must take in. No redirect is followed, so a login goes to no other address. */
export async function exchange<T>(
  { method, url, headers, body, agent, signal, seconds = 0 }: HttpRequest,
  read: (response: IncomingMessage) => Promise<T>,
): Promise<T> {
  const request = (url.protocol === "https:" ? httpsRequest : httpRequest)(url, {
    method,
    headers: { ...headers, "User-Agent": `tunesync/${version()}` },
    agent,
    timeout: seconds * 1000,
    signal,
  });
  request.on("timeout", () => request.destroy(new Silence(`it did not answer for ${seconds} s`)));
  let response: IncomingMessage | undefined;
  try {
    // A refusal may come before the body is through, and says more than the broken pipe that follows it.
    response = await new Promise<IncomingMessage>((resolve, reject) => {
      request.on("response", resolve).on("error", reject);
      pipeline(body ?? [], request).catch(reject);
    });
    return await read(response);
  } catch (error) {
    throw signal?.aborted ? signal.reason : error;
  } finally {
    if (!request.writableFinished || !response?.readableEnded) request.destroy();
  }
}
