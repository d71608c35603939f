import { count } from "../base/words.js";
import type { OrganizeAction, OrganizeReport } from "../jobs/organize/organize.js";
import type { Terminal } from "./terminal.js";

const SYMBOLS = { move: ">", copy: "+", remove: "-", edit: "~" };
export const organizeLine = ({ action, from, path }: OrganizeAction) =>
  `${SYMBOLS[action]} ${from ? `${from} -> ` : ""}${path}`;

export function totals(
  { actions, unchanged }: OrganizeReport,
  words: Record<OrganizeAction["action"], string>,
): string {
  const parts = Object.entries(words).map(
    ([kind, word]) => [actions.filter(({ action }) => action === kind).length, word] as const,
  );
  const said = parts.filter(([n]) => n > 0).map(([n, word]) => `${count(n, "file")} ${word}`);
  return [...said, ...(unchanged > 0 || said.length === 0 ? [`${count(unchanged, "track")} in place`] : [])].join(", ");
}
const PLANNED = { move: "to move", copy: "to copy", remove: "to remove", edit: "to update" };
export const DONE = { move: "moved", copy: "copied", remove: "removed", edit: "updated" };

export function showPlan(terminal: Terminal, plan: OrganizeReport, print: (text: string) => void): void {
  for (const action of plan.actions) print(organizeLine(action));
  if (terminal.verbosity !== "quiet") print(totals(plan, PLANNED));
}
