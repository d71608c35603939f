import { readFileSync } from "node:fs";
import iconv from "iconv-lite";
import { describe, expect, test } from "vitest";
import { readerFor, undecoded } from "../../src/base/code-pages.js";
import { bareMp3, ffmpeg, probe, sameBytes } from "../support/audio.js";
import { bytes, frames, number, tag } from "../support/id3.js";
import { World } from "../support/world.js";

const ALBUMS = [
  ["windows-1251", ["Кино", "Группа крови", "Я"]],
  ["windows-1251", ["Intro", "Outro", "Катюша"]],
  ["windows-1251", ["ДДТ", "ЧТО ТАКОЕ ОСЕНЬ"]],
  ["windows-1251", ["Океан Ельзи", "Без бою", "Її очі"]],
  ["koi8-r", ["Аквариум", "Город золотой", "Поезд в огне"]],
  ["cp866", ["Аквариум", "Город золотой", "Поезд в огне"]],
  ["windows-1253", ["Μάνος Χατζιδάκις", "Τα παιδιά του Πειραιά"]],
  ["windows-1255", ["ירושלים של זהב", "הללויה", "שיר לשלום"]],
  ["windows-1256", ["فيروز", "حبيتك بالصيف", "سألوني الناس"]],
  ["windows-1250", ["Czesław Niemen", "Dziwny jest ten świat"]],
  ["shift_jis", ["Intro", "さくら"]],
  ["shift_jis", ["宇多田ヒカル", "初恋", "表参道"]],
  ["euc-jp", ["ありがとう", "夜に駆ける"]],
  ["gb18030", ["周杰伦", "七里香", "晴天", "我的地盘"]],
  ["big5", ["鄧麗君", "月亮代表我的心", "甜蜜蜜"]],
  ["euc-kr", ["아이유", "좋은 날", "너의 의미"]],
  ["utf-8", ["Björk", "Jóga", "語"]],
  ...["E•MO•TION", "H²O", "Don¹t Stop", "ÆØÅ"].map((title) => ["windows-1252", [title]]),
  ["windows-1252", ["Coração", "AMANHÃ…"]],
  ["windows-1252", ["1ºAndamento", "Sonata nº2"]],
  ["windows-1252", ["Don’t Stop", "1999 – 2004", "“Heroes”…", "Cœur"]],
  ["windows-1252", ["Sigur Rós", "Ágætis byrjun", "Viðrar vel til loftárása", "Þú ert jörðin", "Svefn-g-englar"]],
  ["windows-1252", ["Hääyö", "Älä jätä", "Pää", "ÄÄNI", "Työ"]],
  ["windows-1252", ["Coração", "Canções", "Não", "É", "À"]],
  ["windows-1252", ["¿Qué será?", "¡Olé!", "Año", "Nº 1", "E=mc²", "½", "©2001"]],
  ["windows-1252", ["Größe", "Süß", "ÄÖÜ", "Grüße"]],
  ["windows-1252", ["Søren", "Blåbær", "Ærø", "Å", "På Øen"]],
  ["windows-1252", ["CAFÉ®", "L’ÉTÉ", "Créé", "« Déjà »"]],
];

test.each(ALBUMS)("text in %s is read as it was meant: %j", (page, texts) => {
  const raw = texts.map((text) => undecoded(iconv.encode(text, page).toString("latin1")));
  expect(raw.map(readerFor(raw).read)).toEqual(texts);
});

function album(world, page, titles, name = "Album") {
  const frame = (id, text) => [id, bytes([0], iconv.encode(text, page))];
  return titles.map((title, i) => {
    const list = [frame("TIT2", title), frame("TPE1", "Artist"), frame("TALB", name), frame("TRCK", `${i + 1}`)];
    return world.write(`music/${name}/${i + 1}.mp3`, bytes(tag(3, list), bareMp3()));
  });
}

describe("ID3 frames that are marked as Latin-1", () => {
  test.each([
    ["windows-1251", ["Группа крови", "Я"]],
    ["utf-8", ["Jóga", "語"]],
    ["windows-1252", ["Don’t", "A – B"]],
  ])("but hold %s give readable names and tags, in copies and conversions", async (page, titles) => {
    const world = new World();
    album(world, page, titles);
    for (const [to, settings] of Object.entries({ copies: {}, conversions: { codec: "opus", convert: "always" } })) {
      await world.sync(settings, { to });
      const files = world.files(to);
      expect(files.map((path) => /\d - (.*)\./.exec(path)[1])).toEqual(titles);
      const found = await Promise.all(files.map((path) => probe(world.path(to, path))));
      expect(found.map(({ common }) => common.title)).toEqual(titles);
    }
  });

  test("and are Latin-1 are copied byte for byte, beside a Russian album in the same folder", async () => {
    const world = new World();
    const [source] = album(world, "latin1", ["Été à Orléans"], "French");
    world.write("music/French/9.mp3", readFileSync(album(world, "windows-1251", ["Спокойная ночь"], "Russian")[0]));
    await world.sync();
    expect(sameBytes(source, world.path("stick/Artist/French/Disc 1/01 - Été à Orléans.mp3"))).toBe(true);
  });

  test("are read as --encoding says", () => {
    const world = new World();
    album(world, "windows-1254", ["Şımarık"]);
    const titles = () => world.run("ls --json").json.map(({ title }) => title);
    world.run("sync --from music --to stick");
    expect(titles()).toEqual(["Þýmarýk"]);
    expect(world.run("add music --encoding turkish-ish")).toMatchObject({
      status: 2,
      stderr: expect.stringContaining("windows-1251"),
    });
    world.run("add music --encoding windows-1254");
    world.run("sync");
    expect([titles(), world.files()]).toEqual([["Şımarık"], ["Artist/Album/Disc 1/01 - Şımarık.mp3"]]);
  });
});

test.each([
  ["gbk", "月"],
  ["windows-1251", "Да"],
  ["shift_jis", "表"],
  ["cp850", "Été"],
  ["windows-1254", "Şı"],
])("a playlist in %s is read so that its entries exist", async (page, name) => {
  const world = new World();
  world.track(`A/${name}.flac`, { title: "Song" });
  world.write("music/list.m3u", iconv.encode(`A\\${name}.flac\r\n`, page));
  expect((await world.tracks())[0].playlists).toEqual(["list"]);
});

test.each(["utf-16", "utf-16be", "windows-1251", "utf-8"])("lyrics in %s arrive as UTF-8", async (page) => {
  const world = new World();
  world.track("1.flac", { title: "Song" });
  const lyrics = "[00:01.00]Тёплое место, но улицы ждут\n";
  world.write("music/1.lrc", iconv.encode(lyrics, page));
  await world.sync({ sidecars: "lrc", layout: "mirror" });
  expect(readFileSync(world.path("stick/1.lrc"), "utf8")).toBe(lyrics);
});

test("synchronised lyrics and chapters are corrected with the rest", async () => {
  const world = new World();
  const russian = (text) => iconv.encode(text, "windows-1251");
  const title = (text) => ["TIT2", bytes([0], russian(text))];
  const sylt = ["SYLT", bytes([0], "rus", [2, 1, 0], russian("Тёплое место"), [0], number(100))];
  const chapter = [
    "CHAP",
    bytes("c\0", number(0), number(400), Buffer.alloc(8, 255), frames(3, [title("Глава первая")])),
  ];
  world.write("music/1.mp3", bytes(tag(3, [title("Группа крови"), sylt, chapter]), bareMp3()));
  for (const codec of ["mp3", "flac"]) {
    await world.sync(codec === "mp3" ? {} : { codec, convert: "always" }, { to: codec });
    const path = world.path(codec, world.files(codec)[0]);
    expect(String(ffmpeg("-i", path, "-f", "ffmetadata", "-"))).toContain("title=Глава первая");
    if (codec === "mp3")
      expect((await probe(path)).native["ID3v2.3"].find(({ id }) => id === "SYLT").value.syncText[0].text).toBe(
        "Тёплое место",
      );
  }
});

test("`organize` keeps a playlist right in the code page that it is in", async () => {
  const world = new World();
  world.track("Été.flac", { artist: "A", album: "B", title: "Été" });
  const list = world.write("music/list.m3u", iconv.encode("Été.flac\n", "cp850"));
  world.run("add music");
  expect(world.run("organize music --layout discs --yes").status).toBe(0);
  expect(iconv.decode(readFileSync(list), "cp850")).toBe("A/B/Disc 1/Été.flac\n");
});
