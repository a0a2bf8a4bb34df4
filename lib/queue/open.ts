import type { CacheBudget } from "./cache-budget.ts";
import { CacheStore } from "./cache-store.ts";
import { DEFAULT_CACHE_BYTES, DEFAULT_CACHE_ENTRIES, type QueueLimits } from "./limits.ts";
import { Queue } from "./queue.ts";
import { RamStore } from "./ram-store.ts";
import { type TablePlace, TableStore } from "./table-store.ts";

export interface StoredQueueOptions extends TablePlace {
  /** The last owner swapped its transient entries out for this one. Otherwise those in the table are left-overs. */
  readonly handedOver?: boolean;
}

export interface CacheQueueOptions extends StoredQueueOptions {
  readonly budget: CacheBudget;
}

export function openRamQueue(name: string, limits: QueueLimits): Queue {
  return new Queue(name, limits, new RamStore());
}

export function openTableQueue(name: string, limits: QueueLimits, options: StoredQueueOptions): Queue {
  const store = new TableStore(name, options, (unavailable) => queue.emit("outage", unavailable));
  const queue: Queue = new Queue(name, limits, store);
  return withoutLeftovers(queue, options);
}

export function openCacheQueue(name: string, limits: QueueLimits, options: CacheQueueOptions): Queue {
  const { budget } = options;
  const table = new TableStore(name, options, (unavailable) => queue.emit("outage", unavailable));
  const store = new CacheStore(table, {
    budget,
    cache: { shed: () => queue.swapOut() },
    limits: () => ({
      maxEntriesCache: queue.limits.maxEntriesCache ?? DEFAULT_CACHE_ENTRIES,
      maxBytesCache: queue.limits.maxBytesCache ?? DEFAULT_CACHE_BYTES,
    }),
  });
  const queue: Queue = new Queue(name, limits, store, budget);
  return withoutLeftovers(queue, options);
}

/** This takes the queue's first turn, so no call sees a left-over, though `counts` has them until then. */
function withoutLeftovers(queue: Queue, { owner, handedOver }: StoredQueueOptions): Queue {
  const { entries, persistentEntries } = queue.counts;
  if (!handedOver && entries > persistentEntries)
    queue.removeWhere(({ persistent }) => !persistent).catch((error) => owner.abandon(error));
  return queue;
}
