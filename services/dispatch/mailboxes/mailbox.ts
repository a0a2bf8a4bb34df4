import { EventEmitter, once } from "node:events";
import { BrokerError, required, sessionEnded } from "../../../lib/errors/broker-error.ts";
import type { MailboxOffer, MailboxSettings } from "../../../lib/generated/blastermq/internal/v1/dispatch.js";
import type { SessionRef } from "../../../lib/generated/blastermq/internal/v1/session.js";
import type { MailboxRecord } from "../../../lib/generated/blastermq/internal/v1/stored.js";
import { type Entry, PRIORITIES } from "../../../lib/queue/entry.ts";
import { isOverLimit } from "../../../lib/queue/limits.ts";
import type { Queue } from "../../../lib/queue/queue.ts";
import type { Clock } from "../../../lib/service/service.ts";
import { unpack } from "../commit/packing.ts";
import { IdSequence } from "../shards/id-sequence.ts";

/** Places in a mailbox for entries whose write is under way. */
export interface Reservation {
  readonly firstId: number;
  readonly entries: readonly Entry[];
  readonly bytes: number;
  /** Absent until the outcome is known. */
  applied?: boolean;
}

/** Whoever drains the mailbox. */
export interface Reader {
  readonly link: number;
  /** There is more in the queue. */
  wake(): void;
  evict(reason: BrokerError): void;
}

/** A session's queue, with its limits and its one reader. */
export class Mailbox extends EventEmitter<{ quiet: [] }> {
  readonly session: SessionRef;
  readonly queue: Queue;
  settings: MailboxSettings;
  closing: boolean;
  deadLetterReason: string;
  /** For each priority, the highest id that a client may have seen. Nobody knows what an earlier holder sent. */
  readonly handedOut: number[];
  readonly #ids: IdSequence;
  /** In order of id, which is the order in which they must enter the queue. */
  readonly #reservations: Reservation[] = [];
  /** Reservations that have not yet entered the queue or been dropped. */
  #unfinished = 0;
  /** What is queued or reserved. */
  #load = { entries: 0, bytes: 0 };
  #reader: Reader | undefined;
  #newestLink = 0;

  constructor(record: MailboxRecord, queue: Queue, clock: Clock) {
    super();
    this.session = required(record.session, "session");
    this.settings = required(record.settings, "settings");
    this.closing = record.closing;
    this.deadLetterReason = record.deadLetterReason;
    this.queue = queue;
    this.handedOut = PRIORITIES.map(() => queue.lastId);
    this.#ids = new IdSequence(clock);
    this.#ids.skipPast(queue.lastId);
    queue.on("added", () => this.#reader?.wake());
    queue.on("removed", (entries) => this.#unload(entries));
  }

  isOpenFor(incarnation: string): boolean {
    return !this.closing && incarnation === this.session.incarnation;
  }

  /** Takes the offer's entries, from the first, until the mailbox is over a limit. */
  reserve({ entries: offered, ignoreLimits }: MailboxOffer, blobs: readonly Uint8Array[]): Reservation {
    if (this.#unfinished++ === 0) this.#load = { entries: this.queue.counts.entries, bytes: this.queue.counts.bytes };
    const firstId = this.#ids.take(offered.length);
    const entries: Entry[] = [];
    const bytesBefore = this.#load.bytes;
    for (const entry of offered) {
      if (!ignoreLimits && isOverLimit(this.#load, this.settings)) break;
      entries.push(unpack(entry, blobs, firstId + entries.length, entry.persistent && this.settings.durable));
      this.#load.entries++;
      this.#load.bytes += entry.size;
    }
    const reservation = { firstId, entries, bytes: this.#load.bytes - bytesBefore };
    this.#reservations.push(reservation);
    return reservation;
  }

  /** Lets the entries in or drops them, though not ahead of an earlier reservation. */
  async settle(reservation: Reservation, applied: boolean): Promise<void> {
    reservation.applied = applied;
    const decided: Reservation[] = [];
    while (this.#reservations[0]?.applied !== undefined) decided.push(this.#reservations.shift() as Reservation);
    try {
      await Promise.all(
        decided.map(({ entries, applied }) => (applied ? this.queue.adopt(entries) : this.#unload(entries))),
      );
    } finally {
      this.#unfinished -= decided.length;
      if (this.#unfinished === 0) this.emit("quiet");
    }
  }

  admit(reader: Reader): void {
    if (reader.link < this.#newestLink) throw superseded();
    const sameLink = new BrokerError("resource.temporaryUnavailable", "the link has been attached again");
    this.#reader?.evict(reader.link === this.#reader.link ? sameLink : superseded());
    this.#reader = reader;
    this.#newestLink = reader.link;
  }

  dismiss(reader: Reader): void {
    if (this.#reader === reader) this.#reader = undefined;
  }

  evictReader(): void {
    const moved = new BrokerError("resource.temporaryUnavailable.shardMoved", "the queue is moving to another replica");
    this.#reader?.evict(this.closing ? sessionEnded() : moved);
  }

  /** Stops delivering, and waits for the reservations. No new ones may come. */
  async quiesce(signal: AbortSignal): Promise<void> {
    this.evictReader();
    if (this.#unfinished > 0) await once(this, "quiet", { signal });
  }

  #unload(entries: readonly Entry[]): void {
    this.#load.entries -= entries.length;
    for (const { size } of entries) this.#load.bytes -= size;
  }
}

function superseded(): BrokerError {
  return new BrokerError("user.connect.superseded", "the session has opened a newer link");
}
