import { asBrokerError, type BrokerError } from "../../../lib/errors/broker-error.ts";
import type { Delivery } from "../../../lib/generated/blastermq/internal/v1/dispatch.js";
import type { ReceiveRequest } from "../../../lib/generated/blastermq/v1/broker.js";
import type { Message } from "../../../lib/generated/blastermq/v1/message.js";
import type { DeliveryOptions } from "../../../lib/generated/blastermq/v1/session.js";
import { DEFAULT_PRIORITY, fromBlob } from "../../../lib/messages/stored-message.ts";
import { updateUnit } from "../../../lib/xmlblaster/messages.ts";
import type { Link, Outlet } from "../links/link.ts";
import type { CallbackLine } from "./line.ts";

const MAX_BATCH_ENTRIES = 1_000;
const MAX_READ_AHEAD = 64;
/** A client that answers within this time would spend much of its time waiting for dispatch. */
const QUICK_ANSWER_MS = 10;

const HOLDBACK_CODES = ["communication.user.holdback", "user.update.holdback"];

/** Why a courier has stopped. What it has not settled stays in the queue. */
export type Setback = { readonly kind: "holdback" } | { readonly kind: "failure"; readonly error: BrokerError };

export interface Round {
  readonly line: CallbackLine;
  readonly callbackSecret: string;
  readonly nodeId: string;
  /** The link is up, and any earlier one of the session gets no more. */
  onOpen(): void;
  /** The client has taken or rejected an update. */
  onAnswer(): void;
  onSetback(setback: Setback): void;
}

interface Parcel extends Delivery {
  readonly message: Message;
}

/**
 * Carries one link's deliveries to a callback, one call at a time, because clients run calls in parallel and would
 * lose the order.
 *
 * What has left dispatch can no longer be paused, expired or replaced. So the credit is one batch, and only a client
 * that answers quickly earns more. What waits here is kept in order of priority.
 */
export class Courier implements Outlet {
  readonly #round: Round;
  readonly #waiting: Parcel[] = [];
  #link: Pick<Link, "settle"> | undefined;
  #batchEntries = 1;
  #batchBytes = Infinity;
  #readAhead = 0;
  #calling = false;

  constructor(round: Round) {
    this.#round = round;
  }

  /** Nothing is delivered before this. */
  start(link: Pick<Link, "settle">, delivery: DeliveryOptions | undefined): void {
    this.#link = link;
    this.#batchEntries = Math.min(delivery?.maxBatchEntries || Infinity, MAX_BATCH_ENTRIES);
    this.#batchBytes = delivery?.maxBatchBytes || Infinity;
    this.#settle({ acknowledged: [], rejected: [] });
  }

  /** The answer to a call that is under way is ignored. */
  halt(): void {
    this.#link = undefined;
  }

  open(): void {
    this.#round.onOpen();
  }

  send(deliveries: readonly Delivery[]): boolean {
    try {
      for (const delivery of deliveries) {
        const message = fromBlob(delivery.blob);
        const before = this.#waiting.findLastIndex((other) => priorityOf(other.message) >= priorityOf(message));
        this.#waiting.splice(before + 1, 0, { ...delivery, message });
      }
      if (!this.#calling) void this.#callWhileWaiting();
    } catch (error) {
      this.#giveUp({ kind: "failure", error: asBrokerError(error) });
    }
    return true;
  }

  async #callWhileWaiting(): Promise<void> {
    this.#calling = true;
    while (this.#link !== undefined && this.#waiting.length > 0) {
      const batch = this.#takeBatch();
      const startedAt = performance.now();
      try {
        await this.#call(batch);
        this.#pace(batch.length, performance.now() - startedAt);
        this.#settle({ acknowledged: batch.map(({ id }) => id), rejected: [] });
        this.#round.onAnswer();
      } catch (error) {
        this.#onError(batch, error);
      }
    }
    this.#calling = false;
  }

  #takeBatch(): Parcel[] {
    const maxEntries = Math.min(this.#batchEntries, this.#round.line.maxUnits);
    const oneway = this.#waiting[0]?.oneway;
    let bytes = 0;
    const end = this.#waiting.findIndex((parcel, index) => {
      bytes += parcel.blob.length;
      return index > 0 && (index >= maxEntries || bytes > this.#batchBytes || parcel.oneway !== oneway);
    });
    return this.#waiting.splice(0, end === -1 ? Infinity : end);
  }

  #call(batch: readonly Parcel[]): Promise<void> {
    const { line, callbackSecret, nodeId } = this.#round;
    const origin = { nodeId, now: Date.now() };
    const size = batch.length + this.#waiting.length;
    const units = batch.map((parcel, index) => updateUnit(parcel, origin, { index, size }));
    return batch[0]?.oneway ? line.updateOneway(callbackSecret, units) : line.update(callbackSecret, units);
  }

  /** It shrinks more slowly than updates are settled, which leaves dispatch room to send an urgent one. */
  #pace(answered: number, tookMs: number): void {
    const change = tookMs < QUICK_ANSWER_MS ? answered : -answered / 2;
    this.#readAhead = Math.max(0, Math.min(this.#readAhead + change, Math.max(MAX_READ_AHEAD, this.#batchEntries)));
  }

  /** Any code but `communication.*` is the client's verdict. What has no code is a fault of the broker's own. */
  #onError(batch: readonly Parcel[], thrown: unknown): void {
    const error = asBrokerError(thrown);
    if (HOLDBACK_CODES.includes(error.code)) {
      this.#giveUp({ kind: "holdback" });
    } else if (error === thrown && !/^communication(\.|$)/.test(error.code)) {
      const reason = `${error.code}: ${error.message}`;
      this.#settle({ acknowledged: [], rejected: batch.map(({ id }) => ({ deliveryId: id, reason, retry: false })) });
      this.#round.onAnswer();
    } else {
      this.#giveUp({ kind: "failure", error });
    }
  }

  #settle({ acknowledged, rejected }: Omit<ReceiveRequest, "credit">): void {
    const credit = { messages: this.#batchEntries + Math.floor(this.#readAhead), bytes: 0 };
    this.#link?.settle({ credit, acknowledged, rejected });
  }

  #giveUp(setback: Setback): void {
    this.halt();
    this.#round.onSetback(setback);
  }
}

function priorityOf({ priority = DEFAULT_PRIORITY }: Message): number {
  return priority;
}
