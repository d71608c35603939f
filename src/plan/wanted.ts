import { groupBy } from "../base/collections.js";
import { digest } from "../base/digest.js";
import { extensionOf, parentOf } from "../base/paths.js";
import { replayGainOf } from "../formats/tags/loudness.js";
import { type Container, properExtension } from "../model/audio.js";
import { type Recipe, recipeKey } from "../model/recipe.js";
import type { Settings } from "../model/settings/settings.js";
import type { Tags } from "../model/tags.js";
import { isNumberPair, type LibraryTrack, trackKey } from "../model/track.js";
import { type CoverSource, Covers, hasFront } from "./covers.js";
import { estimateSize, formOf } from "./encoders.js";
import { Layout } from "./layout/layout.js";
import { copiesOnError, type Tagging, type Wanted } from "./model.js";
import { type Choice, conversionKey, type Doubts, isInDoubt, type Learnt, type LibraryFacts } from "./observation.js";
import { encodingFor } from "./recipe.js";

/** A selected track with its final path. */
export interface Placed {
  choice: Choice;
  at: string;
}

/** What decides the form and the name of each file. */
export interface Wishes {
  settings: Settings;
  layout: Layout;
  covers: Covers;
  doubts: Doubts;
  learnt: Learnt;
}

export function wishesOf(settings: Settings, { roots, extras, tracks, doubts }: LibraryFacts, learnt: Learnt): Wishes {
  return {
    settings,
    layout: new Layout(settings, roots),
    covers: new Covers(extras, tracks, learnt.brokenCovers),
    doubts,
    learnt,
  };
}

/** Whether a track can be written now. */
export const isUsable = (track: LibraryTrack, { failed }: Learnt) =>
  track.available && !(failed.size > 0 && failed.has(trackKey(track)));

const ID3_CONTAINERS: readonly Container[] = ["mpeg", "wav", "aiff"];
const COPY = { type: "copy" } as const;
const LINK = { type: "link" } as const;
const TAG_BYTES = 3000;

/** The picture to embed in a track that has none of its own. */
export function borrowedCover({ track, album }: Choice, { settings, covers }: Wishes): CoverSource | undefined {
  return (settings.art === "embed" || settings.art === "both") && !hasFront(track)
    ? covers.of(track, album)
    : undefined;
}

function artFor(choice: Choice, wishes: Wishes): Tagging {
  const { art, artSize } = wishes.settings;
  const cover = borrowedCover(choice, wishes)?.file;
  if (!choice.track.hasArt && !cover) return { art: "keep" };
  if (art === "none" || art === "folder") return { art: "none" };
  return art === "keep" && !artSize ? { art: "keep" } : { art: "front", artSize, cover };
}

/** Destinations store this, so it must stay the same while the result does. */
function taggingKey(tagging: Tagging | undefined, isRevised: boolean | undefined): string {
  if (!tagging) return "";
  const { art, artSize, cover, overrides, id3, id3v1 } = tagging;
  const coverKey = cover && `${cover.audioFingerprint}${cover.tagsFingerprint}`;
  const extra = (cover || overrides) && digest(JSON.stringify([coverKey, overrides]), 12);
  return [
    `art=${art}`,
    artSize && `px=${artSize}`,
    id3 && `id3=${id3}`,
    id3v1 && "id3v1",
    extra,
    isRevised && "revised",
  ]
    .filter(Boolean)
    .join(" ");
}

/** A JPEG of this many pixels square, or an embedded picture of unknown size. */
const pictureBytes = (size: number | undefined, source = 500_000) =>
  Math.min(source, size ? Math.ceil(size * size * 0.3) : Infinity);

function artBytes({ art, artSize, cover }: Tagging, track: LibraryTrack): number {
  if (art === "none" || !(track.hasArt || cover)) return 0;
  const embedded =
    track.part || track.video ? undefined : track.file.size - ((track.bitrate ?? 0) * (track.duration ?? 0)) / 8;
  return Math.ceil(pictureBytes(artSize, cover?.size ?? (embedded && embedded > 1000 ? embedded : undefined)));
}

/** A conversion's tags also get what was worked out for the track. */
function withInferred({ track, album }: Choice, container: Container): Tags | undefined {
  const disc = track.discInferred && track.disc && album.multiDisc && { discnumber: [String(track.disc)] };
  // MP4 has room for a number only, where the source may say "B2". No player reads "2-01".
  const number = track.side &&
    track.number &&
    (container === "mp4" || isNumberPair(track.side)) && { tracknumber: [String(track.number)] };
  return disc || number ? { ...disc, ...number, ...track.overrides } : track.overrides;
}

export function wantedTrack(choice: Choice, wishes: Wishes): Wanted {
  const { track, settings = wishes.settings } = choice;
  const gain = settings.gain && replayGainOf(choice.tags, settings.gain);
  const encoding = encodingFor(track, settings, gain);
  const key = encoding && recipeKey(encoding);
  const part = track.part?.number ?? 0;
  const givenUp =
    key !== undefined &&
    copiesOnError({ settings, part, track }) &&
    wishes.learnt.unconvertible.has(conversionKey(track.file.audioFingerprint, key));
  const art = artFor(choice, wishes);
  const ownExtension = extensionOf(track.file.path);
  let made: { recipe: Recipe; tagging?: Tagging; extension: string; bytes: number; exact: boolean };

  if (encoding && !givenUp) {
    const { container, extension } = formOf(encoding);
    const id3 = ID3_CONTAINERS.includes(container)
      ? { id3: settings.id3 ?? "2.3", id3v1: settings.id3v1 && container === "mpeg" }
      : {};
    const { bytes, exact } = estimateSize(track, encoding);
    made = {
      recipe: encoding,
      tagging: { ...art, ...id3, overrides: withInferred(choice, container) },
      // Players remember their place in an .m4b.
      extension: container === "mp4" && ownExtension === "m4b" ? "m4b" : extension,
      bytes: bytes + TAG_BYTES + artBytes(art, track),
      exact,
    };
  } else {
    const id3 = track.container === "mpeg" && track.id3 && track.id3 !== settings.id3 ? settings.id3 : undefined;
    const altered = (art.art !== "keep" || track.overrides || id3) && !givenUp;
    const plain = settings.link && !altered ? LINK : COPY;
    made = {
      recipe: givenUp ? { ...plain, insteadOf: key } : plain,
      tagging: altered ? { ...art, id3, overrides: track.overrides } : undefined,
      extension: properExtension(track, ownExtension),
      bytes: track.file.size + (altered && art.cover ? artBytes(art, track) : 0),
      exact: !altered,
    };
  }
  const { folder, stem } = choice.path
    ? wishes.layout.placeAt(choice.path)
    : wishes.layout.placeOf(choice, made.extension);
  const cover = made.tagging?.cover;
  const hasOwnChunks =
    made.recipe.type !== "encode" && track.overrides && (track.codec === "wav" || track.codec === "aiff");
  return {
    kind: "track",
    folder,
    stem,
    extension: made.extension,
    source: track.file,
    track,
    follows: choice.original,
    part,
    available: isUsable(track, wishes.learnt) && !(cover && isInDoubt(wishes.doubts, cover.path)),
    recipe: made.recipe,
    recipeKey: recipeKey(made.recipe),
    tagging: made.tagging,
    taggingKey: taggingKey(made.tagging, (track.quirks?.isRevised && !track.part) || hasOwnChunks),
    bytes: made.bytes,
    exact: made.exact,
    settings,
  };
}

/** A `cover.jpg` for each folder that holds one album. */
export function wantedCovers(placed: readonly Placed[], { settings, covers, doubts }: Wishes): Wanted[] {
  const recipe: Recipe = { type: "cover", size: settings.artSize };
  return [...groupBy(placed, ({ at }) => parentOf(at))].flatMap(([folder, [{ choice: first }, ...rest]]): Wanted[] => {
    const cover = rest.every(({ choice }) => choice.album === first.album) && covers.of(first.track, first.album);
    if (!cover) return [];
    return [
      {
        kind: "cover",
        folder,
        stem: "cover",
        extension: "jpg",
        nameMatters: true,
        source: cover.file,
        track: cover.track,
        follows: first.original,
        part: first.track.disc ?? 0,
        available: !isInDoubt(doubts, cover.file.path),
        recipe,
        recipeKey: recipeKey(recipe),
        taggingKey: "",
        bytes: pictureBytes(settings.artSize, cover.track ? undefined : cover.file.size),
        exact: false,
      },
    ];
  });
}
