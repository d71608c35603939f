import { readFileSync, readlinkSync } from "node:fs";
import { hostname } from "node:os";
import { digest } from "../base/digest.js";
import { codeOf } from "../base/errors.js";

function fromProc(read: () => string): string {
  try {
    return read();
  } catch {
    return "";
  }
}

/** Tells a process from a later one with the same pid. "0" where the system does not say; "" for a zombie. */
function startOf(pid: number): string {
  const stat = fromProc(() => readFileSync(`/proc/${pid}/stat`, "latin1"));
  const fields = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
  return fields[0] === "Z" ? "" : (fields[19] ?? "0");
}

// A pid means something only within one machine and one container.
const machine = () => digest(hostname() + fromProc(() => readlinkSync("/proc/self/ns/pid")), 8);

/** Names this process in a form that fits a file name, so that what it leaves behind can be recognised. */
export function processTag(): string {
  return `${machine()}-${process.pid}-${startOf(process.pid)}`;
}

export function pidOf(tag: string): number {
  return Number(tag.split("-")[1]);
}

/** `unknown` for a process elsewhere, or one that cannot be told from a successor with its pid. */
export function processState(tag: string): "alive" | "dead" | "unknown" {
  const [where, , start] = tag.split("-");
  const pid = pidOf(tag);
  if (where !== machine()) return "unknown";
  if (!(pid > 0)) return "dead";
  try {
    process.kill(pid, 0);
  } catch (error) {
    if (codeOf(error) !== "EPERM") return "dead";
  }
  const current = startOf(pid);
  if (current === "0") return "unknown";
  return current === start ? "alive" : "dead";
}
