import { BrokerError } from "../../errors/broker-error.ts";
import type { Message as WireMessage } from "../../generated/blastermq/v1/message.js";
import { Lane } from "../../queue/lane.ts";
import { approximateSize } from "./message.ts";
import { DEFAULT_PRIORITY, MAX_PRIORITY } from "./publication.ts";
import type { QueueLimits } from "./session-options.ts";

export interface Stored {
  /** Rises in the order of publishing. */
  readonly id: number;
  readonly message: WireMessage;
}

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

/** Highest priority first, then oldest first. */
class PriorityQueue<Entry extends Stored> {
  readonly #lanes = Array.from({ length: MAX_PRIORITY + 1 }, () => new Lane<Entry>());
  /** No lane above this one has entries. */
  #top = 0;

  get first(): Entry | undefined {
    while (this.#top > 0 && this.#lanes[this.#top]?.length === 0) this.#top--;
    return this.#lanes[this.#top]?.first;
  }

  add(entry: Entry): void {
    const priority = entry.message.priority ?? DEFAULT_PRIORITY;
    this.#lanes[priority]?.add(entry);
    if (priority > this.#top) this.#top = priority;
  }

  shift(): Entry | undefined {
    const first = this.first;
    return first && this.#lanes[this.#top]?.remove(first.id);
  }

  removeAll(): Entry[] {
    const entries: Entry[] = [];
    for (let entry = this.shift(); entry !== undefined; entry = this.shift()) entries.push(entry);
    return entries;
  }
}

/** The messages that the broker has yet to acknowledge. An entry takes up room from its admission to its release. */
export class Outbox<Entry extends Stored> {
  readonly #limits: Required<QueueLimits>;
  readonly #journal: Journal | undefined;
  readonly #listener: OutboxListener<Entry>;
  readonly #unsent = new PriorityQueue<Entry>();
  /** Found the outbox full. Each has a caller who is waiting for it. */
  readonly #waiting = new PriorityQueue<Entry>();
  #size = 0;
  #bytes = 0;

  constructor(limits: Required<QueueLimits>, journal: Journal | undefined, listener: OutboxListener<Entry>) {
    this.#limits = limits;
    this.#journal = journal;
    this.#listener = listener;
  }

  get size(): number {
    return this.#size;
  }

  /** The entry that `take` would give. */
  get next(): Entry | undefined {
    return this.#unsent.first;
  }

  get #full(): boolean {
    return this.#size >= this.#limits.maxEntries || this.#bytes >= this.#limits.maxBytes;
  }

  /** Takes an entry that the journal has already, whatever the limits are now. */
  recover(entry: Entry): void {
    this.#count(entry, 1);
    this.#unsent.add(entry);
  }

  add(entry: Entry, whenFull: "wait" | "refuse"): void {
    if (!this.#full) this.#admit(entry);
    else if (whenFull === "wait") this.#waiting.add(entry);
    else throw this.#overflow();
  }

  take(): Entry | undefined {
    return this.#unsent.shift();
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
    while (!this.#full) {
      const next = this.#waiting.shift();
      if (next === undefined) return;
      this.#admit(next);
    }
  }

  #count({ message }: Entry, sign: 1 | -1): void {
    this.#size += sign;
    this.#bytes += sign * approximateSize(message);
  }

  #overflow(): BrokerError {
    const { maxEntries, maxBytes } = this.#limits;
    const [unit, held, limit] =
      this.#size >= maxEntries ? ["entries", this.#size, maxEntries] : ["bytes", this.#bytes, maxBytes];
    return new BrokerError(
      `resource.overflow.queue.${unit}`,
      `the client is offline and its outbox holds ${held} ${unit}; the limit is ${limit}`,
    );
  }
}
