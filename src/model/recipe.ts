import { type AudioFormat, CODECS, CONTAINERS, type Container, type Encodable, type Gapless } from "./audio.js";
import type { VideoEncoding } from "./video.js";

/** How the audio of a converted track is made. It holds resolved values only, so equal recipes mean equal audio. */
export interface Encoding {
  type: "encode";
  codec: Encodable;
  sampleRate: number;
  /** The source's stream is taken as it is, into another container. */
  copied?: 1;
  /** Set if the picture is kept. */
  video?: VideoEncoding;
  /** Set when downmixing. */
  channels?: number;
  /** Lossless codecs only. */
  bitDepth?: number;
  kbps?: number;
  quality?: number;
  /** AAC without noise substitution. */
  pns?: 0;
  /** Decibels to bake in, less if that would clip. */
  gain?: number;
  /** LUFS to bring the track to. */
  loudness?: number;
  /** The samples of an album image that make this track. */
  start?: number;
  end?: number;
  /** The source's own samples, without what its encoder added. */
  gapless?: Gapless;
  /** Undoes a CD's pre-emphasis. */
  deemphasis?: 1;
  /** These two only tell the encode from a wrong one of the first format, which kept padding or gaps, or was noise. */
  retimed?: 1;
  dts?: 1;
}

/** Audio that another tool converted, and that is kept as it is. */
export interface Adopted {
  type: "adopted";
  format: AudioFormat;
  /** The key of the recipe that the settings called for then. */
  standsFor: string;
}

export type Recipe =
  | Encoding
  | Adopted
  /** `insteadOf` is the key of a conversion that failed. */
  | { type: "copy" | "link"; insteadOf?: string }
  | { type: "cover"; size: number | undefined }
  /** A sidecar that is shrunk if it is larger. */
  | { type: "picture"; size: number }
  | { type: "text"; bytes: Uint8Array };

/** Destinations store this text, so a change to its form would convert everything again. */
export function recipeKey(recipe: Recipe): string {
  if (recipe.type === "cover") return `cover ${recipe.size ?? "full"}`;
  if (recipe.type === "picture") return `picture ${recipe.size}`;
  if (recipe.type === "text") return "text";
  if (recipe.type === "adopted") {
    const { codec, container, sampleRate, channels, lossless, bitDepth, bitrate } = recipe.format;
    const numbers = [sampleRate, channels, lossless ? (bitDepth ?? 16) : 0, bitrate].map((value) => value ?? 0);
    return `adopted ${codec} ${container} ${numbers.join(" ")} for ${recipe.standsFor}`;
  }
  if (recipe.type !== "encode") return recipe.insteadOf ? `${recipe.type} instead of ${recipe.insteadOf}` : recipe.type;
  const { codec, sampleRate, channels, bitDepth, kbps, quality, pns, gain, loudness, start, end } = recipe;
  const values = {
    hz: sampleRate,
    ch: channels,
    bits: bitDepth,
    kbps,
    q: quality,
    pns,
    db: gain,
    lufs: loudness,
    start,
    end,
    skip: recipe.gapless?.skip,
    samples: recipe.gapless?.samples,
    deemphasis: recipe.deemphasis,
    retimed: recipe.retimed,
    dts: recipe.dts,
  };
  const sound = `${recipe.copied ? "copied " : ""}${wordsOf(codec, values)}`;
  if (!recipe.video) return sound;
  const { form, copied, height, kbps: most, deinterlace, rotation } = recipe.video;
  return `${wordsOf(copied ? `${form}-copied` : form, { height, kbps: most, deinterlace, rotation })} with ${sound}`;
}

function wordsOf(first: string, values: Record<string, number | undefined>): string {
  const set = Object.entries(values).filter(([, value]) => value !== undefined);
  return [first, ...set.map(([name, value]) => `${name}=${value}`)].join(" ");
}

/** Whether no encoder runs. */
export const isRepacked = ({ copied, video }: Encoding) => Boolean(copied && (!video || video.copied));

/** The key of the conversion that failed, for a file with this key that was copied instead. */
export const failedRecipeIn = (key: string) => / instead of (.*)/.exec(key)?.[1];

/** The recipe that a key stands for, if that is an adopted one. */
export function adoptedIn(key: string): Adopted | undefined {
  const [, name, container = "", numbers = "", standsFor = ""] =
    /^adopted (\w+) (\w+)((?: \d+){4}) for (.*)/.exec(key) ?? [];
  const codec = name && CODECS.find((known) => known === name);
  if (!codec || !Object.hasOwn(CONTAINERS, container)) return undefined;
  const [, sampleRate = null, channels = null, bitDepth = null, bitrate = null] = numbers
    .split(" ")
    .map((text) => Number(text) || null);
  const sound = { sampleRate, channels, bitDepth, bitrate, lossless: bitDepth !== null, duration: null };
  return { type: "adopted", format: { codec, container: container as Container, ...sound }, standsFor };
}
