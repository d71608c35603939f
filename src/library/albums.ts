import { dirname } from "node:path";
import { groupBy } from "../base/collections.js";
import { digest } from "../base/digest.js";
import { compareText } from "../base/words.js";
import { type Album, albumFolder, albumKey, nameKey } from "../model/album.js";
import { isNumberPair, type LibraryTrack } from "../model/track.js";

const VARIOUS_ARTISTS = "Various Artists";

/** The tracks of one album that lie in one folder. */
interface Holding {
  tracks: [LibraryTrack, ...LibraryTrack[]];
  artist: string;
  year: number | null;
  releaseId: string | undefined;
  firstSeen: number;
}
const GUESTS = /\s+[([]?(?:feat\.?|ft\.?|featuring)\s.*$/i;

/** The artist whom the others only join as guests, as `Band` is in `Band feat. X` and `Band & Y`. */
function leadArtist(tracks: LibraryTrack[]): string | undefined {
  const names = [...new Set(tracks.map(({ artist }) => artist))]
    .filter(Boolean)
    .map((name) => name.replace(GUESTS, ""));
  const [lead = ""] = names.sort((a, b) => a.length - b.length || compareText(a, b));
  const joinsLead = (name: string) =>
    nameKey(name).startsWith(nameKey(lead)) &&
    /^($|\s*[,;&+/]|\s+(and|with|x|vs\.?)\s)/i.test(nameKey(name).slice(nameKey(lead).length));
  return names.every(joinsLead) ? lead : undefined;
}

function artistOf(tracks: LibraryTrack[]): string {
  const tagged = tracks.find(({ albumArtist }) => albumArtist);
  if (tagged) return tagged.albumArtist;
  return tracks.some(({ compilation }) => compilation) ? VARIOUS_ARTISTS : (leadArtist(tracks) ?? VARIOUS_ARTISTS);
}

/** Splits by a field only if the tracks disagree on it: one that lacks it stays with the rest. */
function splitBy(tracks: LibraryTrack[], keyOf: (track: LibraryTrack) => unknown): LibraryTrack[][] {
  const groups = groupBy(tracks, keyOf);
  return [...groups.keys()].filter(Boolean).length > 1 ? [...groups.values()] : [tracks];
}

const slotOf = ({ disc, number }: LibraryTrack) => `${disc ?? 1}/${number}`;

/** Years may differ within a compilation. They mean two albums only where track numbers repeat between them. */
function splitByYear(tracks: LibraryTrack[]): LibraryTrack[][] {
  const slots = groupBy(
    tracks.filter(({ number }) => number !== null),
    slotOf,
  );
  const clashing = [...slots.values()].filter(([first, ...rest]) => rest.some(({ year }) => year !== first.year));
  return clashing.length * 2 >= slots.size && clashing.length > 0 ? splitBy(tracks, ({ year }) => year) : [tracks];
}

function holdingOf(tracks: LibraryTrack[]): Holding {
  return {
    tracks: tracks as Holding["tracks"],
    artist: artistOf(tracks),
    year: tracks.reduce((latest, { year }) => Math.max(latest, year ?? 0), 0) || null,
    releaseId: tracks.find(({ releaseId }) => releaseId)?.releaseId,
    firstSeen: tracks.reduce((earliest, { file }) => Math.min(earliest, file.firstSeen), Infinity),
  };
}

/** Takes `2-01` for a disc and a track, unless the folder's numbers are `1-12`, `2-12`: a track and a total. */
function splitPositions(tracks: LibraryTrack[]): void {
  const paired = tracks.flatMap((track) => {
    const [, first, second] = (track.side && /^(\d+)[-.](\d+)$/.exec(track.side)) || [];
    return second ? { track, first: Number(first), second } : [];
  });
  const isCounting = new Set(paired.map(({ first }) => first)).size > 1;
  const areTotals = paired.every(
    ({ first, second, track }) =>
      second === paired[0]?.second &&
      first <= Number(second) &&
      (paired.length > 1 ? isCounting : (track.disc ?? first) !== first),
  );
  for (const { track, first, second } of areTotals ? [] : paired) {
    track.number = Number(second);
    if (track.disc === null || track.discInferred) Object.assign(track, { disc: first || null, discInferred: true });
  }
}

function holdingsOf(tracks: readonly LibraryTrack[]): Holding[] {
  const together = groupBy(tracks, (track) => {
    const { folder, disc } = albumFolder(track.file.path, track.root);
    if (track.disc === null && disc !== null) Object.assign(track, { disc, discInferred: true });
    // Loose tracks without an album are not a compilation for sharing a folder.
    return `${folder}\0${nameKey(track.album)}\0${track.album ? "" : nameKey(track.artist)}`;
  });
  const paired = tracks.filter(({ side }) => isNumberPair(side));
  for (const disc of groupBy(paired, ({ file, album, disc }) => [dirname(file.path), album, disc].join("\0")).values())
    splitPositions(disc);
  return [...together.values()]
    .flatMap((group) => splitBy(group, ({ albumArtist }) => nameKey(albumArtist)))
    .flatMap((group) => (group[0]?.album ? splitBy(group, ({ releaseId }) => releaseId).flatMap(splitByYear) : [group]))
    .map(holdingOf);
}

/** A compilation that is filed under its singers has a year for each song, and no place in it taken twice. */
function joinsCompilation(release: readonly Holding[], { tracks, artist, releaseId }: Holding): boolean {
  const isOneSinger = new Set(tracks.map((track) => nameKey(track.artist))).size === 1;
  if (!isOneSinger || !(artist === VARIOUS_ARTISTS || tracks.every(({ compilation }) => compilation))) return false;
  const placeOf = (track: LibraryTrack) =>
    track.number === null ? nameKey(`${track.artist}/${track.title}`) : slotOf(track);
  const places = new Set(tracks.map(placeOf));
  return release.every(
    (other) =>
      !(releaseId && other.releaseId && releaseId !== other.releaseId) &&
      !other.tracks.some((track) => places.has(placeOf(track))),
  );
}

function isSameRelease(a: Holding, b: Holding): boolean {
  if (!a.tracks[0].album) return true;
  if (a.releaseId && a.releaseId === b.releaseId) return true;
  const discs = new Set(a.tracks.map(({ disc }) => disc));
  if (!discs.has(null) && b.tracks.every(({ disc }) => disc !== null && !discs.has(disc))) return true;
  return !(a.releaseId && b.releaseId) && !(a.year && b.year && a.year !== b.year);
}

/** Gives `A1, A2, B1` the numbers 1, 2, 3 on each disc. */
function numberSides(tracks: LibraryTrack[]): void {
  const natural = (side = "") => side.replace(/[-. ]/, "").replace(/\d+/, (digits) => digits.padStart(3, "0"));
  for (const onDisc of groupBy(
    tracks.filter(({ side }) => side && !isNumberPair(side)),
    ({ disc }) => disc,
  ).values()) {
    const sides = [...new Set(onDisc.map(({ side }) => natural(side)))].sort(compareText);
    for (const track of onDisc) track.number = sides.indexOf(natural(track.side)) + 1;
  }
}

function comparePlayOrder(a: LibraryTrack, b: LibraryTrack): number {
  return (a.disc ?? 1) - (b.disc ?? 1) || (a.number ?? 0) - (b.number ?? 0) || compareText(a.file.path, b.file.path);
}

/** Albums that share an artist and a title. The one that came first keeps the plain name. */
function releasesOf(namesakes: Holding[]): Album[] {
  namesakes.sort(
    (a, b) =>
      a.firstSeen - b.firstSeen || (a.year ?? 0) - (b.year ?? 0) || compareText(a.releaseId ?? "", b.releaseId ?? ""),
  );
  const releases: [Holding, ...Holding[]][] = [];
  for (const holding of namesakes) {
    const release =
      releases.find(([first]) => isSameRelease(first, holding)) ??
      releases.find((each) => joinsCompilation(each, holding));
    if (release) release.push(holding);
    else releases.push([holding]);
  }
  const years = new Set<number | null>([null]);
  return releases.map((holdings, position) => {
    const [
      {
        artist,
        year,
        releaseId,
        tracks: [first],
      },
    ] = holdings;
    const tracks = holdings.flatMap((holding) => holding.tracks);
    const mark = years.has(year) ? [year, digest(releaseId ?? "", 4)].filter(Boolean).join(", ") : year;
    years.add(year);
    numberSides(tracks);
    return {
      artist,
      title: first.album,
      edition: position === 0 ? "" : ` (${mark})`,
      compilation: artist === VARIOUS_ARTISTS || tracks.some(({ compilation }) => compilation),
      multiDisc: tracks.some(({ disc, discTotal }) => (disc ?? 1) > 1 || (discTotal ?? 1) > 1),
      year: holdings.every((holding) => isSameRelease(holdings[0], holding))
        ? year
        : Math.max(...holdings.map((holding) => holding.year ?? 0)),
      tracks: tracks.sort(comparePlayOrder),
    };
  });
}

/** Groups tracks into albums, and fills in discs from folder names and numbers from vinyl positions. */
export function groupAlbums(tracks: readonly LibraryTrack[]): Album[] {
  const namesakes = groupBy(holdingsOf(tracks), ({ artist, tracks: [first] }) => albumKey(artist, first.album));
  return [...namesakes].sort(([a], [b]) => compareText(a, b)).flatMap(([, holdings]) => releasesOf(holdings));
}
