import { Serial } from "../../../lib/async/serial.ts";
import type { StoredQueue, Record as StoredRecord } from "../../../lib/generated/blastermq/internal/v1/storage.js";
import { type SubscriptionRecord, TopicRecord } from "../../../lib/generated/blastermq/internal/v1/stored.js";
import type { HistoryRange } from "../../../lib/generated/blastermq/v1/broker.js";
import type { Entry } from "../../../lib/queue/entry.ts";
import type { Queue } from "../../../lib/queue/queue.ts";
import { encode } from "../../../lib/rpc/port.ts";
import { shardOfTopic } from "../../../lib/shards/shard.ts";
import type { ShardQueues } from "../shards/shard-queues.ts";
import { historyQueue, TOPIC } from "../stored-names.ts";
import { assertAnswerFits, MAX_ANSWER_BYTES } from "./answer-limit.ts";

/** A history is in order of arrival, so all its entries have this priority, whatever that of their message. */
export const HISTORY_PRIORITY = 5;

/** A topic's subscriptions, settings and history. */
export class Topic {
  readonly name: string;
  /** By the key of their record. */
  readonly subscriptions = new Map<string, SubscriptionRecord>();
  /** Absent while the topic has only been subscribed to. */
  record: TopicRecord | undefined;
  readonly #queues: ShardQueues;
  /** A change to the history takes two calls, and no read may come between them. */
  readonly #turns = new Serial();
  #history: Queue | undefined;

  constructor(name: string, queues: ShardQueues) {
    this.name = name;
    this.#queues = queues;
  }

  restore(record: TopicRecord, history: StoredQueue | undefined): void {
    this.record = record;
    if (history !== undefined) this.#history = this.#queues.open(history.queue, history);
  }

  /** Takes in committed entries, no more than the history's size, and lets the oldest fall out. */
  remember(entries: readonly Entry[]): Promise<void> {
    return this.#turns.run(async () => {
      this.#history ??= this.#queues.open(historyQueue(this.name));
      const excess = this.#history.counts.entries + entries.length - (this.record?.historySize ?? 0);
      if (excess > 0) await this.#history.removeNum(excess);
      await this.#history.adopt(entries);
    });
  }

  readHistory({ count = 1, oldestFirst }: HistoryRange = { oldestFirst: false }): Promise<Entry[]> {
    return this.#turns.run(async () => {
      // After a crash the table may still have entries that had fallen out.
      const entries = Math.min(count < 0 ? Infinity : count, this.record?.historySize ?? 0);
      const newest = (await this.#history?.peekBack({ entries, bytes: MAX_ANSWER_BYTES + 1 })) ?? [];
      assertAnswerFits(newest);
      return oldestFirst ? newest.reverse() : newest;
    });
  }

  discardHistory(): Promise<void> {
    return this.#turns.run(async () => {
      if (this.#history !== undefined) await this.#queues.destroy(this.#history);
      this.#history = undefined;
    });
  }
}

export function topicRecord(name: string, record: TopicRecord): StoredRecord {
  return { kind: TOPIC, key: name, shard: shardOfTopic(name), value: encode(TopicRecord, record), lifetimeMs: 0 };
}
