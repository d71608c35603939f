import { digest } from "../../base/digest.js";
import { LIMITS } from "../../base/limits.js";
import { CONFIG_FILE, FILTER_FILE } from "../../destination/description.js";
import { readWhole } from "../../store/files.js";
import type { Request } from "../sync/requests.js";

/** Changes when a destination is plugged in, moved or given other settings. Undefined while it is not there. */
export async function presenceOf(request: Request): Promise<string | undefined> {
  try {
    const { store, id, state } = await request.find();
    const read = (path: string) => readWhole(store, path, LIMITS.settingsBytes).then(String, String);
    const texts = await Promise.all([CONFIG_FILE, FILTER_FILE].map(read)).finally(() => store.close());
    return digest(JSON.stringify([store.location, state === "ready" && id, texts]));
  } catch {
    // Whatever is wrong with it, the first sync has said so.
    return undefined;
  }
}
