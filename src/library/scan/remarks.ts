import { readablePath } from "../../base/os-path.js";
import { count } from "../../base/words.js";
import { PROTECTED } from "../../model/audio.js";
import type { Emit } from "../../model/events.js";
import type { SourceFile } from "../../model/source-file.js";

const UNTAKEN: [RegExp, string][] = [
  [/\.(m4p|aa|aaxc?)$/i, `is not synced: ${PROTECTED}`],
  [/\.(dts|shn|amr|ra)$/i, "is of a kind that is not synced"],
];

/** For new files that look like music, but are no tracks. */
export function warnOfUntaken(files: readonly SourceFile[], emit: Emit): void {
  const others = files.filter(({ kind }) => kind === "other");
  for (const [pattern, finding] of UNTAKEN) {
    const [first, ...rest] = others.filter(({ path }) => pattern.test(path));
    const more = rest.length > 0 ? ` The same goes for ${count(rest.length, "more file")}.` : "";
    if (first) emit({ type: "warning", message: `${readablePath(first.path)} ${finding}.${more}` });
  }
}
