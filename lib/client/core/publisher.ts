import { type Deferred, deferred } from "../../async/deferred.ts";
import { actionOf, PRIORITY_COUNT, type Rules } from "../../dispatch/plan.ts";
import { asBrokerError, BrokerError, tooLarge } from "../../errors/broker-error.ts";
import { MAX_DELAY_MS } from "./checks.ts";
import type { Link } from "./link.ts";
import { approximateSize, ReceivedMessage } from "./message.ts";
import type { ErrorListener } from "./options.ts";
import { type Journal, Outbox } from "./outbox.ts";
import { type OutboxChange, OutboxControl } from "./outbox-control.ts";
import { priorityOf, type Stored } from "./priority-queue.ts";
import { type Publication, type Receipt, toWire } from "./publication.ts";
import { type Outcome, PublishStream } from "./publish-stream.ts";
import { oncePerTurn, randomName } from "./runtime.ts";
import type { QueueLimits } from "./session-options.ts";
import type { ClientTracing } from "./tracing.ts";

/** The caller of `publish` waits for the broker, the other two only for the outbox. */
type Mode = "publish" | "enqueue" | "oneway";

interface Entry extends Stored {
  readonly mode: Mode;
  /** Undefined once nobody waits. */
  caller: Deferred<Receipt | undefined> | undefined;
}

const PRIORITIES = Array.from({ length: PRIORITY_COUNT }, (_, priority) => priority);

const MIN_BATCH_MESSAGES = 64;
const MAX_BATCH_MESSAGES = 1000;
const MAX_BATCH_BYTES = 512 * 1024;
/** What is outstanding is cut into this many batches, so that the broker works on one while the next is filled. */
const PIPELINE_DEPTH = 2;

/** Turns single publishes into batches, by way of the outbox. */
export class Publisher {
  readonly #producer = randomName();
  readonly #journaled: boolean;
  readonly #report: ErrorListener;
  readonly #tracing: ClientTracing | undefined;
  readonly #outbox: Outbox<Entry>;
  readonly #stream: PublishStream<Entry>;
  readonly #control: OutboxControl;
  /** For each priority, the last held entry that has been reported. */
  readonly #reportedThrough = PRIORITIES.map(() => 0);
  #rateTimer: ReturnType<typeof setTimeout> | undefined;
  #nextId = 1;
  #link: Link | undefined;
  readonly #scheduleSend = oncePerTurn(() => this.#send());
  #emptied: Deferred<void> | undefined;
  /** Waits for all but what the rules hold back. */
  #sentAll: Deferred<void> | undefined;
  /** Set once no more publishes are taken. */
  #refusal: BrokerError | undefined;
  #closed = false;

  constructor(
    limits: Required<QueueLimits>,
    rules: readonly Rules[],
    journal: Journal | undefined,
    report: ErrorListener,
    tracing?: ClientTracing,
  ) {
    this.#tracing = tracing;
    this.#control = new OutboxControl(rules);
    this.#journaled = journal !== undefined;
    this.#report = report;
    this.#outbox = new Outbox(limits, journal, {
      admitted: (entry) => this.#admitted(entry),
      failed: (entry, error) => this.#answer(entry, asBrokerError(error)),
    });
    this.#stream = new PublishStream(this.#journaled ? undefined : this.#producer, {
      settled: (entry, outcome) => this.#settle(entry, outcome),
      ready: () => this.#scheduleSend(),
    });
    for (const { id, message } of journal?.list() ?? []) {
      this.#outbox.recover({ id, message, mode: "enqueue", caller: undefined });
      this.#nextId = id + 1;
    }
    this.steer({});
  }

  add(publication: Publication, mode: "publish"): Promise<Receipt>;
  add(publication: Publication, mode: "enqueue" | "oneway"): Promise<void>;
  add(publication: Publication, mode: Mode): Promise<unknown> {
    const caller = deferred<Receipt | undefined>();
    try {
      if (this.#refusal !== undefined) throw this.#refusal;
      const message = toWire(publication);
      const limit = this.#link?.login.maxContentBytes ?? Infinity;
      if (message.content.length > limit) throw tooLarge("the content", message.content.length, limit);
      // This caller does not learn when the message has left, and so when the bytes may be changed.
      if (mode !== "publish" && message.content === publication.content) {
        message.content = new Uint8Array(message.content);
      }
      this.#tracing?.publishing(message, caller.promise);
      const id = this.#nextId++;
      // Numbering is settled as batches are cut, which the next process would do differently.
      if (this.#journaled) message.publishId ||= `${this.#producer}.${id}`;
      const entry = { id, message, mode, caller };
      if (actionOf(this.#control.plan, priorityOf(entry)).fate === "destroy") this.#destroy([entry]);
      else this.#outbox.add(entry, this.#link?.intact ? "wait" : "refuse");
    } catch (error) {
      caller.reject(error);
    }
    return caller.promise;
  }

  online(link: Link): void {
    this.#link = link;
    this.steer({ online: true });
    void link.broken.then(() => this.#link === link && this.#refusal === undefined && this.steer({ online: false }));
    this.#stream.resume(link);
  }

  steer(change: OutboxChange): void {
    this.#control.change(change);
    const { onlinePlan } = this.#control;
    clearTimeout(this.#rateTimer);
    this.#rateTimer = undefined;
    this.#outbox.holdBack(PRIORITIES.filter((priority) => actionOf(onlinePlan, priority).fate !== "send"));
    for (const priority of PRIORITIES) this.#enforce(priority);
    this.#tellIfEmpty();
    this.#scheduleSend();
  }

  /** Resolves when the outbox is empty. */
  async flush(): Promise<void> {
    if (this.#outbox.size === 0) return;
    if (this.#closed) throw this.#refusal;
    this.#emptied ??= deferred();
    await this.#emptied.promise;
  }

  refuseMore(reason: BrokerError): void {
    this.#refusal ??= reason;
  }

  /** Resolves once the broker has read everything that the rules let through. */
  async finish(): Promise<void> {
    if (this.#outbox.sendable > 0) {
      this.#sentAll ??= deferred();
      await this.#sentAll.promise;
    }
    await this.#stream.finish();
  }

  /** Tells of every message that is left. The link must have been broken. */
  async close(reason: BrokerError): Promise<void> {
    this.refuseMore(reason);
    const { unsent, waiting } = await this.#outbox.close();
    this.#closed = true;
    clearTimeout(this.#rateTimer);
    this.#emptied?.reject(reason);
    this.#sentAll?.resolve();
    const because = (fate: string): BrokerError => new BrokerError(reason.code, `${reason.message}; ${fate}`);
    const notSent = because("the message was not sent");
    const unanswered = this.#stream.abandon();
    if (this.#journaled) {
      const kept = because("the message stays in the outbox for the next client");
      for (const entry of [...unanswered, ...unsent]) entry.caller?.reject(kept);
    } else {
      const uncertain = because("the broker may or may not have the message");
      for (const entry of unanswered) this.#answer(entry, uncertain);
      for (const entry of unsent) this.#answer(entry, notSent);
    }
    for (const entry of waiting) this.#answer(entry, notSent);
  }

  #admitted(entry: Entry): void {
    if (entry.mode !== "publish") {
      entry.caller?.resolve(undefined);
      entry.caller = undefined;
    }
    if (this.#control.plan.actions !== undefined) this.#enforce(priorityOf(entry));
    this.#scheduleSend();
  }

  #enforce(priority: number): void {
    const { fate, notice } = actionOf(this.#control.plan, priority);
    if (fate === "destroy") this.#destroy(this.#outbox.drop(priority));
    if (fate !== "queue" || notice === undefined) return;
    for (const { id, message } of this.#outbox.unsentAfter(priority, this.#reportedThrough[priority] as number)) {
      this.#reportedThrough[priority] = id;
      const held = new BrokerError("user.publish.held", "a rule of the outbox holds the message back");
      this.#report(held, new ReceivedMessage(message));
    }
  }

  /** Whoever awaits the broker's answer must hear of it. The others do if the rule says so. */
  #destroy(entries: readonly Entry[]): void {
    for (const entry of entries) {
      const error = new BrokerError("user.publish.destroyed", "a rule of the outbox has destroyed the message");
      if (entry.mode === "publish") {
        this.#answer(entry, error);
        continue;
      }
      this.#answer(entry, undefined);
      const { notice } = actionOf(this.#control.plan, priorityOf(entry));
      if (notice !== undefined) this.#report(error, new ReceivedMessage(entry.message));
    }
  }

  #send(): void {
    while (this.#stream.hasRoom && this.#outbox.next !== undefined) {
      const allowance = this.#control.limiter.allowance();
      if (allowance.waitMs > 0) {
        this.#sendAfter(allowance.waitMs);
        return;
      }
      const oneway = this.#outbox.next.mode === "oneway";
      const batch = this.#cutBatch(oneway, allowance);
      if (oneway) {
        this.#stream.sendOneway(batch);
        for (const entry of batch) this.#settle(entry, undefined);
      } else {
        this.#stream.send(batch);
      }
    }
  }

  #sendAfter(waitMs: number): void {
    this.#rateTimer ??= setTimeout(
      () => {
        this.#rateTimer = undefined;
        this.#send();
      },
      Math.min(waitMs, MAX_DELAY_MS),
    );
  }

  /** A message larger than a batch goes alone, so that the broker's refusal of it touches no other. */
  #cutBatch(oneway: boolean, allowance: { messages: number; bytes: number }): Entry[] {
    const share = Math.max(MIN_BATCH_MESSAGES, this.#outbox.size / PIPELINE_DEPTH);
    const maxMessages = Math.min(MAX_BATCH_MESSAGES, share, allowance.messages);
    const maxBytes = Math.min(MAX_BATCH_BYTES, allowance.bytes);
    const batch: Entry[] = [];
    let bytes = 0;
    for (let next = this.#outbox.next; next !== undefined && batch.length < maxMessages; next = this.#outbox.next) {
      const size = approximateSize(next.message);
      if (batch.length > 0 && (bytes + size > maxBytes || (next.mode === "oneway") !== oneway)) break;
      this.#outbox.take();
      batch.push(next);
      bytes += size;
    }
    this.#control.limiter.spend(batch.length, bytes);
    return batch;
  }

  #settle(entry: Entry, outcome: Outcome | undefined): void {
    this.#outbox.release(entry);
    this.#answer(entry, outcome);
  }

  #answer({ caller, mode, message }: Entry, outcome: Outcome | undefined): void {
    if (!(outcome instanceof BrokerError)) caller?.resolve(outcome);
    else if (caller !== undefined) caller.reject(outcome);
    else if (mode === "enqueue") this.#report(outcome, new ReceivedMessage(message));
    this.#tellIfEmpty();
  }

  #tellIfEmpty(): void {
    if (this.#sentAll !== undefined && this.#outbox.sendable === 0) this.#sentAll.resolve();
    if (this.#outbox.size > 0) return;
    this.#emptied?.resolve();
    this.#emptied = undefined;
  }
}
