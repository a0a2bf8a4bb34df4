import { BrokerError } from "../errors/broker-error.ts";
import { type Entry, type Position, PRIORITIES } from "./entry.ts";
import type { Span, Store } from "./store.ts";

/** How much to take. An absent field sets no limit. */
export interface Bound {
  readonly entries?: number | undefined;
  readonly bytes?: number | undefined;
}

/** Both ends are included. */
export interface PriorityRange {
  readonly min: number;
  readonly max: number;
}

export const WHOLE_QUEUE: readonly Span[] = PRIORITIES.map((priority) => ({
  priority,
  afterId: -1,
  beforeId: Infinity,
}));

export function behind({ id, priority }: Position): Span[] {
  const spans = WHOLE_QUEUE.filter((span) => span.priority <= priority);
  return spans.map((span) => (span.priority === priority ? { ...span, afterId: id } : span));
}

export function aheadOf({ id, priority }: Position): Span[] {
  const spans = WHOLE_QUEUE.filter((span) => span.priority >= priority);
  return spans.map((span) => (span.priority === priority ? { ...span, beforeId: id } : span));
}

export function within({ min, max }: PriorityRange): Span[] {
  if (min < 0 || max < 0) {
    throw new BrokerError("user.illegalArgument", `a priority cannot be negative, as in the range ${min} to ${max}`);
  }
  return WHOLE_QUEUE.filter(({ priority }) => min <= priority && priority <= max);
}

export interface Scan {
  readonly spans: readonly Span[];
  readonly bound: Bound;
  readonly keysOnly?: boolean;
}

/**
 * The front rule, a page at a time: entries come while both their count and their total size stay within the bound.
 * The first comes even if it alone is too large.
 */
export async function scanFront(
  store: Store,
  { spans, bound, keysOnly = false }: Scan,
  onPage: (page: Entry[]) => unknown,
): Promise<void> {
  let maxEntries = bound.entries ?? Infinity;
  let maxBytes = bound.bytes ?? Infinity;
  let first = true;
  for (let { priority, afterId, beforeId } of spans) {
    while (maxEntries > 0 && store.mayHold(priority)) {
      const page = await store.read({ priority, afterId, beforeId, backward: false, maxEntries, maxBytes, keysOnly });
      const last = page.at(-1);
      if (last === undefined) break;
      for (const { size } of page) maxBytes -= size;
      // A page goes over the size only by being a single entry.
      if (maxBytes < 0 && !first) return;
      await onPage(page);
      if (maxBytes < 0) return;
      maxEntries -= page.length;
      afterId = last.id;
      first = false;
    }
  }
}

export async function readFront(store: Store, scan: Scan): Promise<Entry[]> {
  const pages: Entry[][] = [];
  await scanFront(store, scan, (page) => pages.push(page));
  return pages.length === 1 ? (pages[0] as Entry[]) : pages.flat();
}

/** Reads from the back, last entry first, while `wanted` asks for more, and never more than `maxEntries`. */
export async function readBack(
  store: Store,
  spans: readonly Span[],
  maxEntries: number,
  wanted: (count: number, bytes: number) => boolean,
): Promise<Entry[]> {
  const taken: Entry[] = [];
  let bytes = 0;
  const more = (): boolean => taken.length < maxEntries && wanted(taken.length, bytes);
  for (let { priority, afterId, beforeId } of spans.toReversed()) {
    while (more() && store.mayHold(priority)) {
      const size = { maxEntries: maxEntries - taken.length, maxBytes: Infinity };
      const page = await store.read({ priority, afterId, beforeId, backward: true, keysOnly: false, ...size });
      if (page.length === 0) break;
      for (const entry of page) {
        if (!more()) return taken;
        taken.push(entry);
        bytes += entry.size;
        beforeId = entry.id;
      }
    }
  }
  return taken;
}

/** The rule of `takeLowest`: the less restrictive limit wins, and a limit on bytes allows at least one entry. */
export function lowestRule({ entries, bytes }: Bound): (count: number, bytesSoFar: number) => boolean {
  if (bytes === undefined) return (count) => count < (entries ?? Infinity);
  return (count, bytesSoFar) => count < Math.max(1, entries ?? 0) || bytesSoFar < bytes;
}
