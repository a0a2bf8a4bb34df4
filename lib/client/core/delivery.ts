import type { Message as WireMessage, Update as WireUpdate } from "../../generated/blastermq/v1/message.js";
import { MAX_UINT32, optionalNumber } from "./checks.ts";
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
  /** 1 the first time that it is handed out. It rises only in a session with `retry.maxAttempts`. */
  readonly attempt: number;
  /** Makes the update a dead letter, with this reason. Does nothing once it has been acknowledged. */
  reject(reason: string): void;
  /** Asks for it again, as a throw does, but perhaps after a wait of its own. With no attempt left, as `reject`. */
  retry(reason: string, options?: { readonly afterMs?: number }): void;
}

export type Verdict =
  | { readonly kind: "acknowledged" }
  | { readonly kind: "rejected" | "retry"; readonly reason: string; readonly afterMs?: number | undefined };

/** The subscription id of addressed updates. */
export const ADDRESSED = "";

export const ACKNOWLEDGED: Verdict = { kind: "acknowledged" };

/** Allows for the ids, the sender and the time. */
const ENVELOPE_BYTES = 256;

/** By the numbers of `UpdateKind`. */
export const KINDS = [undefined, "published", "initial", "erased", "addressed"] as const;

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
    this.#waiting = message && this.kind && new ReceivedUpdate(message, this.kind, wire, this);
  }

  /** It was asked for again, or never reached the application and no longer can. So a repeat is as good as new. */
  get discarded(): boolean {
    if (this.verdict?.kind === "retry") return true;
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
  readonly attempt: number;
  readonly #delivery: Delivery;

  constructor(message: WireMessage, kind: Update["kind"], wire: WireUpdate, delivery: Delivery) {
    super(message);
    this.kind = kind;
    this.subscriptionId = delivery.subscriptionId;
    this.redelivered = wire.redelivered;
    this.attempt = wire.failedAttempts + 1;
    this.oneway = delivery.oneway;
    this.#delivery = delivery;
  }

  reject(reason: string): void {
    this.#delivery.settle(rejection("rejected", reason));
  }

  retry(reason: string, { afterMs }: { readonly afterMs?: number } = {}): void {
    this.#delivery.settle(rejection("retry", reason, optionalNumber("afterMs", afterMs, 0, MAX_UINT32)));
  }
}

/** The broker keeps no more than this. */
const MAX_REASON_LENGTH = 1024;

export function rejection(kind: "rejected" | "retry", reason: string, afterMs?: number): Verdict {
  return { kind, reason: String(reason).slice(0, MAX_REASON_LENGTH), afterMs };
}
