import { chunks } from "../../base/collections.js";
import { Reply, replyFrom } from "./connection.js";

const ANDROID_10 = 29;

/** Always in quotes, whatever a phone's shell makes of other letters. Paths are absolute, so none is an option. */
export const quoted = (text: string) => `'${text.replaceAll("'", "'\\''")}'`;

function broadcasts(paths: readonly string[]): string[] {
  const uri = (path: string) => `file://${Buffer.from(path).toString().split("/").map(encodeURIComponent).join("/")}`;
  const scan = 'am broadcast -a android.intent.action.MEDIA_SCANNER_SCAN_FILE -d "$f" || exit';
  return Array.from(chunks(paths, 10), (some) => `for f in ${some.map(uri).map(quoted).join(" ")}; do ${scan}; done`);
}

/** Has Android's media library look at these files. Each range of versions has its own way. */
export async function scanMedia(shell: (command: string) => Promise<string>, paths: readonly string[]): Promise<void> {
  const run = async (commands: string[]) => {
    for (const command of commands) {
      // These programs report a failure, and still exit with 0.
      const failure = /^(Error|.*Exception:).*/m.exec(await shell(`{ ${command}; } 2>&1`));
      if (failure) throw replyFrom(failure[0]);
    }
  };
  const sdk = Number(await shell("getprop ro.build.version.sdk"));
  const card = /^\/storage\/([0-9a-f]+-[0-9a-f-]+)\//i.exec(paths[0] ?? "")?.[1]?.toLowerCase();
  if (sdk > ANDROID_10)
    return run([`content call --uri content://media --method scan_volume --arg ${card ?? "external_primary"}`]);
  if (sdk === ANDROID_10) return run(broadcasts(paths));
  // Android 8 and 9 silently drop the broadcast for a file on a card, so it only serves where this is refused.
  await run(["am startservice -n com.android.providers.media/.MediaScannerService --es volume external"]).catch(
    (error) => (error instanceof Reply && !card ? run(broadcasts(paths)) : Promise.reject(error)),
  );
}
