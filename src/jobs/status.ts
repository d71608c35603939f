import { existsSync } from "node:fs";
import { basename } from "node:path";
import { sum } from "../base/collections.js";
import { reasonOf } from "../base/errors.js";
import { osPath } from "../base/os-path.js";
import { knownDestinations, locateKnown, NotConnected } from "../destination/locate.js";
import { loadLedger } from "../engine/strategy.js";
import type { KnownDestination } from "../host/records.js";
import type { Home } from "../library/home.js";
import { readingIndex } from "../library/sources/refresh.js";
import { isTrack } from "../model/owned-file.js";
import type { Problem } from "../model/report.js";
import { schemeOf } from "../store/remote/address.js";
import { requestsOf } from "./sync/requests.js";
import { libraryReport, type UpdateReport } from "./update.js";

export interface DestinationStatus {
  name: string;
  location: string;
  connected: boolean;
  /** For one that is not connected: as of its last sync from this computer. */
  tracks: number;
  bytes: number;
  free: number | null;
  /** From this computer. `at` is an ISO 8601 time, and `status` is `ok` or `partial`. */
  lastSync: { at: string; status: string } | null;
  /** Why it cannot be used, if it is there but unreadable. */
  problem: string | null;
}

export interface Status {
  library: { tracks: number; sources: UpdateReport["sources"]; unreadable: Problem[] };
  destinations: DestinationStatus[];
}

async function statusOf(home: Home, record: KnownDestination): Promise<DestinationStatus> {
  const { name, location, lastSync } = record;
  const status: DestinationStatus = {
    name,
    location,
    connected: false,
    tracks: lastSync?.tracks ?? 0,
    bytes: lastSync?.bytes ?? 0,
    free: null,
    lastSync: lastSync ? { at: lastSync.at, status: lastSync.status } : null,
    problem: null,
  };
  try {
    const { store } = await locateKnown(home, record);
    Object.assign(status, { connected: true, location: store.location });
    const [ledger, { free }] = await Promise.all([loadLedger(store), store.space()]).finally(() => store.close());
    const files = [...ledger.files.values()];
    const problem = ledger.condition === "corrupt" ? "its index is corrupt; the next sync rebuilds it" : null;
    return {
      ...status,
      tracks: files.filter(isTrack).length,
      bytes: sum(files, ({ size }) => size),
      free: Number.isFinite(free) ? free : null,
      problem,
    };
  } catch (error) {
    return error instanceof NotConnected ? status : { ...status, problem: reasonOf(error) };
  }
}

export async function status(home: Home): Promise<Status> {
  const { tracks, sources, problems } = await readingIndex(home, () => libraryReport(home, {}));
  const destinations = await Promise.all(knownDestinations(home).map((record) => statusOf(home, record)));
  // Those that the settings declare, and that no sync has set up yet.
  for (const { declared, find } of requestsOf(home, {})) {
    const name = declared && (declared.settings.name ?? basename(declared.location));
    if (!name || destinations.some((known) => known.name === name || known.location === declared.location)) continue;
    const connected = await find().then(
      ({ store }) => store.close().then(() => true),
      () => false,
    );
    destinations.push({
      name,
      location: declared.location,
      connected,
      tracks: 0,
      bytes: 0,
      free: null,
      lastSync: null,
      problem: null,
    });
  }
  // The index may be older than the last unmount.
  const current = sources.map((source) => ({
    ...source,
    available: source.available && (schemeOf(source.path) !== undefined || existsSync(osPath(source.path))),
  }));
  return { library: { tracks, sources: current, unreadable: problems }, destinations };
}
