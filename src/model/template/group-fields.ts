import { TunesyncError } from "../../base/errors.js";
import { didYouMean } from "../../base/words.js";
import type { NameMatch } from "../settings/name-match.js";

/** Refuses a template that names a group which no source has. Every track would lack it without a word. */
export function checkGroupFields(templates: readonly (string | undefined)[], matches: readonly NameMatch[]): void {
  for (const [, written = "", name = ""] of templates.join().matchAll(/\{\s*(groups|dates)\.(\w+)/gi)) {
    const kind = written.toLowerCase() === "groups" ? "groups" : "dates";
    const known = matches.flatMap(({ names }) => names[kind]);
    if (known.some((each) => each.toLowerCase() === name.toLowerCase())) continue;
    const remedy =
      kind === "groups" ? `Put (?<${name}>…) in its match.` : `Give its format, as in --dates ${name}=M-d-yy.`;
    throw new TunesyncError(
      "usage",
      `a template uses {${kind}.${name}}, which its source does not have.${didYouMean(name, known, `${kind}.`)}\n${remedy}`,
    );
  }
}
