import type { Message as WireMessage, Update as WireUpdate } from "../../generated/blastermq/v1/message.js";
import { approximateSize, type Message, ReceivedMessage } from "./message.ts";

/** One entry of the session's queue. */
export interface Update extends Message {
  /**
   * `published`: while the subscription existed. `initial`: taken from the history when it began. `erased`: the topic
   * was erased, which ended the subscription unless that is a query; there is no content, and the sender is the eraser.
   * `addressed`: the session or its user is one of the message's destinations.
   */
  readonly kind: "published" | "initial" | "erased" | "addressed";
  /** Empty if the update is addressed. */
  readonly subscriptionId: string;
  /** An earlier client may have seen this update. */
  readonly redelivered: boolean;
  /** The broker settled it by sending it, so it will not come again and cannot be rejected. */
  readonly oneway: boolean;
  /** Makes the update a dead letter, with this reason. Does nothing once it has been acknowledged. */
  reject(reason: string): void;
}

export type Verdict = { readonly kind: "acknowledged" } | { readonly kind: "rejected"; readonly reason: string };

/** The subscription id of addressed updates. */
export const ADDRESSED = "";

export const ACKNOWLEDGED: Verdict = { kind: "acknowledged" };

/** Allows for the ids, the sender and the time. */
const ENVELOPE_BYTES = 256;

/** By the numbers of `UpdateKind`. */
const KINDS = [undefined, "published", "initial", "erased", "addressed"] as const;

/** The client's record of an update, which outlives the update so that a repeat can be told from a new one. */
export class Delivery {
  /** Rises in the order of arrival. */
  readonly id: number;
  readonly deliveryId: number;
  readonly subscriptionId: string;
  readonly messageId: string;
  /** No less than the broker counts against the credit, unless names are very long. */
  readonly bytes: number;
  /** Undefined for a kind that this version does not know. */
  readonly kind: Update["kind"] | undefined;
  readonly oneway: boolean;
  /** Counts the link that brought it last. On any other, its delivery id may mean something else. */
  linkNumber: number;
  verdict: Verdict | undefined;
  #waiting: Update | undefined;
  #taken = false;
  readonly #onSettled: (delivery: Delivery) => void;

  constructor(id: number, linkNumber: number, wire: WireUpdate, onSettled: (delivery: Delivery) => void) {
    const { message } = wire;
    this.id = id;
    this.deliveryId = wire.deliveryId;
    this.subscriptionId = wire.subscriptionId;
    this.messageId = message?.id ?? "";
    this.bytes = message === undefined ? 0 : approximateSize(message) + ENVELOPE_BYTES;
    this.kind = message && KINDS[wire.kind];
    this.oneway = wire.oneway;
    this.linkNumber = linkNumber;
    this.#onSettled = onSettled;
    this.#waiting = message && this.kind && new ReceivedUpdate(message, this.kind, wire.redelivered, this);
  }

  /** The update never reached the application and no longer can, so a repeat of it is as good as new. */
  get discarded(): boolean {
    return this.#waiting === undefined && !this.#taken && this.verdict === undefined;
  }

  /** Hands the update over, once. */
  take(): Update {
    const update = this.#waiting as Update;
    this.#waiting = undefined;
    this.#taken = true;
    return update;
  }

  discard(): void {
    this.#waiting = undefined;
  }

  /** The first verdict stands. */
  settle(verdict: Verdict): void {
    if (this.verdict !== undefined) return;
    this.verdict = verdict;
    this.#waiting = undefined;
    this.#onSettled(this);
  }
}

class ReceivedUpdate extends ReceivedMessage implements Update {
  readonly kind: Update["kind"];
  readonly subscriptionId: string;
  readonly redelivered: boolean;
  readonly oneway: boolean;
  readonly #delivery: Delivery;

  constructor(message: WireMessage, kind: Update["kind"], redelivered: boolean, delivery: Delivery) {
    super(message);
    this.kind = kind;
    this.subscriptionId = delivery.subscriptionId;
    this.redelivered = redelivered;
    this.oneway = delivery.oneway;
    this.#delivery = delivery;
  }

  reject(reason: string): void {
    this.#delivery.settle(rejection(reason));
  }
}

/** The broker keeps no more than this. */
const MAX_REASON_LENGTH = 1024;

export function rejection(reason: string): Verdict {
  return { kind: "rejected", reason: String(reason).slice(0, MAX_REASON_LENGTH) };
}
