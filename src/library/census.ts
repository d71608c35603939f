import type { Home } from "./home.js";

interface Census {
  revision: number;
  sources: string;
  tracks: number;
  unparsed: number;
}

/** How many tracks and unreadable files the library has. Remembered, since counting means loading all of it. */
export function census(home: Home, sources: readonly string[]): Census {
  const { index } = home;
  const { revision } = index;
  const key = sources.toSorted().join("\0");
  const last = index.state<Census>("census");
  const added = last?.sources === key ? index.foldersAddedSince(last.revision) : undefined;
  const base = added && added.length <= 1000 ? last : undefined;
  const { tracks, unparsed } = base ? home.catalog(sources, added) : home.catalog(sources);
  const now = {
    revision,
    sources: key,
    tracks: tracks.length + (base?.tracks ?? 0),
    unparsed: unparsed.length + (base?.unparsed ?? 0),
  };
  index.setState("census", now);
  return now;
}
