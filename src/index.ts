export { type Library, openLibrary } from "./api.js";
export { TunesyncError } from "./base/errors.js";
export type { Action, SyncEvent } from "./base/events.js";
export type { SettingsInput } from "./config/settings.js";
export type { Track } from "./library/track.js";
export type { CustomStore, StoreEntry } from "./store/custom.js";
export { registerStore } from "./store/open.js";
export type { DestinationReport, SyncReport } from "./sync/report.js";
export type { SyncOptions } from "./sync/sync.js";
