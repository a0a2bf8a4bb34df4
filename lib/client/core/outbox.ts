import { BrokerError } from "../../errors/broker-error.ts";
import { approximateSize } from "./message.ts";
import { PriorityQueue, priorityOf, type Stored } from "./priority-queue.ts";
import { MAX_PRIORITY } from "./publication.ts";
import type { QueueLimits } from "./session-options.ts";

/** A copy of the outbox that outlives the process. */
export interface Journal {
  /** What the journal holds, in order of id. */
  list(): Stored[];
  /** Resolves once the message would survive a loss of power. These promises settle in the order of the calls. */
  add(stored: Stored): Promise<void>;
  /** Need not be durable: a message that comes back is sent again, and its publish id keeps that harmless. */
  remove(id: number): void;
  close(): Promise<void>;
}

export interface OutboxListener<Entry> {
  /** The entry is within the limits, in the journal if there is one, and ready to be taken. */
  admitted(entry: Entry): void;
  /** The journal could not store the entry, so the outbox has let go of it. */
  failed(entry: Entry, error: unknown): void;
}

interface Load {
  entries: number;
  bytes: number;
}

/**
 * The messages that the broker has yet to acknowledge. An entry takes up room from its admission to its release. Those
 * that are held back take none from those that may be sent, or bulk data could keep an alarm out.
 */
export class Outbox<Entry extends Stored> {
  readonly #limits: Required<QueueLimits>;
  readonly #journal: Journal | undefined;
  readonly #listener: OutboxListener<Entry>;
  readonly #unsent = new PriorityQueue<Entry>();
  /** Found the outbox full. Each has a caller who is waiting for it. */
  readonly #waiting = new PriorityQueue<Entry>();
  readonly #total = { entries: 0, bytes: 0 };
  readonly #byPriority = Array.from({ length: MAX_PRIORITY + 1 }, () => ({ entries: 0, bytes: 0 }));
  #held: readonly number[] = [];

  constructor(limits: Required<QueueLimits>, journal: Journal | undefined, listener: OutboxListener<Entry>) {
    this.#limits = limits;
    this.#journal = journal;
    this.#listener = listener;
  }

  get size(): number {
    return this.#total.entries;
  }

  /** Without what is held back. */
  get sendable(): number {
    return this.#loadFor(true).entries;
  }

  /** What has been taken of these priorities already goes on its way. */
  holdBack(priorities: readonly number[]): void {
    this.#held = priorities;
    this.#admitWaiting();
  }

  /** Removes what has not been taken, and gives it back. */
  drop(priority: number): Entry[] {
    const isWanted = (other: number): boolean => other === priority;
    const [unsent, waiting] = [this.#unsent.removeAll(isWanted), this.#waiting.removeAll(isWanted)];
    for (const entry of unsent) this.release(entry);
    return [...unsent, ...waiting];
  }

  /** What has been admitted and not taken, with an id above this one. */
  unsentAfter(priority: number, id: number): Entry[] {
    const lane = this.#unsent.of(priority);
    const start = lane.countThrough(id);
    return Array.from({ length: lane.length - start }, (_, offset) => lane.at(start + offset) as Entry);
  }

  /** The entry that `take` would give. */
  get next(): Entry | undefined {
    return this.#unsent.first(this.#isSent);
  }

  /** Takes an entry that the journal has already, whatever the limits are now. */
  recover(entry: Entry): void {
    this.#count(entry, 1);
    this.#unsent.add(entry);
  }

  add(entry: Entry, whenFull: "wait" | "refuse"): void {
    const priority = priorityOf(entry);
    if (this.#hasRoomFor(priority)) this.#admit(entry);
    else if (whenFull === "wait") this.#waiting.add(entry);
    else throw this.#overflow(priority);
  }

  take(): Entry | undefined {
    return this.#unsent.shift(this.#isSent);
  }

  /** Ends the stay of an entry that was taken. */
  release(entry: Entry): void {
    this.#journal?.remove(entry.id);
    this.#vacate(entry);
  }

  /** Gives back the entries that were never taken. The journal keeps all that were admitted and not released. */
  async close(): Promise<{ unsent: Entry[]; waiting: Entry[] }> {
    const waiting = this.#waiting.removeAll();
    await this.#journal?.close();
    return { unsent: this.#unsent.removeAll(), waiting };
  }

  #admit(entry: Entry): void {
    this.#count(entry, 1);
    if (this.#journal === undefined) {
      this.#ready(entry);
      return;
    }
    this.#journal.add(entry).then(
      () => this.#ready(entry),
      (error) => {
        this.#vacate(entry);
        this.#listener.failed(entry, error);
      },
    );
  }

  #ready(entry: Entry): void {
    this.#unsent.add(entry);
    this.#listener.admitted(entry);
  }

  #vacate(entry: Entry): void {
    this.#count(entry, -1);
    this.#admitWaiting();
  }

  #admitWaiting(): void {
    for (let next = this.#waiting.shift(this.#hasRoomFor); next; next = this.#waiting.shift(this.#hasRoomFor)) {
      this.#admit(next);
    }
  }

  readonly #isSent = (priority: number): boolean => !this.#held.includes(priority);

  readonly #hasRoomFor = (priority: number): boolean => {
    const { entries, bytes } = this.#loadFor(this.#isSent(priority));
    return entries < this.#limits.maxEntries && bytes < this.#limits.maxBytes;
  };

  #loadFor(sent: boolean): Load {
    if (!sent || this.#held.length === 0) return this.#total;
    const loads = this.#byPriority.filter((_, priority) => this.#isSent(priority));
    const sum = (unit: keyof Load): number => loads.reduce((total, load) => total + load[unit], 0);
    return { entries: sum("entries"), bytes: sum("bytes") };
  }

  #count(entry: Entry, sign: 1 | -1): void {
    const bytes = sign * approximateSize(entry.message);
    const ofPriority = this.#byPriority[priorityOf(entry)] as Load;
    ofPriority.entries += sign;
    ofPriority.bytes += bytes;
    this.#total.entries += sign;
    this.#total.bytes += bytes;
  }

  #overflow(priority: number): BrokerError {
    const { maxEntries, maxBytes } = this.#limits;
    const { entries, bytes } = this.#loadFor(this.#isSent(priority));
    const [unit, held, limit] = entries >= maxEntries ? ["entries", entries, maxEntries] : ["bytes", bytes, maxBytes];
    return new BrokerError(
      `resource.overflow.queue.${unit}`,
      `the client is offline and its outbox holds ${held} ${unit}; the limit is ${limit}`,
    );
  }
}
