import { homedir } from "node:os";
import { expect, test } from "vitest";
import { decodeText } from "../../src/base/decode.js";
import { canonicalPath } from "../../src/base/paths.js";
import { updateToml } from "../../src/formats/toml.js";
import { readHostConfig } from "../../src/host/host-config.js";
import { resolveSettings } from "../../src/model/settings/resolve.js";
import { showValues } from "../../src/model/settings/schema.js";
import { overlay, parseSettings, SETTINGS } from "../../src/model/settings/settings.js";
import { size } from "../../src/model/settings/values.js";
import { World } from "../support/world.js";

test.each([
  ["bitrate", ["256k", "256K", "256kbps", "256 kbit/s", "256", 256, 256000, " 256 kb/s "], 256],
  ["codec", ["mp3", "MP3", ".mp3"], "mp3"],
  ["codec", ["vorbis", "Ogg"], "vorbis"],
  ["formats", ["mp3,aac", "MP3, AAC", "mp3;m4a", ["mp3", "aac"], ["mp3,aac", "mp3"]], ["mp3", "aac"]],
  ["maxSampleRate", [44100, "44100 Hz", "44.1kHz", "44.1k", "44,1 kHz", "44,100", 44.1], 44100],
  ["maxBitDepth", [16, "16bit", "16 bits"], 16],
  ["normalize", [-16, "-16 LUFS", "\u221216"], -16],
  ["link", [true, "yes", "TRUE"], true],
  ["id3", [2.4, "2.4", "v2.4"], "2.4"],
  ["maxDelete", ["25%", "25 %"], "25%"],
])("%s reads %j alike, and survives being saved", (key, spellings, value) => {
  for (const spelling of spellings) expect(parseSettings({ [key]: spelling })).toEqual({ [key]: value });
  expect(parseSettings(showValues(SETTINGS, { [key]: value }))).toEqual({ [key]: value });
});

test("sizes are decimal unless they say otherwise", () => {
  expect(["28G", "28 GB", "28gb", "1.5G", "1,5 GB", "4GiB", 1000].map(size.parse)).toEqual([
    28e9,
    28e9,
    28e9,
    1.5e9,
    1.5e9,
    2 ** 32,
    1000,
  ]);
});

test("~ and $HOME stand for the home folder", () => {
  expect(["~/x", "$HOME/x"].map(canonicalPath)).toEqual([0, 1].map(() => canonicalPath(`${homedir()}/x`)));
});

test.each([
  [{ bitrat: "1k" }, /unknown setting "bitrat"\. Did you mean bitrate\?/],
  [{ ffmpeg: "/bin/sh" }, /unknown setting "ffmpeg"/],
  [{ "ffmpeg-options": {} }, /unknown setting/],
  [{ bitrate: "128k -f lavfi" }, /expected a bitrate/],
  [{ codec: "constructor" }, /expected mp3/],
  [{ name: "a/b" }, /without slashes/],
  [{ "max-channels": 0 }, /from 1 to 8/],
  [{ bitrate: "128k", quality: 2 }, /exclude each other/],
  [{ convert: "always" }, /needs a codec/],
  [{ codec: "mp3", quality: 10 }, /out of range for mp3/],
  [{ formats: "wma" }, /cannot encode any/],
])("%j is refused", (raw, message) => {
  expect(() => resolveSettings(parseSettings(raw))).toThrow(message);
});

test("a new setting drops a saved one that it contradicts", () => {
  expect(overlay({ codec: "mp3", bitrate: 128 }, { quality: 2 })).toEqual({ codec: "mp3", quality: 2 });
  expect(overlay({ codec: "mp3", quality: 0 }, { codec: "vorbis" })).toEqual({ codec: "vorbis" });
});

test("a file whose values span lines is rewritten, keeping its comments", () => {
  expect(updateToml('# mine\nformats = [\n  "mp3",\n]\n', { formats: ["aac"] })).toBe('# mine\nformats = [ "aac" ]\n');
});

test.each([
  ["a BOM and CRLF", (text) => Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`)],
  ["UTF-16", (text) => Buffer.from(`\ufeff${text}`, "utf16le")],
  ["Windows-1252", (text) => Buffer.from(text, "latin1")],
])("settings saved with %s read the same", async (_, save) => {
  const world = new World();
  await world.using((library) => library.init(world.path("stick")));
  world.write("stick/.tunesync/config.toml", save('name = "Käfer"\ncodec = "mp3"\n'));
  expect(await world.using((library) => library.configure(world.path("stick")))).toMatchObject({
    name: "Käfer",
    settings: { codec: "mp3" },
  });
  expect(readHostConfig(world.write("host.toml", save('# für mich\ncache-size = "1 GB"\n'))).cacheSize).toBe(1e9);
});

test("a broken settings file is named with its line, and can be mended with config", async () => {
  const world = new World();
  const stick = world.path("stick");
  const configure = (changes) => world.using((library) => library.configure(stick, changes));
  await world.using((library) => library.init(stick));
  world.write("stick/.tunesync/config.toml", "\ncodec = “mp3”\n");
  await expect(configure()).rejects.toThrow(/config\.toml:2: .*straight quotes/s);
  world.write("stick/.tunesync/config.toml", 'codec = "mp5"\nshuffle = true\n');
  await expect(configure()).rejects.toThrow(/config\.toml: codec = "mp5": expected/);
  await configure({ settings: { codec: "mp3" }, unset: ["shuffle"] });
  expect((await configure()).saved).toEqual(["codec"]);
});

test("one stray byte does not garble a UTF-8 file", () => {
  expect(decodeText(Buffer.concat([Buffer.from("Björk 語 "), Buffer.of(0xe9)]))).toBe("Björk 語 é");
});
