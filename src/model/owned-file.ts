export const FILE_KINDS = ["track", "cover", "playlist", "sidecar"] as const;

export const isTrack = ({ kind }: { kind: string }) => kind === "track";

/** A file that tunesync wrote on a destination, and so may replace or delete. */
export interface OwnedFile {
  path: string;
  kind: (typeof FILE_KINDS)[number];
  size: number;
  /** CRC-32 of the content. Null for a hardlink, which changes with its source, and for an adopted file. */
  checksum: number | null;
  /** The source's fingerprints when the file was made, or its samples when the file was adopted. */
  audio: string | null;
  tags: string | null;
  /** How its audio was made, and what was done to its tags. */
  recipe: string;
  tagging: string;
  /** Where the source was. A hint for matching; it is never opened. */
  source: string;
  part: number;
  stamp: string;
  duration: number | null;
  /** The library that last wanted the file. No other deletes it unasked. */
  library: string;
}

const UNCONFIRMED = /^unconfirmed:([0-9a-f]*):/;

/**
 * The record of a file that a stopped sync may or may not have left at its path, which could not be looked at since.
 * It owns nothing until that is known. `head` is how the file begins, if it may be torn.
 */
export const unconfirmed = (file: OwnedFile, head = ""): OwnedFile => ({
  ...file,
  recipe: `unconfirmed:${head}:${file.recipe}`,
});

export const isUnconfirmed = ({ recipe }: OwnedFile) => UNCONFIRMED.test(recipe);

/** What `unconfirmed` was given. */
export const claimOf = (record: OwnedFile) => ({
  file: { ...record, recipe: record.recipe.replace(UNCONFIRMED, "") },
  head: UNCONFIRMED.exec(record.recipe)?.[1] || undefined,
});
