import { deferred } from "../../async/deferred.ts";
import { BrokerError } from "../../errors/broker-error.ts";
import type { Numbering, PublishResult } from "../../generated/blastermq/v1/broker.js";
import type { Link } from "./link.ts";
import type { Stored } from "./priority-queue.ts";
import type { Receipt } from "./publication.ts";
import type { Call } from "./transport.ts";

export type Outcome = Receipt | BrokerError;

interface Batch<Entry> {
  readonly entries: readonly Entry[];
  /** The number of the first message. */
  readonly first: number;
}

export interface PublishStreamListener<Entry> {
  settled(entry: Entry, outcome: Outcome): void;
  /** There may be room for another batch. */
  ready(): void;
}

/** Enough to keep a broker busy. An urgent message cannot overtake these, so more would do harm on a thin link. */
const MAX_UNANSWERED_BATCHES = 8;

/** Sends batches, and on each new link sends the unanswered ones again, in their old order and with their old numbers. */
export class PublishStream<Entry extends Stored> {
  readonly #producer: string | undefined;
  readonly #listener: PublishStreamListener<Entry>;
  readonly #unanswered: Batch<Entry>[] = [];
  #nextNumber = 1;
  #link: Link | undefined;
  #call: Call<"publishStream"> | undefined;
  #callEnded = deferred();
  #congested = false;
  /** How many of the unanswered batches have gone out on the present call. */
  #sent = 0;
  /** How many of them may be the one that the broker would not read. They go out one at a time, to find it. */
  #suspects = 0;
  #finishing = false;

  /** Without a producer, every message must have a publish id. */
  constructor(producer: string | undefined, listener: PublishStreamListener<Entry>) {
    this.#producer = producer;
    this.#listener = listener;
  }

  get hasRoom(): boolean {
    if (!this.#link?.intact || this.#congested || this.#suspects > 0) return false;
    return this.#unanswered.length < MAX_UNANSWERED_BATCHES;
  }

  resume(link: Link): void {
    this.#link = link;
    this.#proceed();
  }

  /** Only while there is room. */
  send(entries: readonly Entry[]): void {
    this.#unanswered.push({ entries, first: this.#nextNumber });
    this.#nextNumber += entries.length;
    this.#sendUnanswered();
  }

  /** Only while there is room. */
  sendOneway(entries: readonly Entry[]): void {
    this.#write(entries, true);
  }

  /** Resolves once the broker has read everything, oneway batches included, or the call has failed. */
  async finish(): Promise<void> {
    if (this.#call === undefined) return;
    this.#finishing = true;
    this.#call.finish();
    await this.#callEnded.promise;
  }

  /** Gives up on the unanswered messages. */
  abandon(): Entry[] {
    return this.#unanswered.splice(0).flatMap((batch) => batch.entries);
  }

  #proceed(): void {
    this.#sendUnanswered();
    this.#listener.ready();
  }

  #sendUnanswered(): void {
    const settledBelow = this.#unanswered[0]?.first ?? this.#nextNumber;
    const producer = this.#producer;
    for (const { entries, first } of this.#unanswered.slice(this.#sent, this.#suspects > 0 ? 1 : undefined)) {
      this.#sent++;
      this.#write(entries, false, producer === undefined ? undefined : { producer, first, settledBelow });
    }
  }

  #write(entries: readonly Entry[], oneway: boolean, numbering?: Numbering): void {
    if (!this.#link?.intact) return;
    this.#call ??= this.#open(this.#link);
    this.#congested = !this.#call.send({ messages: entries.map((entry) => entry.message), oneway, numbering });
  }

  #open(link: Link): Call<"publishStream"> {
    this.#callEnded = deferred();
    return link.open("publishStream", {
      received: ({ results }) => {
        this.#sent--;
        this.#settleFirst((index) => outcomeOf(results[index]));
        this.#proceed();
      },
      drained: () => {
        this.#congested = false;
        this.#listener.ready();
      },
      ended: (error) => this.#ended(link, error),
    });
  }

  #ended(link: Link, error: BrokerError | undefined): void {
    const sent = this.#sent;
    this.#call = undefined;
    this.#sent = 0;
    this.#congested = false;
    this.#callEnded.resolve();
    if (!link.intact || this.#finishing) return;
    if (error === undefined || error.retryable) {
      link.break(error ?? new BrokerError("communication.noConnection", "the broker ended the publish stream"));
      return;
    }
    // Sending the same again would fail for ever, and hold up all that follows.
    if (this.#suspects > 0) this.#settleFirst(() => error);
    else this.#suspects = sent;
    this.#proceed();
  }

  #settleFirst(outcomeAt: (index: number) => Outcome): void {
    if (this.#suspects > 0) this.#suspects--;
    this.#unanswered.shift()?.entries.forEach((entry, index) => {
      this.#listener.settled(entry, outcomeAt(index));
    });
  }
}

function outcomeOf(result: PublishResult | undefined): Outcome {
  const outcome = result?.outcome;
  if (outcome === undefined) return new BrokerError("internal.unknown", "the broker gave no result for the message");
  return outcome.$case === "receipt" ? outcome.value : new BrokerError(outcome.value.code, outcome.value.message);
}
