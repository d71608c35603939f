import { count, formatBytes } from "../base/words.js";
import type { Action, SyncEvent } from "../model/events.js";
import type { Part, Style, Terminal } from "./terminal.js";

const SYMBOLS: Record<Action["action"], [string, Style]> = {
  copy: ["+", "green"],
  link: ["=", "green"],
  convert: ["*", "green"],
  retag: ["~", "yellow"],
  move: [">", "cyan"],
  delete: ["-", "red"],
};

/** One line of a plan, which reads like a diff. */
export function actionLine({ action, path, from, bytes }: Action): Part[] {
  const [symbol, style] = SYMBOLS[action];
  if (action === "move") return [[style, `${symbol} ${from} -> ${path}`]];
  const replaced =
    from !== undefined && (from === path ? (action === "retag" ? "" : ", replaces it") : `, replaces ${from}`);
  return [
    [style, `${symbol} ${path}`],
    ["dim", `  (${action}${action === "link" ? "" : `, ${formatBytes(bytes)}`}${replaced || ""})`],
  ];
}

function formatDuration(seconds: number): string {
  const whole = Math.round(seconds);
  const two = (n: number) => String(n).padStart(2, "0");
  if (whole >= 3600) return `${Math.floor(whole / 3600)}h${two(Math.floor(whole / 60) % 60)}m`;
  return whole >= 60 ? `${Math.floor(whole / 60)}m${two(whole % 60)}s` : `${whole}s`;
}

/** A long path loses its folders, since the track's name is at the end. */
function tailOf(path: string, width: number): string {
  const at = path.length > width ? path.indexOf("/", Math.min(path.length - width + 1, path.lastIndexOf("/"))) : -1;
  return at < 0 ? path : `…${path.slice(at)}`;
}

const STAGES = {
  fetch: "Fetching",
  lyrics: "Looking up lyrics",
  scan: "Scanning",
  read: "Reading tags",
  compare: "Comparing files",
  verify: "Verifying",
};
const REDRAW_MS = 100;
const PLAIN_LINE_MS = 10_000;
const RATE_WINDOW_MS = 15_000;

class Transfer {
  files = 0;
  bytes = 0;
  /** What the files that are done have come to beyond their estimates. */
  surplus = 0;
  /** Of the file at hand. */
  path = "";
  readonly #samples = [{ at: performance.now(), bytes: 0, files: 0 }];

  constructor(private readonly total: { files: number; bytes: number }) {}

  describe(name: string, barWidth: number): string {
    const { total, files, bytes, surplus } = this;
    const at = performance.now();
    this.#samples.push({ at, bytes, files });
    while (at - (this.#samples[1]?.at ?? at) > RATE_WINDOW_MS) this.#samples.shift();
    const [first = { at, bytes, files }] = this.#samples;
    const seconds = Math.max(0.001, (at - first.at) / 1000);
    const rate = (bytes - first.bytes) / seconds;
    const left =
      total.bytes > 0 ? (total.bytes - bytes) / rate : (total.files - files) / ((files - first.files) / seconds);
    const share = Math.min(1, total.bytes > 0 ? bytes / total.bytes : files / total.files);
    const filled = Math.round(share * barWidth);
    const parts = [
      barWidth > 0 ? `${name} [${"#".repeat(filled)}${"-".repeat(barWidth - filled)}]` : `${name}:`,
      `${files}/${total.files} files`,
      total.bytes > 0 &&
        `${formatBytes(bytes + surplus)}/${formatBytes(total.bytes + surplus)}  ${formatBytes(rate * (1 + surplus / (bytes || 1)))}/s`,
      Number.isFinite(left) && seconds > 0.5 && `${formatDuration(Math.max(0, left))} left`,
    ];
    return parts.filter(Boolean).join("  ");
  }
}

/** Shows events as they happen: a live bar on a terminal, a plain line now and then in a pipe. */
export class Display {
  readonly #transfers = new Map<string, Transfer>();
  #stage = "";
  #shownAt = performance.now();
  #ticker: NodeJS.Timeout | undefined;

  constructor(private readonly terminal: Terminal) {}

  show(event: SyncEvent): void {
    const { terminal } = this;
    const prefix = "destination" in event && event.destination ? `${event.destination}: ` : "";
    const transfer = "destination" in event ? this.#transfers.get(event.destination ?? "") : undefined;
    switch (event.type) {
      case "warning":
        terminal.warning(prefix + event.message);
        return;
      case "notice":
        terminal.note(prefix + event.message);
        return;
      case "log":
        for (const line of event.message.split("\n")) terminal.message("", line);
        return;
      case "progress":
        this.#stage = `${STAGES[event.stage]}: ${event.total === null ? count(event.done, "file") : `${event.done}/${event.total}`}`;
        break;
      case "start":
        this.#stage = "";
        this.#transfers.set(event.destination, new Transfer(event));
        if (!terminal.isLive)
          terminal.note(`${prefix}${count(event.files, "change")}, ${formatBytes(event.bytes)} to write`);
        // A long encode sends no events, and the time left must still move.
        this.#ticker ??= setInterval(() => this.#refresh(), 500).unref();
        break;
      case "bytes":
        if (!transfer) break;
        transfer.bytes += event.bytes;
        transfer.files += event.files;
        transfer.surplus += event.surplus ?? 0;
        break;
      case "file":
        if (transfer) transfer.path = event.path;
        break;
      case "action":
        if (terminal.verbosity === "verbose") terminal.note(prefix, ...actionLine(event.action));
        break;
      case "finish":
        this.#stage = "";
        this.#transfers.delete(event.destination);
        if (this.#transfers.size > 0) break;
        clearInterval(this.#ticker);
        this.#ticker = undefined;
        terminal.stopProgress();
        return;
    }
    this.#refresh();
  }

  #refresh(): void {
    const { terminal } = this;
    if (performance.now() - this.#shownAt < (terminal.isLive ? REDRAW_MS : PLAIN_LINE_MS)) return;
    this.#shownAt = performance.now();
    const column = Math.max(0, ...[...this.#transfers.keys()].map((name) => name.length));
    const width = process.stderr.columns || 80;
    const barWidth = terminal.isLive ? Math.max(0, Math.min(30, width - column - 66)) : 0;
    const bars = [...this.#transfers].flatMap(([name, transfer]) => {
      const bar = transfer.describe(barWidth > 0 ? name.padEnd(column) : name, barWidth);
      if (!transfer.path) return bar;
      return terminal.isLive ? [bar, `  ${tailOf(transfer.path, width - 2)}`] : `${bar}  ${transfer.path}`;
    });
    // Lyrics are looked up after a transfer, whose bar is still there.
    const lines =
      bars.length > 0 && !this.#stage.startsWith(STAGES.lyrics) ? bars : [...bars, this.#stage].filter(Boolean);
    if (terminal.isLive) terminal.progress(lines);
    else for (const line of lines) terminal.note(line);
  }
}
