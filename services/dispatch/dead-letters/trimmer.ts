import { type StoredQueue, WriteRequest } from "../../../lib/generated/blastermq/internal/v1/storage.js";
import type { Log, StoragePort } from "../../../lib/service/service.ts";
import type { DispatchSettings } from "../settings.ts";
import type { HeldShards } from "../shards/held-shards.ts";
import { deadLetterQueue } from "../stored-names.ts";
import { DEAD_LETTER_PRIORITY } from "./dead-letter.ts";

/** Its holder does the work, so that no excess is deleted twice. */
const TRIMMING_SHARD = 0;
const PAGE_ENTRIES = 2_000;
const NO_BYTE_LIMIT = 0xffff_ffff;

interface Parts {
  readonly storage: StoragePort;
  readonly shards: HeldShards;
  readonly settings: Pick<DispatchSettings, "deadLetterMaxEntries" | "deadLetterMaxBytes">;
  readonly log: Log;
}

interface Amount {
  readonly entries: number;
  readonly bytes: number;
}

/**
 * Deletes the stored dead letters that are beyond the limits, or a full queue would go on to fill the disk. It takes the
 * oldest of the shard that has most, so that a flood from one place pushes out its own.
 */
export async function trimDeadLetters({ storage, shards, settings, log }: Parts, stopping: AbortSignal): Promise<void> {
  const limits = { entries: settings.deadLetterMaxEntries || Infinity, bytes: settings.deadLetterMaxBytes || Infinity };
  while (!stopping.aborted && shards.find(TRIMMING_SHARD)?.tenure.state === "serving") {
    const stocks = await stocksIn(storage);
    const excessOf = (measure: keyof Amount): number =>
      stocks.reduce((sum, stock) => sum + stock[measure], 0) - limits[measure];
    const excess = { entries: excessOf("entries"), bytes: excessOf("bytes") };
    if (excess.entries <= 0 && excess.bytes <= 0) return;

    const measure = excess.bytes > 0 ? "bytes" : "entries";
    const { queue } = stocks.reduce((most, stock) => (stock[measure] > most[measure] ? stock : most));
    const ids = await oldestOf(storage, queue, excess);
    if (ids.length === 0) return;
    await storage.write(WriteRequest.create({ removals: [{ queue, ids }] }));
    log.warn(`deleted ${ids.length} dead letters, as there were more than --dead-letter-max-${measure} allows`);
  }
}

async function stocksIn(storage: StoragePort): Promise<(Amount & Pick<StoredQueue, "queue">)[]> {
  // Their names are adjacent, and fewer than a page.
  const { queues } = await storage.listQueues({ shards: [], after: deadLetterQueue(0).slice(0, -1) });
  return queues
    .filter(({ queue, shard }) => queue === deadLetterQueue(shard))
    .flatMap(({ queue, priorities }) => priorities.map(({ entries, bytes }) => ({ queue, entries, bytes })));
}

/** The ids of as many as make up the amount, or of a page. */
async function oldestOf(storage: StoragePort, queue: string, amount: Amount): Promise<number[]> {
  const { entries } = await storage.readEntries({
    queue,
    priority: DEAD_LETTER_PRIORITY,
    afterId: -1,
    beforeId: Number.MAX_SAFE_INTEGER,
    backward: false,
    maxEntries: PAGE_ENTRIES,
    maxBytes: NO_BYTE_LIMIT,
    keysOnly: true,
  });
  const ids: number[] = [];
  let bytes = 0;
  for (const { id, size } of entries) {
    if (ids.length >= amount.entries && bytes >= amount.bytes) break;
    ids.push(id);
    bytes += size;
  }
  return ids;
}
