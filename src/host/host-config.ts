import { availableParallelism } from "node:os";
import { resolve } from "node:path";
import { isMissing, reasonOf, TunesyncError } from "../base/errors.js";
import { LIMITS } from "../base/limits.js";
import { readTextFile } from "../base/text-file.js";
import { parseToml } from "../formats/toml.js";
import { ENCODABLE, type Encodable } from "../model/audio.js";
import { parseValues, type Setting, type ValuesOf } from "../model/settings/schema.js";
import * as kinds from "../model/settings/values.js";
import { seconds, WATCH_SETTINGS } from "../model/settings/watch-settings.js";
import {
  type DeclaredDestination,
  type DeclaredInbox,
  declaredDestinations,
  declaredInboxes,
  declaredSources,
} from "./declared.js";
import { lyricsCommand } from "./lyrics-command.js";
import type { SourceRecord } from "./records.js";

const ffmpegOptions: Setting<Partial<Record<Encodable, string[]>>> = {
  flag: "string",
  describe: "Extra ffmpeg output options, by codec",
  parse(table) {
    const example = 'expected a table of lists, such as [ffmpeg-options] with aac = ["-aac_pns", "0"]';
    if (typeof table !== "object" || table === null || Array.isArray(table)) throw new Error(example);
    const entries = Object.entries(table).map(([codec, words]) => {
      if (!Array.isArray(words)) throw new Error(example);
      return [kinds.oneOf(ENCODABLE).parse(codec), words.map(String)];
    });
    return Object.fromEntries(entries);
  },
};

const NICENESS: kinds.Kind<number> = {
  flag: "string",
  parse: (value) => (typeof value === "boolean" ? Number(value) * 10 : kinds.wholeNumber(0, 19).parse(value)),
};

const webAddress: kinds.Kind<string> = {
  flag: "string",
  parse(value) {
    const url = kinds.text.parse(value).replace(/(\/api(\/get)?)?\/*$/, "");
    if (/^https?:\/\/[^@?#]+$/i.test(url) && URL.canParse(url)) return url;
    throw new Error("expected an address such as https://lrclib.net");
  },
};

export const HOST_SETTINGS = {
  ffmpeg: { ...kinds.text, describe: "The ffmpeg program" },
  ffmpegOptions,
  ffmpegTimeout: { ...kinds.wholeNumber(1, 86_400, /^s?$/), describe: "Seconds that ffmpeg may make no progress" },
  jobs: { ...kinds.wholeNumber(1, 256), describe: "Encodes to run at once; default: one per core" },
  cacheSize: { ...kinds.size, describe: "Size limit of the encode cache" },
  nice: { ...NICENESS, describe: "Run at this lower priority" },
  ...WATCH_SETTINGS,
  networkTimeout: { ...kinds.wholeNumber(1, 3600, /^s?$/), describe: "Seconds that a server or phone may be silent" },
  networkRetries: { ...kinds.wholeNumber(0, 20), describe: "New attempts after a lost connection" },
  lyricsUrl: { ...webAddress, describe: "The LRCLIB server that --fetch-lyrics asks" },
  lyricsCommand: { ...lyricsCommand, describe: "The program that --transcribe-lyrics runs, with its arguments" },
  lyricsTimeout: { ...seconds, describe: "Seconds that it may take for one track" },
  connections: { ...kinds.wholeNumber(1, 32), describe: "Connections to each server or phone" },
};

const NETWORK_DEFAULTS = { networkTimeout: 30, networkRetries: 5, connections: 4, lyricsUrl: "https://lrclib.net" };

export type HostConfig = ValuesOf<typeof HOST_SETTINGS> &
  typeof NETWORK_DEFAULTS & { jobs: number; cacheSize: number; ffmpegTimeout: number; lyricsTimeout: number } & {
    sources?: SourceRecord[];
    destinations?: DeclaredDestination[];
    organize?: DeclaredInbox[];
  };

const JSON_VARIABLE = "TUNESYNC_CONFIG_JSON";

function parseJson(text: string): Record<string, unknown> {
  try {
    const value = JSON.parse(text.trim());
    if (typeof value === "object" && value !== null && !Array.isArray(value)) return value;
  } catch {
    // The parser's message would quote the text, which may hold a password.
  }
  throw new TunesyncError(
    "usage",
    `${JSON_VARIABLE} is not a JSON object.\nWrite it like {"sources": ["/music"], "destinations": {"car": {"path": "/car"}}}.`,
  );
}

function parseConfig(raw: Record<string, unknown>, label: string, file: string) {
  const declared = <T>(key: string, parse: (value: unknown, file: string) => T): T | undefined => {
    try {
      return raw[key] === undefined ? undefined : parse(raw[key], file);
    } catch (error) {
      throw new TunesyncError("usage", `${label}: ${key}: ${reasonOf(error)}`);
    }
  };
  const listed = { ...kinds.text, describe: "" };
  const {
    sources: _sources,
    destinations: _destinations,
    organize: _organize,
    ...values
  } = parseValues(
    { ...HOST_SETTINGS, sources: listed, destinations: listed, organize: listed },
    { ...raw, sources: undefined, destinations: undefined, organize: undefined },
    label,
  );
  return {
    ...values,
    sources: declared("sources", declaredSources),
    destinations: declared("destinations", declaredDestinations),
    organize: declared("organize", declaredInboxes),
  };
}

/** The file, with TUNESYNC_CONFIG_JSON over it key by key. A file that was `named` must exist. */
export function readHostConfig(file: string, named = false): HostConfig {
  let text = "";
  try {
    text = readTextFile(file, LIMITS.settingsBytes);
  } catch (error) {
    if (named || !isMissing(error))
      throw new TunesyncError("usage", `cannot read ${file}: ${reasonOf(error)}. Mend it, or name another.`);
  }
  const json = process.env[JSON_VARIABLE]?.trim();
  const layers = [
    parseConfig(parseToml(text, file), file, file),
    json ? parseConfig(parseJson(json), JSON_VARIABLE, resolve("config.json")) : {},
  ];
  const defaults = {
    jobs: availableParallelism(),
    cacheSize: 5e9,
    ffmpegTimeout: LIMITS.ffmpegIdleSeconds,
    lyricsTimeout: 600,
  };
  const given = layers.flatMap(Object.entries).filter(([, value]) => value !== undefined);
  return { ...defaults, ...NETWORK_DEFAULTS, ...Object.fromEntries(given) };
}
