import { dirname } from "node:path";
import { extensionOf, isUnderAny, withoutExtension } from "../../base/paths.js";
import type { Catalog } from "../../library/catalog.js";
import { homeFolders } from "../../model/album.js";
import type { SourceFile } from "../../model/source-file.js";
import { isCoverImage } from "../../plan/covers.js";
import { TRACK_COMPANIONS } from "../../plan/sidecars.js";

/** What rippers and shops put beside tracks, apart from pictures, playlists and cue sheets. */
const ALBUM_EXTRAS =
  /^(log|nfo|txt|pdf|lrc|srt|vtt|elrc|ttml|sfv|md5|ffp|st5|accurip|toc|url|html?|tiff?|bmp|gif|mp4|m4v|mkv|mov|avi|mpg)$/;

/** The files that go with the moving tracks. Those of a folder in which a track stays behind stay too, but for lyrics. */
export function belongings(catalog: Catalog, moving: ReadonlySet<SourceFile>): SourceFile[] {
  const { roots, tracks, extras } = catalog;
  const staying = new Set(tracks.filter(({ file }) => !moving.has(file)).flatMap(homeFolders));
  const stayingAlbums = new Set([...staying].filter((folder) => !roots.includes(folder)));
  const musicFolders = new Set([...roots, ...tracks.flatMap(homeFolders)]);
  function homeOf({ path }: SourceFile): string {
    let folder = dirname(path);
    while (!musicFolders.has(folder) && dirname(folder) !== folder) folder = dirname(folder);
    return folder;
  }
  // Downloads, or Documents with a voice memo in it, hold much that is no part of any album.
  const mixed = new Set([
    ...roots,
    ...tracks.filter(({ album }) => !album).flatMap(homeFolders),
    ...extras
      .filter(({ kind, path }) => (kind === "other" || kind === "video") && !ALBUM_EXTRAS.test(extensionOf(path)))
      .map(homeOf),
  ]);
  const sheets = new Map(tracks.map(({ sheetPath, file }) => [sheetPath, moving.has(file)]));
  const stems = new Set(Array.from(moving, ({ path }) => withoutExtension(path)));
  return extras.filter((file) => {
    if (file.realPath) return false;
    // Without its sheet an image would be one long track.
    if (sheets.has(file.path)) return sheets.get(file.path);
    const extension = extensionOf(file.path);
    if (extension === "lrc" || (TRACK_COMPANIONS.test(extension) && stems.has(withoutExtension(file.path))))
      return true;
    const folder = dirname(file.path);
    const isPlainlyMusic = musicFolders.has(folder) && (file.kind === "cue" || isCoverImage(file));
    return (
      (isPlainlyMusic || !mixed.has(homeOf(file))) && !staying.has(folder) && !isUnderAny(file.path, stayingAlbums)
    );
  });
}
