import { ReceivedMessage } from "../../../lib/client/core/message.ts";
import { actionOf } from "../../../lib/dispatch/plan.ts";
import { asBrokerError, type BrokerError, hasCode, messageOf } from "../../../lib/errors/broker-error.ts";
import type { Delivery } from "../../../lib/generated/blastermq/internal/v1/dispatch.js";
import type { Credit, ReceiveRequest, Rejection } from "../../../lib/generated/blastermq/v1/broker.js";
import { fromBlob } from "../../../lib/messages/stored-message.ts";
import type { Entry } from "../../../lib/queue/entry.ts";
import type { Clock } from "../../../lib/service/service.ts";
import { DISPATCH_METRICS } from "../../../lib/telemetry/catalog.ts";
import type { Control } from "../control/control.ts";
import type { Notices } from "../control/notices.ts";
import type { DeadLetters, Failure } from "../dead-letters/dead-letters.ts";
import type { Mailbox, Outflow, Reader } from "../mailboxes/mailbox.ts";
import type { Counters } from "../management/counters.ts";
import { marksOf } from "../marks.ts";
import type { Shard } from "../shards/shard.ts";
import { traceWait } from "../telemetry/spans.ts";
import { Feed } from "./feed.ts";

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
  readonly control: Control;
  readonly notices: Notices;
  readonly deadLetters: DeadLetters;
  readonly counters: Counters;
  readonly clock: Clock;
}

/** Drains one mailbox to one link, within its credit. An entry leaves the queue only when it is settled. */
export class Consumer implements Reader {
  readonly link: number;
  readonly #parts: Parts;
  readonly #feed: Feed;
  readonly #inFlight = new Map<number, Entry>();
  /** Those in flight that have left the queue meanwhile, and so can neither come again nor become dead letters. */
  readonly #withdrawn = new WeakSet<Entry>();
  #credit: Credit = { messages: 0, bytes: 0 };
  /** The credit in use. A rejected entry keeps its share until it is buried. */
  readonly #used = { messages: 0, bytes: 0 };
  /** Settlements on their way into the queue. It never fails. */
  #settling: Promise<unknown> = Promise.resolve();
  #settlingFailure: BrokerError | undefined;
  #progressMs = 0;
  #pumping = false;
  #wanted = false;
  #stopped = false;

  constructor(parts: Parts) {
    this.link = parts.link;
    this.#parts = parts;
    this.#feed = new Feed(parts.mailbox, parts.clock, () => this.wake());
  }

  get credit(): number {
    return this.#credit.messages;
  }

  get outflow(): Outflow {
    const { messages, bytes } = this.#room;
    const isOutOfCredit = messages <= 0 || bytes <= 0;
    return { inFlight: this.#inFlight.size, credit: this.credit, isOutOfCredit, progressMs: this.#progressMs };
  }

  has(id: number): boolean {
    return this.#inFlight.has(id);
  }

  /** The gateway passes on only ids that it has delivered, each once, though perhaps from an earlier attachment. */
  settle({ credit, acknowledged, rejected }: ReceiveRequest): void {
    this.#credit = credit ?? this.#credit;
    if (acknowledged.length + rejected.length > 0) this.#progressMs = this.#parts.clock.now();
    DISPATCH_METRICS.settled.add(acknowledged.length, "acknowledged");
    DISPATCH_METRICS.settled.add(rejected.length, "rejected");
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
    // After this turn, in which the commit that woke it answers its publishers.
    setImmediate(() => void this.#pump());
  }

  removed(entries: readonly Entry[]): void {
    if (this.#inFlight.size > 0)
      for (const { id } of entries) if (this.has(id)) this.#withdrawn.add(this.#inFlight.get(id) as Entry);
    if (this.#feed.release(entries)) this.wake();
  }

  evict(reason: BrokerError): void {
    if (this.#stopped) return;
    this.stop(false);
    // A client that has crashed is often back before anybody has noticed.
    if (hasCode(reason, "user.connect.superseded")) this.blame();
    this.#parts.outlet.close(reason);
  }

  /** `seen`: the client is known to have gone, and not only its gateway or its queue. */
  stop(seen: boolean): void {
    this.#stopped = true;
    this.#feed.stop();
    this.#parts.mailbox.dismiss(this, seen);
  }

  /** The client has vanished, and perhaps over something that it had been sent. */
  blame(): void {
    const { attempts, settings } = this.#parts.mailbox;
    const entries = settings.oneway
      ? []
      : [...this.#inFlight.values()].filter((entry) => !marksOf(entry.flag).oneway && !this.#withdrawn.has(entry));
    attempts.suspect(entries);
    this.#giveUpOn(entries.filter((entry) => attempts.isExhausted(entry)));
  }

  /** Resolves once storage has everything that was settled. */
  async flush(): Promise<void> {
    const { queue, attempts } = this.#parts.mailbox;
    await this.#settling;
    if (this.#settlingFailure !== undefined) throw this.#settlingFailure;
    await Promise.all([queue.flush(), attempts.saved]);
  }

  get #room(): Credit {
    const bytes = Math.min(this.#credit.bytes - this.#used.bytes, MAX_PARCEL_BYTES);
    return { messages: this.#credit.messages - this.#used.messages, bytes };
  }

  async #pump(): Promise<void> {
    const { control, mailbox } = this.#parts;
    try {
      while (this.#wanted && !this.#stopped) {
        this.#wanted = false;
        const { course } = mailbox;
        const entries = await this.#feed.look(this.#room);
        control.followClock();
        // A new course has woken it, and the next look goes by that.
        if (entries === undefined || this.#stopped || mailbox.isPaused || mailbox.course !== course) continue;
        const { ready, exhausted } = this.#feed.take(entries, this.#room, this.#inFlight.size);
        if (exhausted.length > 0) this.#giveUpOn(exhausted);
        if (ready.length > 0) this.#send(ready);
        if (entries.length + ready.length > 0) this.#wanted = true;
      }
    } catch (error) {
      this.evict(asBrokerError(error));
    }
    this.#pumping = false;
  }

  #send(entries: readonly Entry[]): void {
    const { mailbox, outlet, counters, clock } = this.#parts;
    const now = clock.now();
    if (this.#inFlight.size === 0) this.#progressMs = now;
    const usedBefore = this.#used.bytes;
    const deliveries: Delivery[] = [];
    const dropped: number[] = [];
    for (const entry of entries) {
      const verdict = marksOf(entry.flag).expiresAt <= now ? "drop" : this.#judge(entry);
      if (verdict === "drop") dropped.push(entry.id);
      else if (verdict === "send") deliveries.push(this.#handOut(entry));
    }
    if (dropped.length > 0) this.#track(mailbox.queue.removeIds(dropped));
    if (deliveries[0] !== undefined) {
      // An id is the time of queuing, in microseconds.
      DISPATCH_METRICS.queueWait.record(now - deliveries[0].id / 1000, deliveries.length);
      outlet.send(deliveries);
    }
    mailbox.course.limiter?.spend(deliveries.length, this.#used.bytes - usedBefore);
    mailbox.delivered += deliveries.length;
    counters.delivered += deliveries.length;
  }

  #judge(entry: Entry): "send" | "drop" | "buried" {
    const { course, session } = this.#parts.mailbox;
    if (course.judges.length === 0) return "send";
    const message = new ReceivedMessage(fromBlob(entry.blob));
    try {
      return course.judges.some((rules) => rules.accepts?.(message, session.name) === false) ? "drop" : "send";
    } catch (error) {
      this.#track(this.#bury([{ entry, reason: `its dispatch plugin failed: ${messageOf(error)}` }]));
      return "buried";
    }
  }

  #handOut(entry: Entry): Delivery {
    const { id, priority, size, subscription: subscriptionId, blob, flag } = entry;
    const { handedOut, settings, course, attempts, session } = this.#parts.mailbox;
    const marks = marksOf(flag);
    const failedAttempts = attempts.limit > 0 ? attempts.of(entry).attempts : 0;
    const repeated = id <= (handedOut[priority] as number);
    if (!repeated) handedOut[priority] = id;
    const { notice } = actionOf(course.plan, priority);
    if (notice !== undefined && !repeated) void this.#parts.notices.send(session.name, [entry], notice);
    this.#inFlight.set(id, entry);
    this.#used.messages++;
    this.#used.bytes += size;
    const [redelivered, oneway] = [repeated || marks.tried > 0, marks.oneway || settings.oneway];
    const traceparent = marks.traced ? traceWait(entry, session.name, redelivered) : undefined;
    return { id, subscriptionId, blob, kind: marks.kind, redelivered, oneway, failedAttempts, traceparent };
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
    const { mailbox, clock } = this.#parts;
    const failures: Failure[] = [];
    for (const { deliveryId, reason, retry, retryAfterMs } of rejections) {
      const entry = this.#land(deliveryId);
      if (entry === undefined) continue;
      const attempts = mailbox.attempts.of(entry).attempts + 1;
      if (this.#withdrawn.has(entry)) {
        this.#free(entry);
      } else if (retry && attempts < mailbox.attempts.limit) {
        mailbox.attempts.postpone(entry, clock.now(), { reason, retryAfterMs });
        this.#feed.putBack(entry);
        this.#free(entry);
      } else {
        failures.push({ entry, reason: `the subscriber rejected it: ${reason}`, attempts });
      }
    }
    await this.#bury(failures);
    for (const { entry } of failures) this.#free(entry);
    this.wake();
  }

  #giveUpOn(exhausted: readonly Entry[]): void {
    const { attempts } = this.#parts.mailbox;
    const reason = "the subscriber did not settle it in any of its attempts";
    const entries = exhausted.filter((entry) => attempts.condemn(entry));
    const buried = this.#bury(entries.map((entry) => ({ entry, reason, attempts: attempts.of(entry).attempts })));
    this.#track(buried.finally(() => attempts.release(entries)));
  }

  async #bury(failures: readonly Failure[]): Promise<void> {
    if (failures.length === 0) return;
    const { shard, mailbox, deadLetters } = this.#parts;
    await deadLetters.bury(shard, mailbox.session.name, failures);
    await mailbox.queue.removeIds(failures.map(({ entry }) => entry.id));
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
