import { codeOf } from "./errors.js";

const FIRST_PAUSE_MS = 250;
const LONGEST_PAUSE_MS = 15_000;

const CAUSES: Record<string, string> = {
  ECONNREFUSED: "nothing listens on that port",
  ECONNRESET: "the connection was cut",
  EPIPE: "the connection was cut",
  ENOTFOUND: "there is no host of that name",
  EAI_AGAIN: "its name cannot be looked up",
  EHOSTUNREACH: "there is no route to it",
  ENETUNREACH: "the network is down",
};

export const causeOf = (error: unknown) =>
  CAUSES[codeOf(error) ?? ""] ?? (error instanceof Error ? error.message : String(error)).replace(/\.$/, "");

export const pauseAfter = (failures: number) => Math.min(FIRST_PAUSE_MS * 2 ** failures, LONGEST_PAUSE_MS);
