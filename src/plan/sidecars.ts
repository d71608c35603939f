import { dirname, relative, sep } from "node:path";
import { groupBy } from "../base/collections.js";
import { readablePath } from "../base/os-path.js";
import {
  extensionOf,
  foldersAbove,
  inFolder,
  isWithin,
  nameOf,
  parentOf,
  stemOf,
  withoutExtension,
} from "../base/paths.js";
import { fold } from "../base/words.js";
import { homeFolders } from "../model/album.js";
import { recipeKey } from "../model/recipe.js";
import { writesLyrics } from "../model/settings/settings.js";
import type { SourceFile } from "../model/source-file.js";
import type { LibraryTrack } from "../model/track.js";
import type { Place } from "./layout/layout.js";
import { safeName } from "./layout/names.js";
import { madeOf, type Wanted } from "./model.js";
import { isInDoubt } from "./observation.js";
import type { Placed, Wishes } from "./wanted.js";

export interface SourceTree {
  roots: readonly string[];
  tracks: readonly LibraryTrack[];
  extras: readonly SourceFile[];
}

export const TRACK_COMPANIONS = /^(lrc|txt|srt|vtt|elrc|ttml)$/;
/** As in `Song.en.lrc` and `Song.pt-BR.lrc`. */
const LANGUAGE = /\.[a-z]{2,3}(-[A-Za-z]{2,4})?$/;

/** The deepest destination folder that holds all of these tracks. */
function commonFolder(placed: readonly Placed[]): string {
  return (
    foldersAbove(placed[0]?.at ?? "").findLast((folder) => placed.every(({ at }) => at.startsWith(`${folder}/`))) ?? ""
  );
}

/** A picture keeps its format, and so its name. BMP, which cannot be written, becomes JPEG. */
function shrunk(file: SourceFile, size: number): Partial<Wanted> {
  const recipe = { type: "picture", size } as const;
  const extension = extensionOf(file.path);
  const bytesPerPixel = /^(png|gif|tiff?)$/.test(extension) ? 2 : 0.3;
  return {
    recipe,
    recipeKey: recipeKey(recipe),
    bytes: Math.min(file.size, Math.ceil(size * size * bytesPerPixel)),
    exact: false,
    ...(extension === "bmp" && { extension: "jpg" }),
  };
}

/** Lyrics follow their track's name, and other files the album in whose folder they lie. */
export function wantedSidecars(
  tree: SourceTree,
  placed: readonly Placed[],
  { settings, layout, doubts }: Pick<Wishes, "settings" | "layout" | "doubts">,
): Wanted[] {
  const kinds = settings.sidecars ?? [];
  const wantsLyrics = writesLyrics(settings);
  const candidates = tree.extras.filter(({ path }) => {
    const extension = extensionOf(path);
    return kinds.includes("all") || kinds.includes(extension) || (wantsLyrics && extension === "lrc");
  });
  if (candidates.length === 0) return [];
  const stemKey = (path: string) => fold(withoutExtension(path));
  const trackStems = new Set(tree.tracks.filter(({ part }) => !part).map(({ file }) => stemKey(file.path)));
  const musicFolders = new Set(tree.tracks.flatMap(homeFolders));
  const imageFolders = new Set(tree.tracks.filter(({ part }) => part).flatMap(homeFolders));
  const placedByStem = groupBy(placed, ({ choice }) => stemKey(choice.track.file.path));
  const placedBySheet = groupBy(placed, ({ choice }) => choice.track.sheetPath);
  const placedByFolder = groupBy(
    placed.flatMap((item) => [...new Set(homeFolders(item.choice.track))].map((folder) => ({ folder, item }))),
    ({ folder }) => folder,
  );

  function placesOf(file: SourceFile, root: string): (Place & { owner?: Placed })[] {
    const mirrored = layout.isMirror && layout.mirrored(file.path, root);
    const image = placedBySheet.get(file.path)?.[0];
    if (image && !mirrored)
      return [{ owner: image, folder: parentOf(image.at), stem: layout.place([], stemOf(file.path)).stem }];
    const stem = withoutExtension(file.path);
    const language = trackStems.has(fold(stem)) ? "" : (LANGUAGE.exec(stem)?.[0] ?? "");
    const key = fold(stem.slice(0, stem.length - language.length));
    if (trackStems.has(key) && TRACK_COMPANIONS.test(extensionOf(file.path))) {
      const owners = placedByStem.get(key) ?? [];
      return [
        ...new Map(
          owners.map((owner) => [
            withoutExtension(owner.at),
            { owner, folder: parentOf(owner.at), stem: withoutExtension(nameOf(owner.at)) + language },
          ]),
        ).values(),
      ];
    }
    if (!isCarried(file)) return [];
    let home = dirname(file.path);
    while (!musicFolders.has(home) && home !== root) home = dirname(home);
    // Loose tracks at the top of a source do not own every folder below it.
    if (!musicFolders.has(home) || (home === root && (mirrored || home !== dirname(file.path))))
      return mirrored ? [mirrored] : [];
    const albums = [
      ...groupBy(placedByFolder.get(home)?.map(({ item }) => item) ?? [], ({ choice }) => choice.album).values(),
    ];
    const [owners] = albums;
    if (!owners || (albums.length > 1 && !mirrored)) return [];
    if (mirrored) return [{ ...mirrored, owner: albums.length === 1 ? owners[0] : undefined }];
    const below = layout.place(
      relative(home, dirname(file.path)).split(sep).filter(Boolean).map(readablePath),
      stemOf(file.path),
    );
    return [
      {
        owner: owners[0],
        folder: below.folder ? inFolder(commonFolder(owners), below.folder) : commonFolder(owners),
        stem: below.stem,
      },
    ];
  }

  const isCarried = ({ kind, path }: SourceFile) =>
    // Playlists are rewritten instead, and the sheet of an image that was split points at nothing.
    kinds.includes(extensionOf(path)) ||
    (kinds.includes("all") && kind !== "playlist" && !(kind === "cue" && imageFolders.has(dirname(path))));
  const type = settings.link ? "link" : "copy";
  return candidates
    .filter((file) => isCarried(file) || extensionOf(file.path) === "lrc")
    .flatMap((file) =>
      placesOf(file, tree.roots.find((root) => isWithin(file.path, root)) ?? dirname(file.path)).map(
        ({ folder, stem, owner }): Wanted => ({
          kind: "sidecar",
          folder,
          stem,
          extension: extensionOf(file.path) && safeName(readablePath(extensionOf(file.path)), layout.rules),
          source: file,
          follows: owner?.choice.original,
          part: 0,
          // A video that cannot be parsed can still be copied.
          available: !isInDoubt(doubts, file.kind === "video" && file.problem ? dirname(file.path) : file.path),
          recipe: { type },
          recipeKey: type,
          taggingKey: "",
          bytes: file.size,
          exact: true,
          ...(file.kind === "image" && settings.artSize && shrunk(file, settings.artSize)),
          ...(file.utf8 !== undefined && madeOf(Buffer.from(file.utf8))),
        }),
      ),
    );
}
