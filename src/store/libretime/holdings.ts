import { groupBy } from "../../base/collections.js";
import { IMPORT, type LibreTimeApi, type Row } from "./api.js";

/** No file has it, so asking for it costs the server nothing. */
const NO_MD5 = "0".repeat(32);
/** How many of the newest files are asked for, to see whether the station serves any. */
const WITNESSES = 20;

/** As LibreTime's own pages decide it. Until its import is done, every file is hidden. */
const isShown = (row: Row) =>
  row.import_status === IMPORT.done && (row.exists ?? row.file_exists) !== false && !row.hidden;

/** What a station has, by MD5. A row is no proof of that: a deletion through LibreTime's API takes only the audio. */
export class Holdings {
  #rows: Promise<Map<Row["md5"], Row[]>> | undefined;
  #contact: Promise<unknown> | undefined;
  #servesAudio: Promise<boolean> | undefined;

  constructor(
    private readonly api: LibreTimeApi,
    private readonly onNoAudio: () => void,
  ) {}

  /** Fails if the station was not there when it was last asked. */
  async reach(): Promise<void> {
    this.#contact ??= this.api.files(NO_MD5);
    await this.#contact;
  }

  /** The file with this content, or failing that a failed import of it. */
  async find(md5: string): Promise<Row | undefined> {
    const rows = (await this.load()).get(md5) ?? [];
    for (const row of rows.toSorted((a, b) => b.id - a.id))
      if (row.import_status === IMPORT.pending || (isShown(row) && !(await this.#hasLostAudio(row)))) return row;
    return rows.find((row) => row.import_status === IMPORT.failed);
  }

  /** `find`, after asking the station again. */
  async findAnew(md5: string): Promise<Row | undefined> {
    const asking = this.api.files(md5);
    this.#contact = asking;
    await this.note(md5, await asking);
    return this.find(md5);
  }

  async note(md5: string, rows: Row[]): Promise<void> {
    (await this.load()).set(md5, rows);
  }

  load(): Promise<Map<Row["md5"], Row[]>> {
    this.#rows ??= this.api.files().then((all) => groupBy(all, ({ md5 }) => md5));
    return this.#rows;
  }

  async #hasLostAudio({ id }: Row): Promise<boolean> {
    if ((await this.api.downloadStatus(id)) !== 404) return false;
    // With a wrong storage path in nginx all is a 404, and every sync would upload everything again.
    this.#servesAudio ??= this.#findWitness();
    return this.#servesAudio;
  }

  async #findWitness(): Promise<boolean> {
    const shown = [...(await this.load()).values()].flat().filter(isShown);
    for (const { id } of shown.sort((a, b) => b.id - a.id).slice(0, WITNESSES))
      if ((await this.api.downloadStatus(id)) === 200) return true;
    this.onNoAudio();
    return false;
  }
}
