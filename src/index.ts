export { type Library, openLibrary } from "./api/library.js";
export { TunesyncError } from "./base/errors.js";
export type { SyncOptions } from "./jobs/sync/sync.js";
export type { Action, SyncEvent } from "./model/events.js";
export type { DestinationReport, SyncReport } from "./model/report.js";
export type { SettingsInput } from "./model/settings/settings.js";
export type { Track } from "./model/track.js";
export type { CustomStore, StoreEntry } from "./store/custom.js";
export { registerStore } from "./store/open.js";
