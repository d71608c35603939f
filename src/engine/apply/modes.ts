import { foldersOf } from "../../base/paths.js";
import type { Target } from "../../destination/target.js";
import type { Home } from "../../library/home.js";
import type { Survey } from "../observe/survey.js";

/** New files get their modes as they are written. This gives changed modes to those that are already there. */
export async function applyChangedModes(
  home: Home,
  { store, settings, located }: Target,
  { ledger, inventory: { listing } }: Survey,
): Promise<void> {
  const { fileMode, dirMode } = settings;
  const key = `modes ${located.id}`;
  const modes = [fileMode, dirMode].join();
  if (!store.setMode || (home.index.state<string>(key) ?? ",") === modes) return;
  const present = [...ledger.files.keys()].filter((path) => listing.files.has(path));
  if (fileMode !== undefined) for (const path of present) await store.setMode(path, fileMode);
  if (dirMode !== undefined) for (const folder of foldersOf(present)) await store.setMode(folder, dirMode);
  home.index.setState(key, modes);
}
