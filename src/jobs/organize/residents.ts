import { join } from "node:path";
import { groupBy } from "../../base/collections.js";
import { fold } from "../../base/words.js";
import { groupAlbums } from "../../library/albums.js";
import { Catalog } from "../../library/catalog.js";
import type { Home } from "../../library/home.js";
import { LibraryIndex } from "../../library/library-index.js";
import { scan } from "../../library/scan/scan.js";
import { type Album, albumFolder } from "../../model/album.js";
import type { SourceFile } from "../../model/source-file.js";
import type { LibraryTrack } from "../../model/track.js";
import { takesVideos } from "../../model/video.js";
import type { Choice } from "../../plan/observation.js";
import { LocalStore } from "../../store/local.js";
import { type Batch, landings } from "./arrange.js";

/** The tracks that lie directly in these folders, apart from those that are being arranged. */
async function tracksIn(
  home: Home,
  { root, settings }: Batch,
  folders: string[],
  moving: ReadonlySet<string>,
): Promise<LibraryTrack[]> {
  const index = new LibraryIndex(":memory:");
  try {
    // They are not what was asked about, so their flaws are not worth a word.
    const postpone = ({ path }: SourceFile) => moving.has(path);
    await scan(index, folders, { emit() {}, signal: home.signal, shallow: new Set(folders), postpone });
    return new Catalog(index, [root], home.allSources(), { videos: takesVideos(settings) }).tracks;
  } finally {
    index.close();
  }
}

/** The choices, with their albums as they come out among these other tracks. */
function regrouped(choices: readonly Choice[], residents: readonly LibraryTrack[]): Choice[] {
  const albums = [...new Set(choices.map(({ album }) => album))];
  const albumOf = new Map<LibraryTrack, Album>();
  for (const album of groupAlbums([...residents, ...albums.flatMap(({ tracks }) => tracks)]))
    for (const track of album.tracks) albumOf.set(track, album);
  return choices.map((choice) => ({ ...choice, album: albumOf.get(choice.original) ?? choice.album }));
}

/**
 * A batch whose albums are told apart from those that already lie where they would land, as a sync tells releases
 * apart. Only those folders are read, since the root may be a whole library.
 */
export async function amongResidents(home: Home, batch: Batch): Promise<Batch> {
  const moving = new Set(batch.choices.flatMap(({ album }) => album.tracks.map(({ file }) => file.path)));
  const onDisk = groupBy(
    (await new LocalStore(batch.root).list()).folders.map((folder) => join(batch.root, folder)).concat(batch.root),
    fold,
  );
  const residents: LibraryTrack[] = [];
  for (let current = batch, seniority = 0; ; seniority++) {
    // An album with other discs is there all the same.
    const homes = new Set(
      landings(current).map((folder) => fold(albumFolder(join(folder, "track"), batch.root).folder)),
    );
    const folders = [...onDisk].filter(
      ([key, [folder]]) => homes.has(key) || homes.has(fold(albumFolder(join(folder, "track"), batch.root).folder)),
    );
    for (const [key] of folders) onDisk.delete(key);
    const found =
      folders.length > 0
        ? await tracksIn(
            home,
            batch,
            folders.flatMap(([, paths]) => paths),
            moving,
          )
        : [];
    if (found.length === 0) return current;
    // Whoever has the plainer name keeps it.
    for (const track of found) residents.push({ ...track, file: { ...track.file, firstSeen: seniority } });
    current = { ...batch, choices: regrouped(batch.choices, residents) };
  }
}
