import { BrokerError } from "../errors/broker-error.ts";
import type { Counts } from "./entry.ts";

export interface QueueLimits {
  readonly maxEntries: number;
  readonly maxBytes: number;
  /** The part of a CACHE queue that may be in memory. The other kinds ignore these two. */
  readonly maxEntriesCache?: number;
  readonly maxBytesCache?: number;
}

export const DEFAULT_CACHE_ENTRIES = 1_000;
export const DEFAULT_CACHE_BYTES = 2 * 1024 * 1024;

type Size = Pick<Counts, "entries" | "bytes">;

/** A queue takes entries until it is over a limit, not just at it. */
export function isOverLimit({ entries, bytes }: Size, { maxEntries, maxBytes }: QueueLimits): boolean {
  return entries > maxEntries || bytes > maxBytes;
}

export function overflowOf(name: string, size: Size, limits: QueueLimits): BrokerError | undefined {
  if (!isOverLimit(size, limits)) return undefined;
  const [unit, limit] =
    size.entries > limits.maxEntries
      ? (["entries", limits.maxEntries] as const)
      : (["bytes", limits.maxBytes] as const);
  return new BrokerError(
    `resource.overflow.queue.${unit}`,
    `the queue ${name} holds ${size[unit]} ${unit}; its limit is ${limit}`,
  );
}
