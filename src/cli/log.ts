import type { OrganizeReport } from "../jobs/organize/organize.js";
import type { SyncEvent } from "../model/events.js";
import { actionLine } from "./display.js";
import { organizeLine } from "./organize-report.js";
import { printable, type Terminal } from "./terminal.js";

/** For commands that keep running: one timestamped line an event on stdout, or with --json one object a line. */
export class Log {
  /** What was last said of each subject. */
  readonly #said = new Map<string, Set<string>>();

  constructor(private readonly terminal: Terminal) {}

  write(type: string, text: string, fields: object = {}): void {
    const { terminal } = this;
    if (terminal.verbosity === "quiet" && type !== "warning" && type !== "error") return;
    const time = new Date().toISOString();
    if (terminal.wantsJson) terminal.json({ time, type, message: text, ...fields }, 0);
    else
      terminal.raw(
        `${time} ${type === "warning" || type === "error" ? `${type}: ` : ""}${printable(text.replaceAll("\n", " "))}\n`,
      );
  }

  /** Logs those of a subject's troubles that it did not have last time, since a retry mostly meets the same. */
  troubles(subject: string, type: "warning" | "error", texts: readonly string[], fields: object = {}): void {
    for (const text of texts) if (!this.#said.get(subject)?.has(text)) this.write(type, text, fields);
    this.#said.set(subject, new Set(texts));
  }

  readonly organized = ({ actions, skipped, problems }: OrganizeReport, paths: readonly string[]): void => {
    for (const action of actions) this.write("action", organizeLine(action), { action });
    this.troubles(
      `skipped ${paths}`,
      "warning",
      skipped.map(({ path, message }) => `${path} stays where it is: ${message}.`),
    );
    this.troubles(
      `problems ${paths}`,
      "error",
      problems.map(({ path, message }) => `${path}: ${message}.`),
    );
  };

  readonly show = (event: SyncEvent): void => {
    const destination = "destination" in event ? event.destination : undefined;
    const prefix = destination ? `${destination}: ` : "";
    if (event.type === "warning")
      this.troubles(`warning ${prefix}`, "warning", [prefix + event.message], { destination });
    else if (event.type === "notice" || event.type === "log")
      this.write(event.type, prefix + event.message, { destination });
    else if (event.type === "action" && this.terminal.verbosity === "verbose") {
      this.write(
        "action",
        prefix +
          actionLine(event.action)
            .map((part) => (typeof part === "string" ? part : part[1]))
            .join(""),
        { destination, action: event.action },
      );
    }
  };
}
