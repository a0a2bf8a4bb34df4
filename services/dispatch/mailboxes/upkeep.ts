import { Alarm } from "../../../lib/async/alarm.ts";
import { Serial } from "../../../lib/async/serial.ts";
import { type Entry, PRIORITIES } from "../../../lib/queue/entry.ts";
import { isOverLimit, type QueueLimits } from "../../../lib/queue/limits.ts";
import type { Queue } from "../../../lib/queue/queue.ts";
import type { Clock } from "../../../lib/service/service.ts";
import { Expiries } from "../expiries.ts";
import { marksOf } from "../marks.ts";

/** After a failure to reach storage. */
const PURGE_RETRY_MS = 1_000;

/** Drops from a mailbox's queue what its users have asked to have dropped: the expired, the outdated, the oldest. */
export class Upkeep {
  readonly #queue: Queue;
  readonly #expiries: Expiries;
  readonly #turns = new Serial();
  readonly #alarm = new Alarm(() => {
    this.run(async () => {}).then(
      () => this.#armAlarm(),
      () => this.#alarm.setWithin(PURGE_RETRY_MS),
    );
  });
  /** The id of each series' newest entry. Absent until the queue has been searched for them. */
  #newest: Map<string, number> | undefined;

  /** The entries of a loaded queue are not searched for expiry until a new one expires. None is delivered late. */
  constructor(queue: Queue, clock: Clock) {
    this.#queue = queue;
    this.#expiries = new Expiries(clock, false);
    queue.on("removed", (entries) => this.#forget(entries));
  }

  /** Runs after the upkeep so far, and after what has expired is gone. */
  run<T>(task: () => Promise<T>): Promise<T> {
    return this.#turns.run(async () => {
      await this.#expiries.purge(this.#queue);
      return task();
    });
  }

  /** For entries that are on their way into the queue. With `limits`, the oldest then make room for them. */
  follow(entries: readonly Entry[], limits: QueueLimits | undefined): Promise<void> | undefined {
    const superseding = entries.filter((entry) => {
      this.#expiries.note(entry);
      return marksOf(entry.flag).newestOf !== undefined;
    });
    this.#armAlarm();
    if (superseding.length === 0 && limits === undefined) return undefined;
    return this.#turns.run(async () => {
      if (superseding.length > 0) await this.#supersede(superseding);
      if (limits !== undefined) await this.#discardOldest(limits);
    });
  }

  stop(): void {
    this.#alarm.stop();
  }

  #armAlarm(): void {
    this.#alarm.setWithin(this.#expiries.purgeInMs);
  }

  async #supersede(entries: readonly Entry[]): Promise<void> {
    const newest = this.#newest ?? new Map<string, number>();
    const outdated: number[] = [];
    const enter = (entry: Entry): false => {
      const series = seriesOf(entry);
      const rival = series === undefined ? undefined : newest.get(series);
      if (series !== undefined) newest.set(series, Math.max(entry.id, rival ?? 0));
      if (rival !== undefined && rival !== entry.id) outdated.push(Math.min(entry.id, rival));
      return false;
    };
    if (this.#newest === undefined) await this.#queue.removeWhere(enter);
    else entries.forEach(enter);
    this.#newest = newest;
    await this.#queue.removeIds([...new Set(outdated)]);
  }

  #forget(entries: readonly Entry[]): void {
    if (!this.#newest?.size) return;
    for (const entry of entries) {
      const series = seriesOf(entry);
      if (series !== undefined && this.#newest.get(series) === entry.id) this.#newest.delete(series);
    }
  }

  /** The last entry stays, however large. */
  async #discardOldest(limits: QueueLimits): Promise<void> {
    const queue = this.#queue;
    await queue.settled();
    for (const priority of PRIORITIES.toReversed()) {
      for (let removed = 1; removed > 0; ) {
        const { entries, bytes } = queue.counts;
        if (entries <= 1 || !isOverLimit(queue.counts, limits)) return;
        const bound =
          entries > limits.maxEntries
            ? { entries: entries - limits.maxEntries }
            : { entries: entries - 1, bytes: bytes - limits.maxBytes };
        removed = await queue.removeWithPriority(bound, { min: priority, max: priority });
      }
    }
  }
}

function seriesOf({ flag, subscription }: Entry): string | undefined {
  const { newestOf } = marksOf(flag);
  return newestOf === undefined ? undefined : newestOf + subscription;
}
