import * as z from "zod/mini";

const file = { from: z.string(), to: z.string(), size: z.number(), modifiedAt: z.number() };

/** Paths are absolute. Size and time say which file is meant, so that no step acts on another. */
const fileStep = z.discriminatedUnion("type", [
  z.object({ type: z.literal("move"), ...file }),
  z.object({ type: z.literal("copy"), ...file }),
  /** Takes back a copy: removes `to`, if `from` is still there. */
  z.object({ type: z.literal("uncopy"), ...file }),
]);

/** Points a playlist or a cue sheet at wherever its files have got to by then, since any move may have failed. */
const editStep = z.object({
  /** Of a list that is not Unicode. */
  codePage: z.optional(z.string()),
  type: z.literal("edit"),
  kind: z.enum(["playlist", "cue"]),
  /** Where it was, and in base64 what it held, before anything was organized. */
  path: z.string(),
  original: z.string(),
  /** Each entry, with the file that it named then, or a folder's tracks. */
  targets: z.array(z.tuple([z.string(), z.array(z.string())])),
  /** Whether only a copy of it may be changed. */
  ofCopy: z.boolean(),
});

export type FileStep = z.infer<typeof fileStep>;
export type EditStep = z.infer<typeof editStep>;
export type Step = FileStep | EditStep;

export const journal = z.object({
  steps: z.array(z.union([fileStep, editStep])),
  /** Emptied folders are removed up to, but not including, these. */
  roots: z.array(z.string()),
  /** Where the disks that it touches were mounted. */
  mounts: z.array(z.string()),
  /** In an undo: the steps that it takes back. */
  undoes: z.optional(z.array(fileStep)),
});

export type Journal = z.infer<typeof journal>;
export type PlaceOf = (path: string) => string;

export const isFileStep = (step: Step): step is FileStep => step.type !== "edit";

/** Where each file, or its copy, is after these steps. */
export function placesAfter(steps: readonly Step[]): PlaceOf {
  const origins = new Map<string, string>();
  const copies = new Map<string, string>();
  for (const { type, from, to } of steps.filter(isFileStep)) {
    if (type === "copy") copies.set(from, to);
    else if (type === "uncopy") copies.delete(from);
    else {
      const origin = origins.get(from) ?? from;
      origins.delete(from);
      origins.set(to, origin);
    }
  }
  const places = new Map([...copies, ...Array.from(origins, ([place, origin]) => [origin, place] as const)]);
  return (path) => places.get(path) ?? path;
}
