import type { PRESET_NAMES, SavedSettings } from "./settings.js";

/** What a kind of device copes with. A plan that goes past one of these gets a warning. */
export interface DeviceLimits {
  tracks?: number;
  folders?: number;
  filesPerFolder?: number;
  /** Levels of folders. */
  depth?: number;
  /** Bytes in one name. */
  nameLength?: number;
  /** Characters in a whole path. */
  pathLength?: number;
}

interface Preset {
  describe: string;
  settings: SavedSettings;
  limits: DeviceLimits;
}

const SMALL_PLAYER = {
  maxChannels: 2,
  maxSampleRate: 48_000,
  id3: "2.3",
  art: "embed",
  layout: "albums",
  playlistExtension: "m3u",
} as const;

/** From manuals, specifications and owners' reports. Where models differ, the limits are the strictest. */
export const PRESETS: Record<(typeof PRESET_NAMES)[number], Preset> = {
  android: {
    describe: "Android phones. Only what Android cannot play is converted.",
    settings: {
      formats: ["aac", "mp3", "flac", "vorbis", "opus", "wav"],
      layout: "albums",
      playlists: true,
      sidecars: ["lrc"],
    },
    limits: {},
  },
  rockbox: {
    describe: "Players that run Rockbox",
    settings: {
      formats: ["mp3", "aac", "vorbis", "opus", "flac", "alac", "wav", "aiff", "wavpack"],
      maxChannels: 2,
      aacPns: false,
      art: "both",
      artSize: 500,
      layout: "albums",
      playlists: true,
    },
    limits: { pathLength: 260 },
  },
  car: {
    describe: "USB sticks for car stereos: MP3 only, short names, in playing order, and as much as fits",
    settings: {
      ...SMALL_PLAYER,
      codec: "mp3",
      formats: ["mp3"],
      artSize: 500,
      maxNameLength: 64,
      keepOrder: true,
      playlistLineEnding: "crlf",
      maxSize: "fill",
    },
    limits: { depth: 8, filesPerFolder: 255, folders: 128, nameLength: 64 },
  },
  walkman: {
    describe: "Sony's basic Walkman models",
    settings: {
      ...SMALL_PLAYER,
      codec: "mp3",
      formats: ["mp3", "aac", "wma", "wav"],
      artSize: 500,
      playlists: true,
      sidecars: ["lrc"],
    },
    limits: { depth: 8 },
  },
  garmin: {
    describe: "Garmin watches, mounted through MTP",
    settings: {
      ...SMALL_PLAYER,
      codec: "mp3",
      formats: ["mp3", "aac", "wav"],
      artSize: 200,
      maxNameLength: 60,
      playlists: true,
    },
    limits: { tracks: 500, nameLength: 60 },
  },
  iphone: {
    describe: "iPhone apps such as VLC, through ifuse or WebDAV. Apple's Music app reads no folders.",
    settings: {
      codec: "aac",
      formats: ["aac", "mp3", "alac", "wav", "aiff"],
      maxChannels: 2,
      layout: "albums",
      playlists: true,
    },
    limits: {},
  },
};
