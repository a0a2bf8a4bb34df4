import {
  type Entry,
  type ReadEntriesRequest,
  WriteRequest,
} from "../../../lib/generated/blastermq/internal/v1/storage.js";
import type { HistoryRange } from "../../../lib/generated/blastermq/v1/broker.js";
import { toBlob } from "../../../lib/messages/stored-message.ts";
import type { StoragePort } from "../../../lib/service/service.ts";
import { ALL_SHARDS } from "../../../lib/shards/shard.ts";
import { stampOf } from "../shards/id-sequence.ts";
import { deadLetterQueue } from "../stored-names.ts";
import { assertAnswerFits, MAX_ANSWER_BYTES } from "../topics/answer-limit.ts";
import { DEAD_LETTER_PRIORITY, describe } from "./dead-letter.ts";

const PAGE_ENTRIES = 2_000;
const MAX_PAGE_BYTES = 0xffff_ffff;

interface Found {
  readonly shard: number;
  readonly entry: Entry;
}

/** Reads and erases the stored dead letters of all shards. Holders only ever add to them, so this needs no lease. */
export class DeadLetterStore {
  readonly #storage: StoragePort;
  readonly #nodeId: string;

  constructor(storage: StoragePort, nodeId: string) {
    this.#storage = storage;
    this.#nodeId = nodeId;
  }

  async read({ count = 1, oldestFirst }: HistoryRange = { oldestFirst: false }): Promise<Uint8Array[]> {
    const keys = await this.#newestKeys(count < 0 ? Infinity : count);
    assertAnswerFits(keys.map(({ entry }) => entry));
    const found: Found[] = [];
    for (const shard of new Set(keys.map((key) => key.shard))) {
      const ids = keys.filter((key) => key.shard === shard).map(({ entry }) => entry.id);
      const span = { afterId: (ids.at(-1) as number) - 1, beforeId: (ids[0] as number) + 1, keysOnly: false };
      for await (const page of this.#pages(shard, span)) for (const entry of page) found.push({ shard, entry });
    }
    const blobs = found
      .sort(newestFirst)
      .map(({ shard, entry }) => toBlob({ ...describe(entry, this.#nodeId), ...stampOf(entry.id, shard) }));
    return oldestFirst ? blobs.reverse() : blobs;
  }

  /** Tells whether there were any. */
  async erase(): Promise<boolean> {
    let erased = false;
    for (const shard of ALL_SHARDS) {
      for await (const page of this.#pages(shard, {})) {
        const removals = [{ queue: deadLetterQueue(shard), ids: page.map(({ id }) => id) }];
        await this.#storage.write(WriteRequest.create({ removals }));
        erased = true;
      }
    }
    return erased;
  }

  /** Stops early once they are too many for one answer. */
  async #newestKeys(count: number): Promise<Found[]> {
    let newest: Found[] = [];
    for (const shard of count === 0 ? [] : ALL_SHARDS) {
      for await (const page of this.#pages(shard, { maxEntries: Math.min(count, PAGE_ENTRIES) })) {
        newest = [...newest, ...page.map((entry) => ({ shard, entry }))].sort(newestFirst);
        let bytes = 0;
        newest = newest.filter(({ entry }, index) => {
          const wanted = index < count && bytes <= MAX_ANSWER_BYTES;
          bytes += entry.size;
          return wanted;
        });
        const oldestKept = newest.at(-1)?.entry;
        const isComplete = newest.length === count || bytes > MAX_ANSWER_BYTES;
        if (isComplete && (oldestKept?.id ?? 0) >= (page.at(-1)?.id ?? 0)) break;
      }
    }
    return newest;
  }

  /** Newest first, and without blobs unless asked. */
  async *#pages(shard: number, options: Partial<ReadEntriesRequest>): AsyncGenerator<Entry[]> {
    let request: ReadEntriesRequest = {
      queue: deadLetterQueue(shard),
      priority: DEAD_LETTER_PRIORITY,
      afterId: -1,
      beforeId: Number.MAX_SAFE_INTEGER,
      backward: true,
      maxEntries: PAGE_ENTRIES,
      maxBytes: MAX_PAGE_BYTES,
      keysOnly: true,
      ...options,
    };
    for (;;) {
      const { entries } = await this.#storage.readEntries(request);
      const last = entries.at(-1);
      if (last === undefined) return;
      yield entries;
      request = { ...request, beforeId: last.id };
    }
  }
}

function newestFirst(one: Found, other: Found): number {
  return other.entry.id - one.entry.id;
}
