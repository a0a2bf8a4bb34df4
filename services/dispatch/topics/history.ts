import { Serial } from "../../../lib/async/serial.ts";
import type { StoredQueue } from "../../../lib/generated/blastermq/internal/v1/storage.js";
import type { HistoryRange } from "../../../lib/generated/blastermq/v1/broker.js";
import { type Counts, type Entry, Tally } from "../../../lib/queue/entry.ts";
import type { Queue } from "../../../lib/queue/queue.ts";
import type { Clock } from "../../../lib/service/service.ts";
import { Expiries } from "../expiries.ts";
import type { ShardQueues } from "../shards/shard-queues.ts";
import { assertAnswerFits, MAX_ANSWER_BYTES } from "./answer-limit.ts";

/** A history is in order of arrival, so all its entries have this priority, whatever that of their message. */
export const HISTORY_PRIORITY = 5;

/** Messages with ordering keys that come back to a consumable topic. They go out first, and the last to come first. */
export const RETURNED_PRIORITY = 4;

const EMPTY: Counts = new Tally();

/** A topic's newest messages. Its queue is opened only when there is a first one. */
export class History {
  readonly queueName: string;
  /** How many it keeps. */
  size = 0;
  /** Rises as soon as a change is asked for. A read that began at the same value is still right. */
  revision = 0;
  expiries: Expiries;
  readonly #queues: ShardQueues;
  /** A change takes several calls, and no read may come between them. */
  readonly #turns = new Serial();
  #queue: Queue | undefined;

  constructor(queueName: string, queues: ShardQueues, clock: Clock) {
    this.queueName = queueName;
    this.#queues = queues;
    this.expiries = new Expiries(clock, false);
  }

  /** Without the changes that are still under way. */
  get counts(): Counts {
    return this.#queue?.counts ?? EMPTY;
  }

  restore(stored: StoredQueue, expiries: Expiries): void {
    this.#queue = this.#queues.open(this.queueName, stored);
    this.expiries = expiries;
  }

  /** Takes in committed entries, no more than its size, and lets the oldest fall out. */
  add(entries: readonly Entry[]): Promise<void> {
    this.revision++;
    return this.#turns.run(async () => {
      if (entries.length > 0) this.#queue ??= this.#queues.open(this.queueName);
      const excess = this.counts.entries + entries.length - this.size;
      if (excess > 0) await this.#queue?.removeNum(excess);
      await this.#queue?.adopt(entries);
      for (const entry of entries) this.expiries.note(entry);
    });
  }

  async read({ count = 1, oldestFirst }: HistoryRange = { oldestFirst: false }): Promise<Entry[]> {
    // After a crash the table may still have entries that had fallen out.
    const entries = Math.min(count < 0 ? Infinity : count, this.size);
    const newest = (await this.look((queue) => queue.peekBack({ entries, bytes: MAX_ANSWER_BYTES + 1 }))) ?? [];
    assertAnswerFits(newest);
    return oldestFirst ? newest.reverse() : newest;
  }

  /** Runs after every change so far, and after what has expired is gone. Gives nothing if there is no queue. */
  look<T>(read: (queue: Queue) => T | Promise<T>): Promise<T | undefined> {
    return this.#turns.run(async () => {
      if (this.#queue === undefined) return undefined;
      await this.expiries.purge(this.#queue);
      return read(this.#queue);
    });
  }

  change<T>(change: (queue: Queue) => Promise<T>): Promise<T | undefined> {
    this.revision++;
    return this.look(change);
  }

  /** Waits until `counts` has every change so far. */
  settled(): Promise<void> {
    return this.#turns.run(() => this.#queue?.settled());
  }

  async isEmpty(): Promise<boolean> {
    return !(await this.look((queue) => queue.counts.entries > 0));
  }

  discard(): Promise<void> {
    this.revision++;
    return this.#turns.run(async () => {
      if (this.#queue !== undefined) await this.#queues.destroy(this.#queue);
      this.#queue = undefined;
    });
  }
}
