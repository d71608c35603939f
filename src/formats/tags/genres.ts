// biome-ignore format: ID3v1 and Winamp number these, in this order
const GENRES = "Blues,Classic Rock,Country,Dance,Disco,Funk,Grunge,Hip-Hop,Jazz,Metal,New Age,Oldies,Other,Pop,R&B,Rap,Reggae,Rock,Techno,Industrial,Alternative,Ska,Death Metal,Pranks,Soundtrack,Euro-Techno,Ambient,Trip-Hop,Vocal,Jazz+Funk,Fusion,Trance,Classical,Instrumental,Acid,House,Game,Sound Clip,Gospel,Noise,Alt. Rock,Bass,Soul,Punk,Space,Meditative,Instrumental Pop,Instrumental Rock,Ethnic,Gothic,Darkwave,Techno-Industrial,Electronic,Pop-Folk,Eurodance,Dream,Southern Rock,Comedy,Cult,Gangsta Rap,Top 40,Christian Rap,Pop/Funk,Jungle,Native American,Cabaret,New Wave,Psychedelic,Rave,Showtunes,Trailer,Lo-Fi,Tribal,Acid Punk,Acid Jazz,Polka,Retro,Musical,Rock & Roll,Hard Rock,Folk,Folk/Rock,National Folk,Swing,Fast-Fusion,Bebob,Latin,Revival,Celtic,Bluegrass,Avantgarde,Gothic Rock,Progressive Rock,Psychedelic Rock,Symphonic Rock,Slow Rock,Big Band,Chorus,Easy Listening,Acoustic,Humour,Speech,Chanson,Opera,Chamber Music,Sonata,Symphony,Booty Bass,Primus,Porn Groove,Satire,Slow Jam,Club,Tango,Samba,Folklore,Ballad,Power Ballad,Rhythmic Soul,Freestyle,Duet,Punk Rock,Drum Solo,A Cappella,Euro-House,Dance Hall,Goa,Drum & Bass,Club-House,Hardcore,Terror,Indie,BritPop,Negerpunk,Polsk Punk,Beat,Christian Gangsta Rap,Heavy Metal,Black Metal,Crossover,Contemporary Christian,Christian Rock,Merengue,Salsa,Thrash Metal,Anime,JPop,Synthpop,Abstract,Art Rock,Baroque,Bhangra,Big Beat,Breakbeat,Chillout,Downtempo,Dub,EBM,Eclectic,Electro,Electroclash,Emo,Experimental,Garage,Global,IDM,Illbient,Industro-Goth,Jam Band,Krautrock,Leftfield,Lounge,Math Rock,New Romantic,Nu-Breakz,Post-Punk,Post-Rock,Psytrance,Shoegaze,Space Rock,Trop Rock,World Music,Neoclassical,Audiobook,Audio Theatre,Neue Deutsche Welle,Podcast,Indie Rock,G-Funk,Dubstep,Garage Rock,Psybient".split(",");

const NAMED: Record<string, string> = { RX: "Remix", CR: "Cover" };
const genreNumbered = (code: string) => NAMED[code] ?? GENRES[Number(code)];

/** Two genres that are commonly spelt in a second way. */
const OTHER_SPELLINGS = new Map([
  ["alternative rock", 40],
  ["gangsta", 59],
]);

/** ID3v1's number for a genre, or -1. */
export function genreNumber(genre = ""): number {
  const name = genre.toLowerCase();
  return OTHER_SPELLINGS.get(name) ?? GENRES.findIndex((each) => each.toLowerCase() === name);
}

/** ID3 may refer to genres by number, as in `(17)`, `(17)Rock` or `17`. Any other brackets are part of the name. */
export function genresIn(text: string): string[] {
  const [, references = "", name = ""] = /^((?:\((?:\d{1,3}|RX|CR)\))*)(.*)$/s.exec(text.trim()) ?? [];
  const codes = references.match(/\w+/g) ?? [];
  if (codes.length === 0 && /^(\d{1,3}|RX|CR)$/.test(name)) return [genreNumbered(name) ?? ""];
  return [...codes.map((code) => genreNumbered(code) ?? ""), name.replace(/^\(\(/, "(")];
}
