import { readFileSync } from "node:fs";

/** Linux's list of mounts, read without touching any of them. Empty elsewhere. */
export function mountTable(): { path: string; type: string; flags: string }[] {
  let table: string;
  try {
    table = readFileSync("/proc/self/mounts", "utf8");
  } catch {
    return [];
  }
  return table.split("\n").map((line) => {
    const [, escaped = "", type = "", flags = ""] = line.split(" ");
    return {
      path: escaped.replace(/\\([0-7]{3})/g, (_, octal) => String.fromCharCode(Number.parseInt(octal, 8))),
      type,
      flags,
    };
  });
}
