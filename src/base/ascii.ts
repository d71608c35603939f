import { createRequire } from "node:module";

let anyAscii: ((text: string) => string) | undefined;

export function toAscii(text: string): string {
  if (/^[ -~]*$/.test(text)) return text;
  // Its tables are large, and most destinations never need them.
  anyAscii ??= (createRequire(import.meta.url)("any-ascii") as typeof import("any-ascii")).default;
  return anyAscii(text);
}
