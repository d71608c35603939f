/** The functions that a script may define. */
export const HOOKS = ["filter", "tags", "path", "encoding", "priority"] as const;
export type Hook = (typeof HOOKS)[number];

export interface ScriptFault {
  message: string;
  line?: number;
  hook?: Hook;
}

/** What the sandbox's thread sends back for each request. */
export interface Outcome<T> {
  value: T;
  logs: string[];
  /** Fields that the script read but tracks do not have. */
  unknownFields: string[];
  /** Whether the script has used the clock or random numbers. */
  impure: boolean;
  fault?: ScriptFault;
}
export type Dependency = "moment" | "day" | "state";
