import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import { codeOf, reasonOf, TunesyncError } from "../base/errors.js";
import type { Emit } from "../base/events.js";
import { fetchedFolder } from "../base/fetched.js";
import { canonicalPath, expandHome } from "../base/paths.js";
import { isCorruption } from "../base/sqlite.js";
import { type HostConfig, readHostConfig, type StatePaths, statePaths } from "../config/host-config.js";
import {
  destinationRecords,
  type KnownDestination,
  type Records,
  type SourceRecord,
  sourceRecords,
} from "../config/records.js";
import { parseSourceSettings, type Source } from "../config/source-settings.js";
import { Catalog } from "../library/catalog.js";
import { LibraryIndex } from "../library/library-index.js";
import { EncodeCache } from "../media/cache.js";
import { Workspace } from "../media/workspace.js";
import { locationOf } from "../store/locations.js";
import { addressOf, openStore } from "../store/open.js";
import type { RemoteOptions } from "../store/remote/connection.js";
import type { Store } from "../store/store.js";

export interface HostOptions {
  /** One folder for all of tunesync's state, like `TUNESYNC_HOME`. Default: the platform's own folders. */
  home?: string;
  /** The host's settings file, like `--config`. */
  config?: string;
  onEvent?: Emit;
  /** Stops the work in hand. What was finished stays recorded. */
  signal?: AbortSignal;
  /** @internal Lets tests put a failing store in the way. */
  openStore?(location: string): Promise<Store>;
}

/** This computer's state: its settings, source folders, known destinations, library index and cache. */
export class Host {
  readonly paths: StatePaths;
  readonly config: HostConfig;
  readonly sources: Records<SourceRecord>;
  /** Tells a source that was removed on purpose from one that only another computer has. */
  readonly removedSources: Records<SourceRecord>;
  readonly known: Records<KnownDestination>;
  readonly cache: EncodeCache;
  readonly indexFile: string;
  readonly emit: Emit;
  readonly signal: AbortSignal | undefined;
  readonly openStore: (location: string) => Promise<Store>;
  #index: LibraryIndex | undefined;
  #condemned = false;

  constructor(private readonly options: HostOptions) {
    this.paths = statePaths(options.home);
    if (options.config !== undefined) this.paths.configFile = resolve(expandHome(options.config));
    this.config = readHostConfig(this.paths.configFile, options.config !== undefined);
    this.sources = sourceRecords(this.paths.data, "sources");
    this.removedSources = sourceRecords(this.paths.data, "removed-sources");
    this.known = destinationRecords(this.paths.data);
    this.cache = new EncodeCache(join(this.paths.cache, "encodes"), this.config.cacheSize);
    this.indexFile = join(this.paths.data, "library.db");
    this.emit = options.onEvent ?? (() => {});
    this.signal = options.signal;
    this.openStore = options.openStore ?? ((location) => openStore(location, this.remoteOptions));
  }

  /** The same computer, for work that `signal` stops too. Close it by itself. */
  until(signal: AbortSignal): Host {
    return new Host({ ...this.options, signal: AbortSignal.any(this.signal ? [this.signal, signal] : [signal]) });
  }

  get remoteOptions(): RemoteOptions {
    return {
      credentialsFile: this.paths.credentialsFile,
      scratch: this.paths.cache,
      data: this.paths.data,
      timeout: this.config.networkTimeout,
      retries: this.config.networkRetries,
      connections: this.config.connections,
      signal: this.signal,
      warn: (message) => this.emit({ type: "warning", message }),
    };
  }

  get index(): LibraryIndex {
    try {
      this.#index ??= new LibraryIndex(this.indexFile);
      return this.#index;
    } catch (error) {
      if (error instanceof TunesyncError || isCorruption(error) || !codeOf(error)) throw error;
      throw new TunesyncError(
        "refused",
        `cannot open ${this.indexFile}: ${reasonOf(error)}.\nMend that, or set TUNESYNC_HOME to a folder that you can write to.`,
      );
    }
  }

  /** The folder on this computer that holds a source's files. */
  folderOf(location: string): string {
    const address = addressOf(location);
    return address ? fetchedFolder(canonicalPath(this.paths.cache), address) : location;
  }

  openSource({ path, connections = this.config.connections }: Source): Promise<Store> {
    return openStore(locationOf(path), { ...this.remoteOptions, connections });
  }

  /** Those that were added, and those that the settings declare. */
  allSources(): Source[] {
    const records = new Map(
      [...this.sources.all(), ...(this.config.sources ?? [])].map((record) => [record.path, record]),
    );
    return Array.from(records.values(), ({ path, ...settings }) => ({
      ...parseSourceSettings(settings, path),
      path: this.folderOf(path),
    }));
  }

  addSource({ path, ...settings }: Source): void {
    this.sources.put({ path: locationOf(path), ...settings });
  }

  sourcePaths(): string[] {
    return this.allSources()
      .map(({ path }) => path)
      .sort();
  }

  /** By default, of the whole library. */
  catalog(roots: readonly string[] = this.sourcePaths(), only?: readonly string[]): Catalog {
    return new Catalog(this.index, roots, this.allSources(), only);
  }

  newWorkspace(): Workspace {
    return new Workspace(join(this.paths.cache, "work"));
  }

  /** Runs `work`. If that finds the library index corrupt, starts an empty one, calls `refill` and runs it again. */
  async healing<T>(work: () => Promise<T> | T, refill?: () => Promise<unknown>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      if (!isCorruption(error) && !(error instanceof SyntaxError)) throw error;
      this.condemnIndex();
      this.close();
      this.emit({
        type: "warning",
        message: `the library index was corrupt, and is being rebuilt. The old one is ${this.indexFile}.corrupt.`,
      });
      await refill?.();
      return work();
    }
  }

  /** Has the index set aside when it is closed, so that the next one starts empty. */
  condemnIndex(): void {
    this.#condemned = true;
  }

  close(): void {
    this.#index?.close();
    this.#index = undefined;
    if (this.#condemned && existsSync(this.indexFile)) LibraryIndex.setAside(this.indexFile);
    this.#condemned = false;
  }
}
