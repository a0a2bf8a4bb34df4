import { type Deferred, deferred } from "../../async/deferred.ts";
import { asBrokerError, BrokerError, tooLarge } from "../../errors/broker-error.ts";
import type { Link } from "./link.ts";
import { approximateSize, ReceivedMessage } from "./message.ts";
import type { ErrorListener } from "./options.ts";
import { type Journal, Outbox, type Stored } from "./outbox.ts";
import { type Publication, type Receipt, toWire } from "./publication.ts";
import { type Outcome, PublishStream } from "./publish-stream.ts";
import { oncePerTurn, randomName } from "./runtime.ts";
import type { QueueLimits } from "./session-options.ts";

/** The caller of `publish` waits for the broker, the other two only for the outbox. */
type Mode = "publish" | "enqueue" | "oneway";

interface Entry extends Stored {
  readonly mode: Mode;
  /** Undefined once nobody waits. */
  caller: Deferred<Receipt | undefined> | undefined;
}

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
  readonly #outbox: Outbox<Entry>;
  readonly #stream: PublishStream<Entry>;
  #nextId = 1;
  #link: Link | undefined;
  readonly #scheduleSend = oncePerTurn(() => this.#send());
  #emptied: Deferred<void> | undefined;
  /** Set once no more publishes are taken. */
  #refusal: BrokerError | undefined;
  #closed = false;

  constructor(limits: Required<QueueLimits>, journal: Journal | undefined, report: ErrorListener) {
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
      const id = this.#nextId++;
      // Numbering is settled as batches are cut, which the next process would do differently.
      if (this.#journaled) message.publishId ||= `${this.#producer}.${id}`;
      this.#outbox.add({ id, message, mode, caller }, this.#link?.intact ? "wait" : "refuse");
    } catch (error) {
      caller.reject(error);
    }
    return caller.promise;
  }

  online(link: Link): void {
    this.#link = link;
    this.#stream.resume(link);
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

  /** Resolves once the broker has read everything. */
  async finish(): Promise<void> {
    await this.flush();
    await this.#stream.finish();
  }

  /** Tells of every message that is left. The link must have been broken. */
  async close(reason: BrokerError): Promise<void> {
    this.refuseMore(reason);
    const { unsent, waiting } = await this.#outbox.close();
    this.#closed = true;
    this.#emptied?.reject(reason);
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
    this.#scheduleSend();
  }

  #send(): void {
    while (this.#stream.hasRoom && this.#outbox.next !== undefined) {
      const oneway = this.#outbox.next.mode === "oneway";
      const batch = this.#cutBatch(oneway);
      if (oneway) {
        this.#stream.sendOneway(batch);
        for (const entry of batch) this.#settle(entry, undefined);
      } else {
        this.#stream.send(batch);
      }
    }
  }

  /** A message larger than a batch goes alone, so that the broker's refusal of it touches no other. */
  #cutBatch(oneway: boolean): Entry[] {
    const share = Math.max(MIN_BATCH_MESSAGES, this.#outbox.size / PIPELINE_DEPTH);
    const maxMessages = Math.min(MAX_BATCH_MESSAGES, share);
    const batch: Entry[] = [];
    let bytes = 0;
    for (let next = this.#outbox.next; next !== undefined && batch.length < maxMessages; next = this.#outbox.next) {
      bytes += approximateSize(next.message);
      if (batch.length > 0 && (bytes > MAX_BATCH_BYTES || (next.mode === "oneway") !== oneway)) break;
      this.#outbox.take();
      batch.push(next);
    }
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
    if (this.#outbox.size > 0) return;
    this.#emptied?.resolve();
    this.#emptied = undefined;
  }
}
