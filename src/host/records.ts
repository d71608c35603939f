import { join } from "node:path";
import * as z from "zod/mini";
import { Records } from "../base/records.js";

/** `path` is a folder or a URL. The other keys are the source's settings. */
const source = z.looseObject({ path: z.string() });

const knownDestination = z.object({
  id: z.string(),
  name: z.string(),
  /** Where it was last seen. */
  location: z.string(),
  /** Set once `fetch-lyrics` was given on this computer. A stick alone must not have titles sent anywhere. */
  fetchesLyrics: z.optional(z.boolean()),
  lastSync: z.optional(z.object({ at: z.string(), status: z.string(), tracks: z.number(), bytes: z.number() })),
});

export type SourceRecord = z.infer<typeof source>;
export type KnownDestination = z.infer<typeof knownDestination>;

export function sourceRecords(dataFolder: string, kind: "sources" | "removed-sources"): Records<SourceRecord> {
  return new Records(join(dataFolder, kind), source, ({ path }) => path);
}

export function destinationRecords(dataFolder: string): Records<KnownDestination> {
  return new Records(join(dataFolder, "destinations"), knownDestination, ({ id }) => id);
}
