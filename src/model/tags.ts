/** Tags by their lower-case Vorbis names. No list is empty, and no value is blank. */
export type Tags = Record<string, string[]>;

/** Tag names come from files, so `__proto__` and `constructor` must be ordinary keys. */
export function emptyTags(): Tags {
  return Object.create(null);
}

export interface Field {
  /** The Vorbis comment, which is also the name in `track.tags`. */
  name: string;
  /** A frame, `TXXX:` or `COMM:` and a description, or `TIPL:` and a role. */
  id3: string;
  /** An atom, or `----:` and the name of an iTunes free-form item. */
  mp4: string;
  /** Other names under which the field is read, in any format and letter case. */
  aliases: string[];
}

const field = (name: string, id3: string, mp4: string, ...aliases: string[]): Field => ({ name, id3, mp4, aliases });
const custom = (name: string, label: string, ...aliases: string[]) =>
  field(name, `TXXX:${label}`, `----:${label}`, ...aliases);
const musicBrainz = (name: string, label: string) => custom(name, `MusicBrainz ${label}`, `MusicBrainz/${label}`);

/**
 * Where each field lives, following MusicBrainz Picard. Reading and writing both use this table.
 * A tag that is not listed is carried under its own name: as TXXX, as a free-form item or as a Vorbis comment.
 */
export const FIELDS: readonly Field[] = [
  field("title", "TIT2", "©nam", "INAM"),
  field("artist", "TPE1", "©ART", "IART", "Author"),
  field("albumartist", "TPE2", "aART", "Album Artist", "Album_Artist", "WM/AlbumArtist"),
  field("album", "TALB", "©alb", "IPRD", "IRPD", "WM/AlbumTitle"),
  field("tracknumber", "TRCK", "trkn", "ITRK", "IPRT", "WM/TrackNumber", "Track"),
  field("tracktotal", "TRCK", "trkn", "TotalTracks", "TrackC"),
  field("discnumber", "TPOS", "disk", "WM/PartOfSet", "Disc"),
  field("disctotal", "TPOS", "disk", "TotalDiscs", "DiscC"),
  field("date", "TDRC", "©day", "TYER", "ICRD", "WM/Year", "Year"),
  field(
    "originaldate",
    "TDOR",
    "----:ORIGINALDATE",
    "TORY",
    "Original Year",
    "WM/OriginalReleaseTime",
    "WM/OriginalReleaseYear",
  ),
  field("genre", "TCON", "©gen", "gnre", "IGNR", "WM/Genre"),
  field("composer", "TCOM", "©wrt", "WM/Composer"),
  field("comment", "COMM", "©cmt", "ICMT", "WM/Comments", "Description"),
  field("lyrics", "USLT", "©lyr", "WM/Lyrics", "UnsyncedLyrics", "Unsynced Lyrics"),
  field("grouping", "TIT1", "©grp", "GRP1", "WM/ContentGroupDescription"),
  field("compilation", "TCMP", "cpil", "WM/IsCompilation", "iTunesCompilation"),
  field("bpm", "TBPM", "tmpo", "WM/BeatsPerMinute"),
  field("rating", "POPM", "rate"),
  field("titlesort", "TSOT", "sonm", "WM/TitleSortOrder"),
  field("artistsort", "TSOP", "soar", "WM/ArtistSortOrder"),
  field("albumsort", "TSOA", "soal", "WM/AlbumSortOrder"),
  field("albumartistsort", "TSO2", "soaa", "WM/AlbumArtistSortOrder"),
  field("composersort", "TSOC", "soco", "WM/ComposerSortOrder"),
  field("subtitle", "TIT3", "----:SUBTITLE", "WM/SubTitle"),
  field("discsubtitle", "TSST", "----:DISCSUBTITLE", "WM/SetSubTitle"),
  field("conductor", "TPE3", "----:CONDUCTOR", "WM/Conductor"),
  field("remixer", "TPE4", "----:REMIXER", "MixArtist", "WM/ModifiedBy"),
  field("lyricist", "TEXT", "----:LYRICIST", "WM/Writer"),
  field("originalartist", "TOPE", "----:ORIGINALARTIST", "WM/OriginalArtist"),
  field("originalalbum", "TOAL", "----:ORIGINALALBUM", "WM/OriginalAlbumTitle"),
  field("label", "TPUB", "----:LABEL", "WM/Publisher", "Publisher", "Organization"),
  field("isrc", "TSRC", "----:ISRC", "WM/ISRC"),
  field("copyright", "TCOP", "cprt", "ICOP"),
  field("produced", "TPRO", "----:PRODUCED"),
  field("encodedby", "TENC", "©too", "Encoded_By", "WM/EncodedBy"),
  field("language", "TLAN", "----:LANGUAGE", "WM/Language"),
  field("media", "TMED", "----:MEDIA", "WM/Media"),
  field("mood", "TMOO", "----:MOOD", "WM/Mood"),
  field("key", "TKEY", "----:initialkey", "WM/InitialKey"),
  field("website", "WOAR", "----:WEBSITE", "WM/AuthorURL", "Weblink"),
  field("url", "WXXX", "----:URL"),
  field("license", "WCOP", "----:LICENSE"),
  field("wwwaudiofile", "WOAF", "----:WWWAUDIOFILE"),
  field("wwwaudiosource", "WOAS", "----:WWWAUDIOSOURCE"),
  field("wwwcommercialinfo", "WCOM", "----:WWWCOMMERCIALINFO"),
  field("wwwpublisher", "WPUB", "----:WWWPUBLISHER"),
  field("originalfilename", "TOFN", "----:ORIGINALFILENAME", "WM/OriginalFilename"),
  field("originallyricist", "TOLY", "----:ORIGINALLYRICIST", "WM/OriginalLyricist"),
  field("fileowner", "TOWN", "----:FILEOWNER"),
  field("radiostation", "TRSN", "----:RADIOSTATION"),
  field("playcount", "PCNT", "----:PLAYCOUNT"),
  field("itunpgap", "COMM:iTunPGAP", "pgap"),
  field("arranger", "TIPL:arranger", "----:ARRANGER"),
  field("engineer", "TIPL:engineer", "----:ENGINEER", "WM/Engineer"),
  field("producer", "TIPL:producer", "----:PRODUCER", "WM/Producer"),
  field("mixer", "TIPL:mix", "----:MIXER", "WM/Mixer"),
  field("djmixer", "TIPL:DJ-mix", "----:DJMIXER", "WM/DJMixer"),
  field("work", "TXXX:WORK", "©wrk", "WM/Work", "TIT1:work"),
  field("movementname", "MVNM", "©mvn"),
  field("movement", "MVIN", "©mvi"),
  field("movementtotal", "MVIN", "©mvc"),
  field("showmovement", "TXXX:SHOWMOVEMENT", "shwm"),
  field("releasedate", "TDRL", "----:RELEASEDATE"),
  field("itunesmediatype", "TXXX:ITUNESMEDIATYPE", "stik"),
  field("itunesadvisory", "TXXX:ITUNESADVISORY", "rtng"),
  field("longdescription", "TXXX:LONGDESCRIPTION", "ldes"),
  field("podcastdescription", "TXXX:PODCASTDESCRIPTION", "desc", "TDES"),
  custom("artists", "ARTISTS", "WM/ARTISTS"),
  custom("catalognumber", "CATALOGNUMBER", "WM/CatalogNo"),
  custom("barcode", "BARCODE", "WM/Barcode"),
  custom("acoustid_id", "Acoustid Id", "Acoustid/Id"),
  custom("acoustid_fingerprint", "Acoustid Fingerprint", "Acoustid/Fingerprint"),
  field("musicbrainz_trackid", "UFID", "----:MusicBrainz Track Id", "MusicBrainz/Track Id"),
  musicBrainz("musicbrainz_releasetrackid", "Release Track Id"),
  musicBrainz("musicbrainz_albumid", "Album Id"),
  musicBrainz("musicbrainz_artistid", "Artist Id"),
  musicBrainz("musicbrainz_albumartistid", "Album Artist Id"),
  musicBrainz("musicbrainz_releasegroupid", "Release Group Id"),
  musicBrainz("musicbrainz_workid", "Work Id"),
  musicBrainz("musicbrainz_discid", "Disc Id"),
  musicBrainz("releasetype", "Album Type"),
  musicBrainz("releasestatus", "Album Status"),
  musicBrainz("releasecountry", "Album Release Country"),
  field("itunnorm", "COMM:iTunNORM", "----:iTunNORM"),
  field("replaygain_track_gain", "TXXX:REPLAYGAIN_TRACK_GAIN", "----:replaygain_track_gain", "RVA2:track gain"),
  field("replaygain_track_peak", "TXXX:REPLAYGAIN_TRACK_PEAK", "----:replaygain_track_peak", "RVA2:track peak"),
  field("replaygain_album_gain", "TXXX:REPLAYGAIN_ALBUM_GAIN", "----:replaygain_album_gain", "RVA2:album gain"),
  field("replaygain_album_peak", "TXXX:REPLAYGAIN_ALBUM_PEAK", "----:replaygain_album_peak", "RVA2:album peak"),
];

const BY_NAME = new Map(FIELDS.map((entry) => [entry.name, entry]));

export function fieldNamed(name: string): Field {
  return BY_NAME.get(name) ?? custom(name, name.toUpperCase());
}

/** Totals come after their numbers in the table, so a shared frame is read as the number. */
const BY_LABEL = new Map<string, { name: string; rank: number }>();
for (const { name, id3, mp4, aliases } of FIELDS) {
  [id3, mp4, name, ...aliases].forEach((id, rank) => {
    const label = id.replace(/^(TXXX|COMM|----):/, "").toLowerCase();
    if (!BY_LABEL.has(label)) BY_LABEL.set(label, { name, rank });
  });
}

/** The field that a native tag holds. Where a file has it under several labels, the lowest rank wins. */
export function fieldLabelled(label: string): { name: string; rank: number } | undefined {
  return BY_LABEL.get(label.toLowerCase());
}

/** Whether a tag that is a flag, such as `compilation`, is set. */
export const isFlagSet = (value = "") => /^(1|true|yes)$/i.test(value);
