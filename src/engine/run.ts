import { startOfToday } from "../base/dates.js";
import type { Workspace } from "../host/workspace.js";
import type { Catalog } from "../library/catalog.js";
import type { Home } from "../library/home.js";
import { Lookups } from "../library/lyrics/lookups.js";
import { Maker } from "../media/maker.js";
import { Sources } from "../media/source.js";
import type { Encodable } from "../model/audio.js";

export interface RunOptions {
  /** Encodes to run at once. Default: one per core. */
  jobs?: number;
  /** Write every file again, and ignore the encode cache. */
  force?: boolean;
}

/** What the destinations of one command share. */
export class Run {
  readonly workspace: Workspace;
  readonly jobs: number;
  /** From before any script runs, so that a sync across midnight is not taken for one of the new day. */
  readonly today = startOfToday();
  readonly lyrics: Lookups;
  readonly #catalogs = new Map<string, Catalog>();
  #sources: Sources | undefined;
  #maker: Maker | undefined;

  constructor(
    readonly home: Home,
    private readonly options: RunOptions = {},
  ) {
    this.workspace = home.newWorkspace();
    this.lyrics = new Lookups(home);
    this.jobs = options.jobs ?? home.config.jobs;
  }

  get sources(): Sources {
    this.#sources ??= new Sources(this.home.index, this.home.signal);
    return this.#sources;
  }

  get maker(): Maker {
    const { config, cache, emit, signal } = this.home;
    const { workspace, sources, jobs } = this;
    this.#maker ??= new Maker({
      config: { ...config, jobs },
      cache,
      workspace,
      sources,
      emit,
      signal,
      force: this.options.force,
    });
    return this.#maker;
  }

  get encodes(): number {
    return this.#maker?.encoder.count ?? 0;
  }

  /** Refuses unless ffmpeg can make these. With none, it is not even looked for. */
  async require(codecs: ReadonlySet<Encodable>): Promise<void> {
    if (codecs.size > 0) await this.maker.encoder.require(codecs);
  }

  catalog(roots: readonly string[]): Catalog {
    const key = roots.toSorted().join("\0");
    const catalog = this.#catalogs.get(key) ?? this.home.catalog(roots);
    this.#catalogs.set(key, catalog);
    return catalog;
  }

  /** For when the index has changed under them. */
  forgetCatalogs(): void {
    this.#catalogs.clear();
  }

  close(): void {
    this.workspace.close();
    if (this.#sources) this.home.index.saveFingerprints();
  }
}
