import { groupBy } from "../base/collections.js";
import { foldersOf, nameOf, parentOf } from "../base/paths.js";
import type { DeviceLimits } from "../model/settings/presets.js";

export interface Beside {
  /** In the whole destination. By default, the folders are those of the paths. */
  tracks: number;
  folders?: number;
  /** Other files, which may share a folder with these. */
  others?: readonly string[];
}

/** Each limit that these files would pass, with a remedy. */
export function limitsPassed(
  limits: DeviceLimits,
  paths: readonly string[],
  { tracks, others = [], ...all }: Beside,
): string[] {
  if (Object.keys(limits).length === 0) return [];
  const folders = [...foldersOf(paths)];
  const folderCount = all.folders ?? folders.length;
  const used = new Set(paths.map(parentOf));
  const worst = <T>(items: readonly T[], measure: (item: T) => number) =>
    items.reduce<[number, T?]>((most, item) => (measure(item) > most[0] ? [measure(item), item] : most), [0]);
  const [files, fullest] = worst(
    [...groupBy(paths.concat(others.filter((path) => used.has(parentOf(path)))), parentOf)],
    ([, inside]) => inside.length,
  );
  const [depth, deepest] = worst(folders, (folder) => folder.split("/").length);
  const [name, longestName] = worst([...paths, ...folders].map(nameOf), (text) => Buffer.byteLength(text));
  const [length, longestPath] = worst(paths, (path) => 1 + path.length);
  const findings: [number | undefined, number, string, string][] = [
    [limits.tracks, tracks, `it would hold ${tracks} tracks`, "Choose fewer with --filter or --playlist"],
    [
      limits.folders,
      folderCount,
      `it would have ${folderCount} folders`,
      "Choose fewer albums, or try --template '{albumartist}/{album} {track:2} {title}'",
    ],
    [
      limits.filesPerFolder,
      files,
      `${fullest?.[0] || "its top folder"} would hold ${files} files`,
      "Use a layout with more folders",
    ],
    [limits.depth, depth, `${deepest} would be ${depth} folders deep`, "Use a shallower layout"],
    [limits.nameLength, name, `the name ${longestName} has ${name} bytes`, "Lower --max-name-length"],
    [
      limits.pathLength,
      length,
      `the path ${longestPath} has ${length} characters`,
      "Lower --max-name-length, or use a shorter template",
    ],
  ];
  return findings.flatMap(([limit, value, fact, remedy]) =>
    limit !== undefined && value > limit ? `${fact}, and some such devices stop at ${limit}.\n${remedy}.` : [],
  );
}
