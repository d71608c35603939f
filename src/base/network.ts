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

/** An HTTP answer's body, which a faulty server could send without end. */
export async function answerText(
  body: AsyncIterable<Uint8Array> | null,
  limit: number,
  onChunk?: () => void,
): Promise<string> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of body ?? []) {
    onChunk?.();
    size += chunk.length;
    if (size > limit) throw new Error("its answer is too long");
    chunks.push(chunk);
  }
  return String(Buffer.concat(chunks));
}
