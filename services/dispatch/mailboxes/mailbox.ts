import { EventEmitter, once } from "node:events";
import { BrokerError, required, sessionEnded } from "../../../lib/errors/broker-error.ts";
import {
  Admission,
  type MailboxOffer,
  type MailboxSettings,
} from "../../../lib/generated/blastermq/internal/v1/dispatch.js";
import type { SessionRef } from "../../../lib/generated/blastermq/internal/v1/session.js";
import type { PriorityCounts } from "../../../lib/generated/blastermq/internal/v1/storage.js";
import type { MailboxRecord } from "../../../lib/generated/blastermq/internal/v1/stored.js";
import { Overflow } from "../../../lib/generated/blastermq/v1/session.js";
import { type Entry, PRIORITIES } from "../../../lib/queue/entry.ts";
import { isOverLimit, overflowOf } from "../../../lib/queue/limits.ts";
import type { Queue } from "../../../lib/queue/queue.ts";
import type { Clock } from "../../../lib/service/service.ts";
import { unpack } from "../commit/packing.ts";
import { type Course, FREE_COURSE, heldPriorities } from "../control/course.ts";
import { marksOf } from "../marks.ts";
import { IdSequence } from "../shards/id-sequence.ts";
import { Attempts, type AttemptsStore } from "./attempts.ts";
import { Census } from "./census.ts";
import { Upkeep } from "./upkeep.ts";

/** A client is keeping up while no more than so many times its credit is queued for it. */
const KEEPING_UP_WINDOWS = 4;

/** Places in a mailbox for entries whose write is under way. */
export interface Reservation {
  readonly firstId: number;
  readonly entries: readonly Entry[];
  readonly bytes: number;
  /** Persistent messages must be written to the queue. */
  readonly durable: boolean;
  /** For the publishers of what did not fit, if they are to fail. */
  readonly pushBack: BrokerError | undefined;
  /** Absent until the outcome is known. */
  applied?: boolean;
}

/** How delivery to a linked client stands. */
export interface Outflow {
  readonly inFlight: number;
  readonly credit: number;
  readonly isOutOfCredit: boolean;
  /** When the client last settled something, or was sent something while it had nothing. */
  readonly progressMs: number;
}

/** What storage had for a mailbox, besides its record. */
export interface Loaded {
  readonly attempts: AttemptsStore;
  readonly priorities: readonly PriorityCounts[];
}

/** Whoever drains the mailbox. */
export interface Reader {
  readonly link: number;
  /** How many unsettled updates its client is ready to have. */
  readonly credit: number;
  readonly outflow: Outflow;
  /** Whether its client has this entry, unsettled. */
  has(id: number): boolean;
  /** There is more in the queue, or the settings or the course have changed. */
  wake(): void;
  removed(entries: readonly Entry[]): void;
  evict(reason: BrokerError): void;
}

interface MailboxEvents {
  /** No reservation is left. */
  quiet: [];
  /** It has been full for consumable messages, and now has room. */
  ready: [];
  /** It has been offered consumable messages, and has reserved places for these. */
  consumed: [entries: readonly Entry[]];
  /** These have left the queue, or the write that they were reserved for has failed. */
  unloaded: [entries: readonly Entry[]];
  reconfigured: [];
  linked: [];
  /** `seen`: the client is known to have gone. */
  unlinked: [seen: boolean];
  /** It has stopped delivering. */
  unattended: [];
  stopped: [];
}

/** A session's queue, with its limits and its one reader. One without an incarnation is waiting for a session. */
export class Mailbox extends EventEmitter<MailboxEvents> implements MailboxRecord {
  readonly queue: Queue;
  session: SessionRef;
  settings: MailboxSettings;
  closing: boolean;
  deadLetterReason: string;
  hasConsumed: boolean;
  delivered = 0;
  course = FREE_COURSE;
  isStopped = false;
  /** 0 until a link has come and gone. */
  unlinkedAtMs = 0;
  readonly attempts: Attempts;
  readonly census: Census;
  /** For each priority, the highest id that a client may have seen. Nobody knows what an earlier holder sent. */
  readonly handedOut: number[];
  readonly #clock: Clock;
  readonly #ids: IdSequence;
  readonly #upkeep: Upkeep;
  /** In order of id, which is the order in which they must enter the queue. */
  readonly #reservations: Reservation[] = [];
  /** Reservations that have not yet entered the queue or been dropped. */
  #unfinished = 0;
  /** What is queued or reserved, while there are reservations. */
  #expected = { entries: 0, bytes: 0 };
  /** Its consumable entries, reserved ones included, but for those that were loaded. */
  #work = 0;
  #reader: Reader | undefined;
  #newestLink = 0;
  /** Nobody knows whom an earlier holder has turned down. */
  #owesReadiness: boolean;

  constructor(record: MailboxRecord, queue: Queue, clock: Clock, { attempts, priorities }: Loaded) {
    super();
    this.session = required(record.session, "session");
    this.settings = required(record.settings, "settings");
    this.closing = record.closing;
    this.deadLetterReason = record.deadLetterReason;
    this.hasConsumed = record.hasConsumed;
    this.#owesReadiness = record.hasConsumed;
    this.queue = queue;
    this.handedOut = PRIORITIES.map(() => queue.lastId);
    this.#clock = clock;
    this.#ids = new IdSequence(clock);
    this.#ids.skipPast(queue.lastId);
    this.#upkeep = new Upkeep(queue, clock);
    this.census = new Census(queue, priorities);
    queue.on("added", (entries) => {
      this.census.added(entries);
      this.#reader?.wake();
    });
    this.attempts = new Attempts(queue, () => this.settings.retry, attempts);
    queue.on("removed", (entries) => {
      this.census.removed(entries);
      this.#unload(entries);
      this.#reader?.removed(entries);
    });
  }

  get hasSession(): boolean {
    return this.session.incarnation !== "";
  }

  get isEmpty(): boolean {
    return this.#unfinished === 0 && this.queue.counts.entries === 0;
  }

  get isPaused(): boolean {
    return this.settings.paused || this.course.stoppedBy !== "";
  }

  get isLinked(): boolean {
    return this.#reader !== undefined;
  }

  /** Absent unless it is linked. */
  get outflow(): Outflow | undefined {
    return this.#reader?.outflow;
  }

  get isDelivering(): boolean {
    return this.#reader !== undefined && !this.isPaused;
  }

  /** What is queued now will soon have been delivered and settled. */
  get isKeepingUp(): boolean {
    return this.#load.entries <= KEEPING_UP_WINDOWS * this.#window && heldPriorities(this.course).length === 0;
  }

  /** Whether a client that is linked has this entry, unsettled. */
  isOut({ id }: Entry): boolean {
    return this.#reader?.has(id) ?? false;
  }

  isOpenFor(incarnation: string): boolean {
    return !this.closing && incarnation === this.session.incarnation;
  }

  reconfigure(session: SessionRef, settings: MailboxSettings): void {
    this.session = session;
    this.settings = settings;
    this.emit("reconfigured");
  }

  follow(course: Course): void {
    this.course = course;
    this.queue.expectNoReadsOf(heldPriorities(course));
    this.#reader?.wake();
    this.checkReadiness();
    if (!this.isDelivering) this.emit("unattended");
  }

  /** Takes the offer's entries, from the first, as far as its admission allows. */
  reserve(
    { entries: offered, admission }: Pick<MailboxOffer, "entries" | "admission">,
    blobs: readonly Uint8Array[],
  ): Reservation {
    const { settings } = this;
    const consumable = admission === Admission.IF_READY;
    const load = { entries: this.#load.entries, bytes: this.#load.bytes };
    const limits = consumable
      ? {
          maxEntries: Math.min(settings.maxEntries, this.#window - 1 + load.entries - this.#workAhead),
          maxBytes: settings.maxBytes,
        }
      : settings;
    const unlimited =
      admission === Admission.FORCED || (!consumable && settings.onOverflow === Overflow.DISCARD_OLDEST);
    // A consumable message must survive to go back to its topic, even if this session does not.
    const durable = settings.durable || consumable;
    const firstId = this.#ids.take(offered.length);
    const entries: Entry[] = [];
    let bytes = 0;
    for (const entry of offered) {
      if (!unlimited && isOverLimit(load, limits)) break;
      entries.push(unpack(entry, blobs, firstId + entries.length, entry.persistent && durable));
      load.entries++;
      load.bytes += entry.size;
      bytes += entry.size;
    }
    const pushesBack = entries.length < offered.length && !consumable && settings.onOverflow === Overflow.EXCEPTION;
    const reservation = {
      firstId,
      entries,
      bytes,
      durable,
      pushBack: pushesBack ? overflowOf(`of ${this.session.name}`, load, settings) : undefined,
    };
    this.#reservations.push(reservation);
    this.#unfinished++;
    this.#expected = load;
    if (consumable && isOverLimit(load, limits)) this.#owesReadiness = true;
    if (consumable) this.#work += entries.length;
    if (consumable && entries.length > 0) this.emit("consumed", entries);
    return reservation;
  }

  /** Lets the entries in or drops them, though not ahead of an earlier reservation. */
  async settle(reservation: Reservation, applied: boolean): Promise<void> {
    reservation.applied = applied;
    const decided: Reservation[] = [];
    while (this.#reservations[0]?.applied !== undefined) decided.push(this.#reservations.shift() as Reservation);
    try {
      await Promise.all(
        decided.map(({ entries, applied }) => (applied ? this.#adopt(entries) : this.#unload(entries))),
      );
    } finally {
      this.#unfinished -= decided.length;
      if (this.#unfinished === 0) this.emit("quiet");
    }
  }

  /** Runs after every confirmed entry has come in, and after what has expired is gone. */
  look<T>(use: (queue: Queue) => Promise<T>): Promise<T> {
    return this.#upkeep.run(() => this.queue.settled().then(() => use(this.queue)));
  }

  admit(reader: Reader): void {
    if (reader.link < this.#newestLink) throw superseded();
    const sameLink = new BrokerError("resource.temporaryUnavailable", "the link has been attached again");
    this.#reader?.evict(reader.link === this.#reader.link ? sameLink : superseded());
    this.#reader = reader;
    this.#newestLink = reader.link;
    this.emit("linked");
  }

  dismiss(reader: Reader, seen: boolean): void {
    if (this.#reader !== reader) return;
    this.#reader = undefined;
    this.unlinkedAtMs = this.#clock.now();
    this.emit("unlinked", seen);
    this.emit("unattended");
  }

  /** It waits for half its room to be free, so that messages come in batches. */
  checkReadiness(): void {
    if (!this.#owesReadiness || this.#workAhead * 2 >= this.#window || isOverLimit(this.#load, this.settings)) return;
    this.#owesReadiness = false;
    this.emit("ready");
  }

  /** Ends delivery and everything else that it does by itself. */
  stop(): void {
    const moved = new BrokerError("resource.temporaryUnavailable.shardMoved", "the queue is moving to another replica");
    this.isStopped = true;
    this.#reader?.evict(this.closing ? sessionEnded() : moved);
    this.#upkeep.stop();
    this.emit("stopped");
  }

  /** Stops, and waits for the reservations. No new ones may come. */
  async quiesce(signal: AbortSignal): Promise<void> {
    this.stop();
    if (this.#unfinished > 0) await once(this, "quiet", { signal });
    await this.attempts.saved;
  }

  get #load(): { entries: number; bytes: number } {
    return this.#unfinished === 0 ? this.queue.counts : this.#expected;
  }

  /** What stands between a new consumable entry and the client. Entries that are held back do not. */
  get #workAhead(): number {
    return heldPriorities(this.course).length === 0 ? this.#load.entries : this.#work;
  }

  /** How many entries it may hold and still be given consumable ones. */
  get #window(): number {
    return this.isDelivering ? (this.#reader?.credit ?? 0) : 0;
  }

  #adopt(entries: readonly Entry[]): Promise<unknown> {
    const adopted = this.queue.adopt(entries);
    const discards = this.settings.onOverflow === Overflow.DISCARD_OLDEST;
    const followed = this.#upkeep.follow(entries, discards ? this.settings : undefined);
    return followed === undefined ? adopted : Promise.all([adopted, followed]);
  }

  #unload(entries: readonly Entry[]): void {
    this.#expected.entries -= entries.length;
    for (const { size } of entries) this.#expected.bytes -= size;
    if (this.#work > 0)
      this.#work = Math.max(0, this.#work - entries.filter(({ flag }) => marksOf(flag).consumable).length);
    this.emit("unloaded", entries);
    this.checkReadiness();
  }
}

function superseded(): BrokerError {
  return new BrokerError("user.connect.superseded", "the session has opened a newer link");
}
