import { asBrokerError, type BrokerError } from "../../../lib/errors/broker-error.ts";
import type { Delivery } from "../../../lib/generated/blastermq/internal/v1/dispatch.js";
import type { Credit, ReceiveRequest, Rejection } from "../../../lib/generated/blastermq/v1/broker.js";
import { type Entry, PRIORITIES } from "../../../lib/queue/entry.ts";
import type { Clock } from "../../../lib/service/service.ts";
import type { DeadLetters, Failure } from "../dead-letters/dead-letters.ts";
import type { Mailbox, Reader } from "../mailboxes/mailbox.ts";
import type { Counters } from "../management/counters.ts";
import { marksOf } from "../marks.ts";
import type { Shard } from "../shards/shard.ts";

/** Small enough for the bus. */
const MAX_PARCEL_BYTES = 512 * 1024;

/** The way to the link's gateway. */
export interface Outlet {
  send(deliveries: Delivery[]): void;
  close(reason: BrokerError): void;
}

interface Parts {
  readonly link: number;
  readonly shard: Shard;
  readonly mailbox: Mailbox;
  readonly outlet: Outlet;
  readonly deadLetters: DeadLetters;
  readonly counters: Counters;
  readonly clock: Clock;
}

/** Drains one mailbox to one link, within its credit. An entry leaves the queue only when it is settled. */
export class Consumer implements Reader {
  readonly link: number;
  readonly #parts: Parts;
  /** For each priority, the last id that was sent. */
  readonly #cursors = PRIORITIES.map(() => -1);
  readonly #inFlight = new Map<number, Entry>();
  #credit: Credit = { messages: 0, bytes: 0 };
  /** The credit in use. A rejected entry keeps its share until it is buried. */
  readonly #used = { messages: 0, bytes: 0 };
  /** Settlements on their way into the queue. It never fails. */
  #settling: Promise<unknown> = Promise.resolve();
  #settlingFailure: BrokerError | undefined;
  /** After a quiet spell, delivery waits for the collect time and then flows until the queue has no more. */
  #burst: "quiet" | "collecting" | "flowing" = "quiet";
  #pumping = false;
  #wanted = false;
  #stopped = false;

  constructor(parts: Parts) {
    this.link = parts.link;
    this.#parts = parts;
  }

  get credit(): number {
    return this.#credit.messages;
  }

  /** The gateway passes on only ids that it has delivered, each once, though perhaps from an earlier attachment. */
  settle({ credit, acknowledged, rejected }: ReceiveRequest): void {
    this.#credit = credit ?? this.#credit;
    for (const id of acknowledged) this.#free(this.#land(id));
    if (acknowledged.length > 0) this.#track(this.#parts.mailbox.queue.removeIds(acknowledged));
    if (rejected.length > 0) this.#track(this.#reject(rejected));
    this.#parts.mailbox.checkReadiness();
    this.wake();
  }

  wake(): void {
    this.#wanted = true;
    if (this.#pumping) return;
    this.#pumping = true;
    // After this turn, in which the commit that woke it goes on to start the next.
    setImmediate(() => void this.#pump());
  }

  evict(reason: BrokerError): void {
    if (this.#stopped) return;
    this.stop();
    this.#parts.outlet.close(reason);
  }

  stop(): void {
    this.#stopped = true;
    this.#parts.mailbox.dismiss(this);
  }

  /** Resolves once storage has everything that was settled. */
  async flush(): Promise<void> {
    await this.#settling;
    if (this.#settlingFailure !== undefined) throw this.#settlingFailure;
    await this.#parts.mailbox.queue.flush();
  }

  async #pump(): Promise<void> {
    try {
      while (this.#wanted && !this.#stopped) {
        this.#wanted = false;
        const entries = this.#credit.messages - this.#used.messages;
        const bytes = Math.min(this.#credit.bytes - this.#used.bytes, MAX_PARCEL_BYTES);
        if (entries <= 0 || bytes <= 0 || this.#holdsBack()) break;
        const next = await this.#parts.mailbox.queue.peekPast({ entries, bytes }, this.#cursors);
        if (next.length === 0) this.#burst = "quiet";
        if (next.length === 0 || this.#stopped) continue;
        this.#send(next);
        this.#wanted = true;
      }
    } catch (error) {
      this.evict(asBrokerError(error));
    }
    this.#pumping = false;
  }

  #holdsBack(): boolean {
    const { settings, queue } = this.#parts.mailbox;
    if (settings.paused || this.#burst === "collecting") return true;
    if (settings.collectMs === 0 || this.#burst === "flowing") return false;
    // Settled entries may not have left the queue yet, so only a new id says that there is something to collect.
    if (queue.counts.entries === 0 || queue.lastId <= Math.max(...this.#cursors)) return true;
    this.#burst = "collecting";
    setTimeout(() => {
      this.#burst = "flowing";
      this.wake();
    }, settings.collectMs).unref();
    return true;
  }

  #send(entries: readonly Entry[]): void {
    const { mailbox, outlet, counters, clock } = this.#parts;
    const now = clock.now();
    const deliveries: Delivery[] = [];
    const expired: number[] = [];
    for (const entry of entries) {
      this.#cursors[entry.priority] = entry.id;
      if (marksOf(entry.flag).expiresAt <= now) expired.push(entry.id);
      else deliveries.push(this.#handOut(entry));
    }
    if (expired.length > 0) this.#track(mailbox.queue.removeIds(expired));
    if (deliveries.length > 0) outlet.send(deliveries);
    mailbox.delivered += deliveries.length;
    counters.delivered += deliveries.length;
  }

  #handOut(entry: Entry): Delivery {
    const { id, priority, size, subscription, blob, flag } = entry;
    const { handedOut, settings } = this.#parts.mailbox;
    const { kind, oneway } = marksOf(flag);
    const redelivered = id <= (handedOut[priority] as number);
    if (!redelivered) handedOut[priority] = id;
    this.#inFlight.set(id, entry);
    this.#used.messages++;
    this.#used.bytes += size;
    return { id, subscriptionId: subscription, blob, kind, redelivered, oneway: oneway || settings.oneway };
  }

  #land(id: number): Entry | undefined {
    const entry = this.#inFlight.get(id);
    this.#inFlight.delete(id);
    return entry;
  }

  #free(entry: Entry | undefined): void {
    if (entry === undefined) return;
    this.#used.messages--;
    this.#used.bytes -= entry.size;
  }

  /** One that is not in flight is delivered again, and can be rejected then. */
  async #reject(rejections: readonly Rejection[]): Promise<void> {
    const { shard, mailbox, deadLetters } = this.#parts;
    const failures = rejections.flatMap(({ deliveryId, reason }): Failure[] => {
      const entry = this.#land(deliveryId);
      return entry === undefined ? [] : [{ entry, reason: `the subscriber rejected it: ${reason}` }];
    });
    await deadLetters.bury(shard, mailbox.session.name, failures);
    await mailbox.queue.removeIds(failures.map(({ entry }) => entry.id));
    for (const { entry } of failures) this.#free(entry);
    this.wake();
  }

  /** If a settlement fails, its entries are still queued, so the link has to start again from the front. */
  #track(settlement: Promise<unknown>): void {
    const earlier = this.#settling;
    this.#settling = settlement
      .catch((error) => {
        this.#settlingFailure = asBrokerError(error);
        this.evict(this.#settlingFailure);
      })
      .then(() => earlier);
  }
}
