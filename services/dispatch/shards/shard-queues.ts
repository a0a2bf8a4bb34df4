import type { StoredQueue } from "../../../lib/generated/blastermq/internal/v1/storage.js";
import type { CacheBudget } from "../../../lib/queue/cache-budget.ts";
import type { CommonTable } from "../../../lib/queue/common-table.ts";
import type { QueueLimits } from "../../../lib/queue/limits.ts";
import { openCacheQueue } from "../../../lib/queue/open.ts";
import type { Queue } from "../../../lib/queue/queue.ts";
import type { Change } from "../../../lib/queue/table-writer.ts";
import type { Tenure } from "../leases/tenure.ts";
import type { DispatchSettings } from "../settings.ts";

/** Mailboxes and topics keep to their limits themselves, before a write is made. */
const UNLIMITED = { maxEntries: Infinity, maxBytes: Infinity };

export interface QueueSupply {
  readonly table: CommonTable;
  readonly budget: CacheBudget;
  readonly settings: DispatchSettings;
}

/** One shard's part of the common table, with every write under its fence. */
export class ShardQueues {
  readonly tenure: Tenure;
  readonly #supply: QueueSupply;
  readonly #limits: QueueLimits;
  readonly #open = new Set<Queue>();

  constructor(tenure: Tenure, supply: QueueSupply) {
    this.tenure = tenure;
    this.#supply = supply;
    const { queueCacheEntries, queueCacheBytes } = supply.settings;
    this.#limits = { ...UNLIMITED, maxEntriesCache: queueCacheEntries, maxBytesCache: queueCacheBytes };
    tenure.ended.addEventListener("abort", () => {
      // Without the tenure nothing can be synced any more, but the memory is given back.
      for (const queue of this.#open) queue.shutdown().catch(() => {});
    });
  }

  open(name: string, stored?: StoredQueue): Queue {
    const { table, budget } = this.#supply;
    const { tenure } = this;
    tenure.assertNotEnded();
    const queue = openCacheQueue(name, this.#limits, {
      table,
      budget,
      owner: tenure,
      stored,
      handedOver: tenure.handedOver,
    });
    this.#open.add(queue);
    return queue;
  }

  write(change: Change): Promise<void> {
    return this.#supply.table.writer.write(this.tenure, change);
  }

  /** Empties a queue and leaves no trace of it. `last` is applied together with the final step. */
  async destroy(queue: Queue, last: Change = {}): Promise<void> {
    await queue.clear();
    await this.write({ ...last, droppedQueue: queue.name });
    await queue.shutdown();
    this.#open.delete(queue);
  }

  /** Waits until the table has every change, and with `swapOut` the transient entries too. */
  async sync(swapOut: boolean): Promise<void> {
    const queues = [...this.#open];
    if (swapOut) await Promise.all(queues.map((queue) => queue.swapOut()));
    await Promise.all(queues.map((queue) => queue.flush()));
  }
}
