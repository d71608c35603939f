/**
 * Tells whether a script keeps state, by comparing the interpreter's memory with a snapshot.
 *
 * Everything that a script can reach is in a block from malloc. If the blocks that were in use at the snapshot hold the
 * same bytes later, they also point at nothing newer, so the script is as it was. And since QuickJS counts references,
 * a call that keeps nothing does put every byte back, apart from some bookkeeping that is learnt by running code of our
 * own. Whatever else the engine changes is taken for state, which costs only time.
 */

export interface Heap {
  memory: { buffer: ArrayBuffer };
  malloc(bytes: number): number;
  /** The first block that was allocated. */
  start: number;
}

/** Addresses, from and up to. */
type Span = [number, number];

// In dlmalloc, the word before a block has the distance to the next block, and flags in its lowest bits.
const WORD = 4;
const IN_USE = 2;
const FLAGS = 7;

/** Larger holes are left for the script to use. */
const MAX_PLUG = 16 * 1024;
/** Beyond this, comparing would cost more than it saves. */
const MAX_WATCHED = 16 * 2 ** 20;
/** Bookkeeping is a few counters, and the table of property names, whose free slots are listed in another order. */
const MAX_COUNTERS = 8;
const MIN_TABLE_SLOTS = 500;

/** Visits the blocks in order. Free neighbours are always merged, so two in a row mark the end. */
function walk({ memory, start }: Heap, visit: (from: number, to: number, isUsed: boolean) => void): void {
  const words = new Uint32Array(memory.buffer);
  for (let at = start, wasUsed = true; ; ) {
    const header = words[at / WORD - 1] ?? 0;
    const size = header & ~FLAGS;
    const isUsed = (header & IN_USE) !== 0;
    if (size <= 0 || !(isUsed || wasUsed)) return;
    visit(at, at + size - WORD, isUsed);
    at += size;
    wasUsed = isUsed;
  }
}

/** The stretches in use, after filling the holes between them so that they are few. */
function spansInUse(heap: Heap): Span[] {
  const holes: number[] = [];
  walk(heap, (from, to, isUsed) => void (isUsed || to - from > MAX_PLUG || holes.push(to - from)));
  // The last is the heap's unused end.
  for (const bytes of holes.slice(0, -1)) heap.malloc(bytes);
  const spans: Span[] = [];
  walk(heap, (from, to, isUsed) => {
    const last = spans.at(-1);
    if (isUsed && last?.[1] === from - WORD) last[1] = to;
    else if (isUsed) spans.push([from, to]);
  });
  return spans;
}

function changedWords(before: Buffer, now: Buffer, start: number, spans: Span[]): number[] {
  const STEP = 256;
  const changed: number[] = [];
  for (const [from, to] of spans) {
    for (let step = from; step < to; step += STEP) {
      const end = Math.min(to, step + STEP);
      if (now.compare(before, step - start, end - start, step, end) === 0) continue;
      for (let at = step; at < end; at += WORD)
        if (now.readInt32LE(at) !== before.readInt32LE(at - start)) changed.push(at);
    }
  }
  return changed;
}

function without(spans: Span[], [gap, gapEnd]: Span): Span[] {
  return spans
    .flatMap(([from, to]): Span[] => [
      [from, Math.min(to, gap)],
      [Math.max(from, gapEnd), to],
    ])
    .filter(([from, to]) => from < to);
}

/**
 * Returns a test for whether the heap is still as it is now, or nothing if that cannot be told.
 * `exercise` must stir the engine's bookkeeping, and run none of the script's code.
 */
export function watchHeap(heap: Heap, exercise: () => void): (() => boolean) | undefined {
  const { memory, start } = heap;
  // The first time makes the engine's tables grow, which it would otherwise do during a call.
  exercise();
  const newest = heap.malloc(WORD);
  let spans = spansInUse(heap);
  const end = spans.at(-1)?.[1] ?? 0;
  // A walk that misses a known block has met another allocator.
  if (!spans.some(([from, to]) => from <= newest && newest < to) || end - start > MAX_WATCHED) return undefined;

  const snapshot = Buffer.from(memory.buffer.slice(start, end));
  exercise();
  let now = Buffer.from(memory.buffer);
  let counters = changedWords(snapshot, now, start, spans);
  const slot = counters[counters.length >> 1] ?? 0;
  walk(heap, (from, to) => {
    if (slot < from || slot >= to) return;
    const others = counters.filter((at) => at < from || at >= to);
    if (counters.length - others.length < MIN_TABLE_SLOTS) return;
    spans = without(spans, [from, to]);
    counters = others;
  });
  if (counters.length > MAX_COUNTERS) return undefined;
  for (const at of counters) spans = without(spans, [at, at + WORD]);

  return () => {
    // Growing the memory detaches its buffer.
    if (now.length === 0) now = Buffer.from(memory.buffer);
    return spans.every(([from, to]) => now.compare(snapshot, from - start, to - start, from, to) === 0);
  };
}
