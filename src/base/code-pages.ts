import { sum } from "./collections.js";
import { decodeAs, iconv, likelyUtf8 } from "./decode.js";

// Text from before Unicode does not say which code page it is in. Until that is known, each of its high bytes is kept
// as a private-use character, which trimming and splitting leave alone.

const HIGH = /[\uf780-\uf7ff]/;
export const WESTERN = "windows-1252";

function shifted(wide: Buffer): string {
  for (let at = 0; at < wide.length; at += 2) if ((wide[at] ?? 0) >= 0x80 && wide[at + 1] === 0) wide[at + 1] = 0xf7;
  return wide.toString("utf16le");
}

export const undecoded = (latin1: string) =>
  /[\x80-\xff]/.test(latin1) ? shifted(Buffer.from(latin1, "utf16le")) : latin1;
export const undecodedBytes = (bytes: Buffer) => undecoded(bytes.toString("latin1"));
export const isUndecoded = (text: string) => HIGH.test(text);
/** Node's Latin-1 takes the low byte of each character. */
const bytesOf = (text: string) => Buffer.from(text, "latin1");

/** A field of fixed length may end inside a character. */
export const recode = (text: string, page: string) =>
  isUndecoded(text) ? decodeAs(bytesOf(text), page).replace(/\ufffd$/, "") : text;

/** How unlikely a character is where it stands, roughly in bits. */
type Cost = (char: string, before: string, after: string) => number;

const isLetter = (char: string) => /\p{L}/u.test(char);
const isAsciiLetter = (char: string) => /[a-z]/i.test(char);
const isCapital = (char: string) => char !== char.toLowerCase();
const isAccented = (char: string) => char > "\x7f" && isLetter(char);

function symbolCost(char: string, before: string, after: string): number {
  if (/[\ufffd\p{C}]/u.test(char)) return 30;
  if (/[’´‘·•–—…ºª²\xa0]/.test(char)) return 7;
  // An apostrophe that has passed through a Mac.
  if (char === "¹" && /[st]/.test(after)) return 11;
  if (isLetter(before) && isLetter(after)) return 24;
  return /[“”„«»°©®№¿¡£€]/.test(char) ? 8 : 14;
}

const caseCost = (char: string, before: string) => {
  if (!isCapital(char)) return isLetter(before) ? 0 : 1;
  return !isLetter(before) || isCapital(before) ? 0.7 : 8;
};

/** Latin letters take their accents one or two at a time. */
const latin =
  (common: string): Cost =>
  (char, before, after) => {
    if (!isLetter(char) || /[ªºµƒˆ]/.test(char)) return symbolCost(char, before, after);
    const crowding = isAccented(before) ? (isAccented(after) ? 7 : 3) : 0;
    return (common.includes(char.toLowerCase()) ? 5 : 7.5) + crowding + caseCost(char, before);
  };

/** `letters` are in order of frequency. Another alphabet does not share its words with ours. */
const alphabet =
  (letters: string): Cost =>
  (char, before, after) => {
    if (!isLetter(char)) return symbolCost(char, before, after);
    const rank = letters.indexOf(char.toLowerCase());
    const isMisplaced = /[ςךםןףץ]/.test(char) ? isLetter(after) : /[ъьы]/i.test(char) && !isLetter(before);
    const mixing = isAsciiLetter(before) || isAsciiLetter(after) || isMisplaced ? 8 : 0;
    return (rank < 0 ? 12 : 3.2 + rank * 0.16) + mixing + caseCost(char, before);
  };

/** These encodings put their everyday characters under a range of first bytes. */
const ideographs =
  (page: string, first: number, last: number, frequent: RegExp): Cost =>
  (char, before, after) => {
    const [lead = 0, trail] = iconv().encode(char, page);
    const mixing = isAsciiLetter(before) || isAsciiLetter(after) ? 5 : 0;
    if (char === "\ufffd" || trail === undefined) return char === "\ufffd" ? 40 : 11 + mixing;
    if (frequent.test(char)) return 7.5 + mixing;
    if (/[\u3000-\u301f\uff01-\uff5e]/.test(char)) return 10;
    return (lead >= first && lead <= last && (page !== "gb18030" || trail > 0xa0) ? 12 : 20) + mixing;
  };

const RUSSIAN = alphabet("оеаинтсрлвкмдпуяыьгзбчйхжшюіцщэфёїєъ");
const KANA = /[\u3041-\u30fc]/;
const HANZI = /[的一是不了在人有我他你她心天大中上小月花春海山水生情歌夜光美好想年日雨星爱愛风風梦夢时時来來]/;
const HANGUL = /[이다는의에가을를하고지사랑나너그아리어한기서도로요내해마라자시대수은날노래김]/;

/** Each with what must speak for it before it is preferred to the first. */
const PAGES: [page: string, doubt: number, cost: Cost][] = [
  [WESTERN, 0, latin("éäöüáíóñçèàåøæãúêôß")],
  ["windows-1251", 9, RUSSIAN],
  ["gb18030", 9, ideographs("gb18030", 0xb0, 0xd7, HANZI)],
  ["shift_jis", 9, ideographs("shift_jis", 0x88, 0x98, KANA)],
  ["euc-kr", 10, ideographs("euc-kr", 0xb0, 0xc8, HANGUL)],
  ["big5", 10, ideographs("big5", 0xa4, 0xc6, HANZI)],
  ["windows-1250", 9, latin("")],
  ["windows-1253", 12, alphabet("αοιετνσηυρπκμλςάίέόωγδήχθύφώβξζψ")],
  ["euc-jp", 13, ideographs("euc-jp", 0xb0, 0xcf, KANA)],
  ["windows-1255", 16, alphabet("יוהלרתאמבשנעםדקחכפןסגטצזךףץ")],
  ["windows-1256", 16, alphabet("اليمونربتدعهةفسكحقأجشصطخىزضذغثإظءئآ")],
  ["koi8-r", 16, RUSSIAN],
  ["cp866", 16, RUSSIAN],
];

/** Those that can be guessed, and some that only a file's existence or the user can tell. */
export const CODE_PAGES = [
  ...PAGES.map(([page]) => page),
  "cp850",
  "macintosh",
  "windows-1254",
  "windows-1257",
  "windows-874",
];

export function checkCodePage(name: string): void {
  if (!iconv().encodingExists(name) || /^(utf-?(7|16|32)|ucs|hex|base64)/i.test(name))
    throw new Error(`expected a code page, such as ${CODE_PAGES.slice(0, 7).join(", ")}`);
}

const ASCII_BITS = 4;
const SAMPLE_CHARS = 1500;

function costOf(words: readonly string[], page: string, cost: Cost): number {
  return sum(words, (word) => {
    const chars = [...decodeAs(bytesOf(word), page)];
    return sum(chars.entries(), ([i, char]) =>
      char < "\x80" ? ASCII_BITS : cost(char, chars[i - 1] ?? "", chars[i + 1] ?? ""),
    );
  });
}

/** Each once, so that an album's name on every track counts as one witness. */
function wordsIn(texts: readonly string[]): string[] {
  const words = new Set<string>();
  let chars = 0;
  for (const text of texts) {
    for (const [word] of text.matchAll(/[@-~\uf780-\uf7ff]{1,200}/g)) {
      if (chars > SAMPLE_CHARS) return [...words];
      if (!isUndecoded(word) || words.has(word)) continue;
      words.add(word);
      chars += word.length;
    }
  }
  return [...words];
}

/** Single accented letters, as nearly all Western text has them. */
const isPlainlyWestern = (word: string) => !/[\uf780-\uf7bf]|[\uf7c0-\uf7ff]{2}/.test(word);

/** The code page under which these undecoded texts read best. */
export function guessCodePage(texts: readonly string[]): string {
  const words = wordsIn(texts);
  if (words.every(isPlainlyWestern)) return WESTERN;
  const costs = PAGES.map(([page, doubt, cost]) => doubt + costOf(words, page, cost));
  return PAGES[costs.indexOf(Math.min(...costs))]?.[0] ?? WESTERN;
}

const notUtf8 = (texts: readonly string[]) => texts.filter((text) => likelyUtf8(bytesOf(text)) === undefined);

/** As in `AMANHÃ…`, which is also UTF-8 for `AMANHÅ`. */
const CAPITAL_AND_SIGN =
  /^[^\uf780-\uf7ff]*[A-Z][\uf7c0-\uf7df][\uf785\uf792\uf794\uf799\uf7a0\uf7ae\uf7b2\uf7b3][^\uf780-\uf7ff]*$/;

/** Reads undecoded texts that belong together, such as an album's. Any of them may be UTF-8 all the same. */
export function readerFor(texts: readonly string[], given?: string): { page: string; read(text: string): string } {
  const legacy = notUtf8(texts);
  const page = given ?? guessCodePage(legacy);
  // Short Chinese and Korean words are often valid UTF-8 by chance.
  const isWide = legacy.length > 0 && /^(gb|big5|shift|euc|cp9)/i.test(page);
  const isAlphabet = !given && !isWide && page !== "windows-1250";
  const read = (text: string) => {
    if (!isUndecoded(text)) return text;
    const isChance = isWide || (legacy.length > 0 && CAPITAL_AND_SIGN.test(text));
    // A name such as Café, among Russian titles.
    const isWestern = isAlphabet && wordsIn([text]).every((word) => /[a-z]/i.test(word) && isPlainlyWestern(word));
    return (!isChance && likelyUtf8(bytesOf(text))) || recode(text, isWestern ? WESTERN : page);
  };
  return { page, read };
}

/** For text that was taken for Latin-1, from an album whose code page is known. */
export function fromCodePage(latin1: string, page: string): string {
  const text = /[\u0100-\uffff]/.test(latin1) ? latin1 : undecoded(latin1);
  return readerFor([text], page).read(text);
}
