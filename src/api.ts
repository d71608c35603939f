import type { SourceSettingsInput } from "./config/source-settings.js";
import { type DuplicateAlbum, duplicateAlbums } from "./library/duplicates.js";
import type { Track } from "./library/track.js";
import type { Consent, OrganizeOptions, OrganizeReport } from "./organize/organize.js";
import { addSources, removeSources } from "./sources/manage.js";
import { readingIndex, type UpdateReport, update } from "./sources/update.js";
import { type CleanReport, clean } from "./sync/clean.js";
import { configure, type DestinationSettings, forget, init, testFilter } from "./sync/configure.js";
import { Host, type HostOptions } from "./sync/host.js";
import type { SyncReport } from "./sync/report.js";
import { findTracks, type TrackQuery } from "./sync/search.js";
import { type Status, status } from "./sync/status.js";
import { type SyncOptions, sync } from "./sync/sync.js";
import type { Changes } from "./sync/target.js";
import { type VerifyOptions, type VerifyReport, verify } from "./sync/verify.js";
import type { WatchOptions } from "./watch/watch.js";

/**
 * The music library of this computer, and its destinations. A mistake or a refusal rejects with a TunesyncError,
 * except that `sync` and `plan` report what befalls one destination in that destination's report.
 */
export class Library {
  /** @internal */
  readonly host: Host;

  /** @internal */
  constructor(options: HostOptions) {
    this.host = new Host(options);
  }

  /** Adds folders or URLs as sources, or changes their settings, and indexes them. */
  async add(folders: readonly string[], settings?: SourceSettingsInput): Promise<UpdateReport> {
    return addSources(this.host, folders, settings);
  }

  /** Takes source folders out of the library. Their files are not touched. */
  async remove(folders: readonly string[]): Promise<UpdateReport> {
    return removeSources(this.host, folders);
  }

  /** Reads new and changed files into the index; with `full`, every file. */
  async update({ full }: { full?: boolean } = {}): Promise<UpdateReport> {
    return update(this.host, { full });
  }

  /** Tracks as of the last update, album by album. */
  async tracks(query?: TrackQuery): Promise<Track[]> {
    return findTracks(this.host, query);
  }

  /** Albums that are held in several formats, or under nearly the same name. */
  async duplicates(): Promise<DuplicateAlbum[]> {
    return readingIndex(this.host, () => duplicateAlbums(this.host.catalog().albums));
  }

  /** Makes a folder a destination. */
  async init(path: string, changes?: Changes): Promise<DestinationSettings> {
    return init(this.host, path, changes);
  }

  /** Changes a destination's settings or filter; without `changes`, only reads them. */
  async configure(destination: string, changes?: Changes): Promise<DestinationSettings> {
    return configure(this.host, destination, changes);
  }

  /** What the destination's filter, or `filter` in its place, includes and leaves out. */
  async testFilter(destination: string, filter?: string): Promise<{ included: Track[]; excluded: Track[] }> {
    return testFilter(this.host, destination, filter);
  }

  async forget(destination: string): Promise<{ name: string; location: string }> {
    return forget(this.host, destination);
  }

  /** What `sync` would do. Nothing is written to a destination. */
  async plan(options?: Omit<SyncOptions, "dryRun">): Promise<SyncReport> {
    return sync(this.host, { ...options, dryRun: true });
  }

  async sync(options?: SyncOptions): Promise<SyncReport> {
    return sync(this.host, options);
  }

  /** Syncs, and goes on syncing as things change, until the `signal` given to `openLibrary` stops it. */
  async watch(options: WatchOptions = {}): Promise<void> {
    return (await import("./watch/watch.js")).watch(this.host, options);
  }

  /** Renames files by their tags. Nothing else changes a source. */
  async organize(options: OrganizeOptions): Promise<OrganizeReport> {
    return (await import("./organize/organize.js")).organize(this.host, options);
  }

  async undoOrganize(consent: Consent): Promise<OrganizeReport> {
    return (await import("./organize/organize.js")).undoOrganize(this.host, consent);
  }

  async status(): Promise<Status> {
    return status(this.host);
  }

  async verify(destination: string, options?: VerifyOptions): Promise<VerifyReport> {
    return verify(this.host, destination, options);
  }

  /** Removes what interrupted runs left on a destination. */
  async clean(destination: string, options?: { dryRun?: boolean }): Promise<CleanReport> {
    return clean(this.host, destination, options);
  }

  close(): void {
    this.host.close();
  }
}

export async function openLibrary(options: HostOptions = {}): Promise<Library> {
  return new Library(options);
}
