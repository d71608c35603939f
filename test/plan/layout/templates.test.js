import { expect, test } from "vitest";
import { groupAlbums } from "../../../src/library/albums.js";
import { resolveSettings } from "../../../src/model/settings/resolve.js";
import { parseSettings } from "../../../src/model/settings/settings.js";
import { mainFields } from "../../../src/model/track.js";
import { Layout } from "../../../src/plan/layout/layout.js";

const TAGS = {
  title: "Jóga",
  artist: "The Björk/Band",
  album: "Homogenic",
  tracknumber: "2",
  tracktotal: "10",
  date: "1997-09-22",
  genre: "Pop",
  label: "OLI",
  key: "Am",
  "my tag": "mine",
};

function pathOf(settings, changes = {}, roots = ["/m"]) {
  const tags = Object.fromEntries(
    Object.entries({ ...TAGS, ...changes }).flatMap(([name, value]) => (value ? [[name, [value]]] : [])),
  );
  const track = {
    ...mainFields(tags),
    codec: "flac",
    lossless: true,
    bitrate: 901_200,
    sampleRate: 44100,
    bitDepth: 16,
    channels: 2,
    duration: 305.2,
    root: "/m",
    file: { path: "/m/Rips/B?/old name.flac", size: 9, firstSeen: 0 },
  };
  const layout = new Layout(resolveSettings(parseSettings(settings)), roots);
  // A sync gives it only those that it asks for.
  const asked = Object.fromEntries(Object.entries(tags).filter(([name]) => layout.tagNames.includes(name)));
  const { folder, stem } = layout.placeOf({ track, album: groupAlbums([track])[0], tags: asked }, "mp3");
  return `${folder ? `${folder}/` : ""}${stem}.mp3`;
}

const SECOND_DISC = { discnumber: "2", disctotal: "2" };

test.each([
  [{}, {}, "The Björk_Band/Homogenic/Disc 1/02 - Jóga.mp3"],
  [{}, { title: "", artist: "", album: "", tracknumber: "" }, "Unknown Artist/Unknown Album/Disc 1/old name.mp3"],
  [{ layout: "albums" }, {}, "The Björk_Band/Homogenic/02 - Jóga.mp3"],
  [{ layout: "albums" }, SECOND_DISC, "The Björk_Band/Homogenic/Disc 2/02 - Jóga.mp3"],
  [{ layout: "flat" }, SECOND_DISC, "The Björk_Band - Homogenic - 2-02 - Jóga.mp3"],
  [{ layout: "mirror" }, {}, "Rips/B_/old name.mp3"],
  [{ layout: "slug" }, { title: "Don't Stop!" }, "the-bjork-band-dont-stop.mp3"],
  [{ layout: "slug", keepCase: true }, {}, "The-Bjork-Band-Joga.mp3"],
  [{ names: "posix", template: "{title}" }, { title: "Why? A/B: 1." }, "Why? A_B: 1..mp3"],
  [{ names: "ascii", template: "{title}" }, { title: "Ёж – ½ 語?" }, "Ezh - 1_2 Yu_.mp3"],
  [{ replacement: "-", template: "{artist}" }, {}, "The Björk-Band.mp3"],
  [{ replacement: "", template: "{title}/{album}" }, { title: "???", album: "A:B" }, "_/AB.mp3"],
  [{ replacement: ".", template: "{title}/{album}" }, { title: "/?", album: "?x" }, "_/x.mp3"],
  [{ compilationTemplate: "VA/{album}/{artist}" }, { compilation: "1" }, "VA/Homogenic/The Björk_Band.mp3"],
  [{ compilationTemplate: "VA/{album}/{artist}", layout: "albums" }, {}, "The Björk_Band/Homogenic/02 - Jóga.mp3"],
])("%j with %j gives %s", (settings, tags, path) => {
  expect(pathOf(settings, tags)).toBe(path);
});

test("a mirror of several sources has a folder for each", () => {
  expect(pathOf({ layout: "mirror" }, {}, ["/m", "/n"])).toBe("m/Rips/B_/old name.mp3");
});

test.each([
  ["native", "{artist}/{album}/{track:2} - {title}.{ext}", "The Björk_Band/Homogenic/02 - Jóga.mp3"],
  ["native", "{album}/{disc?}/{disc?}{track:3} {title:3}", "Homogenic/002 Jóg.mp3"],
  [
    "native",
    "{composer}/{composer|Anon}/<{composer} - ><({year}) >{title}.flac",
    "Unknown Composer/Anon/(1997) Jóga.mp3",
  ],
  ["native", "<a<{composer}>{genre}>{Album_Artist:3}\\{trackTotal}-{tags.My Tag}", "aPopThe/10-mine.mp3"],
  [
    "native",
    "{initial}/{albumartistsort}/{ext}/{codec} {bitrate} {samplerate} {bitdepth} {channels} {duration}",
    "B/Björk_Band, The/mp3/flac 901 44100 16 2 305.mp3",
  ],
  ["native", "/../{folder}/./{filename} {date} {label}", "_/B_/_/old name 1997-09-22 OLI.mp3"],
  [
    "helium",
    "{{artist(1)}}\\{{artist}}\\{{releasetype|Unknown}}\\{{track(2)}} {{title}}{ ({subtitle})}",
    "T/The Björk_Band/Unknown/02 Jóga.mp3",
  ],
  [
    "helium",
    "{{artist-so}}\\{CD {cd}\\}{[{releaseyear}] }{{totaltracks}}{{totalcds}}{{remix}} {{label}} {{initialkey}} {{frequency}}",
    "Björk_Band, The/[1997] 10 OLI Am 44100.mp3",
  ],
  ["arename", "&artist[1]/&artist/&album/&tracknumber - &tracktitle", "T/The Björk_Band/Homogenic/02 - Jóga.mp3"],
  [
    "arename",
    "&genre/&compilation \\& co/&{year}s_&tracknumber_&tracktitle",
    "Pop/The Björk_Band & co/1997s_02_Jóga.mp3",
  ],
])("the %s template %s gives %s", (templateSyntax, template, path) => {
  expect(pathOf({ template, templateSyntax })).toBe(path);
});

const CUSTOM = Array.from({ length: 10 }, (_, i) => `custom${i + 1}`);
const NAMESAKES =
  "albumsubtitle albumversion bandorchestra originallyricist originaltitle preference produced situation softwaresettings tempo";

test.each([
  ...[...NAMESAKES.split(" "), ...CUSTOM].map((name) => [name, name]),
  ["bandorchestra", "albumartist"],
  ["originaltitle", "originalalbum"],
  ["custom2", "songs-db_custom2"],
  ["tempo", "musicmatch_tempo"],
])("Helium's %s reads the tag %s", (field, tag) => {
  const settings = { templateSyntax: "helium", template: `{{title}}{ ({${field}})}{{delete}}` };
  expect([pathOf(settings, { [tag]: "x" }), pathOf(settings)]).toEqual(["Jóga (x).mp3", "Jóga.mp3"]);
  expect(pathOf({ ...settings, template: `{{title}}{{${field}}}` })).toBe("Jóga.mp3");
});

const ARENAME = {
  templateSyntax: "arename",
  template: "own/&tracktitle",
  compilationTemplate: "&compilation/&tracktitle",
};
const CHOOSING = { templateSyntax: "arename", template: "&{album?&album/&{genre:no\\} genre} !none!/}&tracktitle" };
const MUSO = { templateSyntax: "muso", template: "{artist}/{disc?}{track:2}.{ext}" };

test.each([
  [{ templateSyntax: "helium", template: "C:\\My R&B\\by {{artist(3)}}\\{{title}}" }, {}, "by The/Jóga.mp3"],
  [{ template: "\\\\nas\\music\\{title}{_}" }, {}, "Jóga.mp3"],
  [{ template: "C/{title}" }, {}, "C/Jóga.mp3"],
  [MUSO, { albumartist: "Them" }, "Them/02.mp3"],
  [MUSO, { compilation: "1" }, "The Björk_Band/02.mp3"],
  [ARENAME, { albumartist: "Them" }, "Them/Jóga.mp3"],
  [ARENAME, { compilation: "Sampler" }, "Sampler/Jóga.mp3"],
  [ARENAME, { compilation: "1" }, "own/Jóga.mp3"],
  [ARENAME, { albumartist: TAGS.artist, compilation: "1" }, "own/Jóga.mp3"],
  [CHOOSING, {}, "Homogenic/Pop Jóga.mp3"],
  [CHOOSING, { genre: "" }, "Homogenic/no} genre Jóga.mp3"],
  [CHOOSING, { album: "" }, "none!/Jóga.mp3"],
])("%j with %j follows its tool, and gives %s", (settings, changes, path) => {
  expect(pathOf(settings, changes)).toBe(path);
});

test.each([
  [{ artistsort: "Zed" }, "Z"],
  [{ artist: "Édith" }, "E"],
  [{ artist: "...and you" }, "A"],
  [{ artist: "2Pac" }, "#"],
  [{ artist: "Кино" }, "К"],
])("the first-letter folder of %j is %s", (tags, letter) => {
  expect(pathOf({ template: "{initial}/x" }, tags)).toBe(`${letter}/x.mp3`);
});

test.each([
  [
    "native",
    "{artist}/{albun}",
    'unknown field "albun" at position 11. Did you mean album?\n{artist}/{albun}\n          ^',
  ],
  ["native", "{artist/{title}", "a { is never closed at position 1"],
  ["native", "a<{title}", "a < is never closed at position 2"],
  ["native", "{title}>", "a > closes nothing at position 8"],
  ["native", "{track:x}", "a field must look like"],
  ["native", "{title}/", "the file's name is missing"],
  ["native", "{{artist}}", "--template-syntax helium"],
  ["native", "&artist/&album", "--template-syntax arename"],
  ["helium", "{{artist}}\\{{totalcd}}", 'unknown field "totalcd" at position 14. Did you mean totalcds?'],
  ["arename", "&{album?&album/}&tracktitle", "a choice must look like"],
  ["arename", "&artist/&tracktitel", "at position 10. Did you mean tracktitle?"],
])("the %s mistake in %s is pointed out", (templateSyntax, template, message) => {
  expect(() => pathOf({ template, templateSyntax })).toThrow(message);
});
