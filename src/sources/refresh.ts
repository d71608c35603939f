import { existsSync } from "node:fs";
import { TunesyncError } from "../base/errors.js";
import { givenPath, isFetched } from "../base/fetched.js";
import { readablePath } from "../base/os-path.js";
import { isWithin, overlaps } from "../base/paths.js";
import { count } from "../base/words.js";
import { isNarrowed, type Source } from "../config/source-settings.js";
import type { ScanOptions } from "../library/differences.js";
import { type ScanResult, scan } from "../library/scan.js";
import { type Sieve, sightingOf, walkNarrowed } from "../library/sieve.js";
import type { IsDud } from "../library/sift.js";
import type { Doubt, SourceFile } from "../library/source-file.js";
import type { Host } from "../sync/host.js";
import type { Fetched } from "./fetch.js";

export interface RefreshOptions extends Pick<ScanOptions, "full" | "within" | "postpone"> {
  /** False takes remote sources as they were last fetched. */
  fetch?: boolean;
}

export interface Refreshed extends ScanResult {
  /** Files that were downloaded. Undefined if no server was asked. */
  fetched?: number;
}

const needsSieve = (source: Source) => isFetched(source.path) || isNarrowed(source);

/** A remote or narrowed source decides alone which files below it there are. */
export function refuseNesting(sources: readonly Source[]): void {
  for (const { path } of sources.filter(needsSieve)) {
    const other = sources.find((source) => source.path !== path && isWithin(source.path, path));
    if (!other) continue;
    throw new TunesyncError(
      "usage",
      `the source ${givenPath(other.path)} lies inside ${givenPath(path)}, which is remote or narrowed.\nKeep one of them. A destination can take a part of it with --from.`,
    );
  }
}

/** Returns those that count as errors. */
function reportMisfits(host: Host, { onMismatch = "warn" }: Source, misfits: Doubt[]): Doubt[] {
  const [first] = misfits;
  if (first && onMismatch === "warn") {
    const more = misfits.length > 1 ? ` The same goes for ${count(misfits.length - 1, "more track")}.` : "";
    const message = `${readablePath(first.path)} is left out: ${first.reason}.${more} --on-mismatch ignore silences this.`;
    host.emit({ type: "warning", message });
  }
  return onMismatch === "error" ? misfits : [];
}

/** By the last scan, which could not parse this very version. A server may give no time. */
function dudsIn({ index }: Host): IsDud {
  return ({ path, size, modifiedAt }) => {
    const row = index.row(path);
    return (
      Boolean(row?.problem) && row?.size === size && (modifiedAt === 0 || Math.abs(row.modifiedAt - modifiedAt) < 1)
    );
  };
}

function sieveOf(host: Host, source: Source, fetched: Fetched | undefined): Sieve {
  const { path } = source;
  const doubts = fetched?.doubts ?? [];
  if (!fetched && isFetched(path) && !existsSync(path)) doubts.push({ path, reason: "it has not been fetched yet" });
  const seen = doubts.some((doubt) => doubt.path === path) ? undefined : walkNarrowed(source, dudsIn(host));
  const errors = reportMisfits(host, source, fetched?.misfits ?? seen?.misfits ?? []);
  return {
    path,
    passedOver: (source.keep && seen?.passedOver) || [],
    sightings: [...(seen?.sightings ?? []), ...[...doubts, ...errors].map(sightingOf)],
  };
}

/** Brings the library index up to date with these folders, fetching those that are remote first. */
export async function refresh(
  host: Host,
  roots: readonly string[],
  options: RefreshOptions = {},
  rounds = 20,
): Promise<Refreshed> {
  const { emit, signal } = host;
  const { fetch = true, postpone, ...rest } = options;
  const known = host.allSources();
  const unsaved = roots.filter((root) => isFetched(root) && !known.some(({ path }) => isWithin(root, path)));
  const sources: Source[] = [...known, ...unsaved.map((path) => ({ path }))];
  refuseNesting(sources);
  const sieves: Sieve[] = [];
  let downloads: number | undefined;
  const touched = (folders: readonly string[]) =>
    sources.filter((source) => needsSieve(source) && folders.some((folder) => overlaps(folder, source.path)));
  for (const source of touched(roots)) {
    const fetched =
      fetch && isFetched(source.path)
        ? await (await import("./fetch.js")).fetchSource(host, source, dudsIn(host))
        : undefined;
    if (fetched) downloads = (downloads ?? 0) + fetched.count;
    sieves.push(sieveOf(host, source, fetched));
  }
  const result = await scan(host.index, roots, {
    ...rest,
    // A new file anywhere in a narrowed source may push out an old one anywhere else in it.
    within: rest.within && touched(rest.within).length === 0 ? rest.within : undefined,
    // A fetched file is whole.
    postpone: postpone && ((file: SourceFile) => !isFetched(file.path) && postpone(file)),
    sieves,
    emit,
    signal,
  });
  // Only now is it known that a new episode is no audio, and that an older one must stay.
  if (result.failed === 0 || rounds === 1 || !touched(roots).some(({ keep }) => keep))
    return { ...result, fetched: downloads };
  const more = await refresh(host, roots, { ...options, full: false }, rounds - 1);
  return {
    ...result,
    read: result.read + more.read,
    failed: result.failed + more.failed,
    removed: Math.max(0, result.removed - more.added),
    fetched: downloads === undefined ? undefined : downloads + (more.fetched ?? 0),
  };
}
