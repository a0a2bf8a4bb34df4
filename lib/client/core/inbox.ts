import { deferred } from "../../async/deferred.ts";
import { BrokerError } from "../../errors/broker-error.ts";
import type { Credit, Rejection } from "../../generated/blastermq/v1/broker.js";
import type { Update as WireUpdate } from "../../generated/blastermq/v1/message.js";
import { ACKNOWLEDGED, ADDRESSED, Delivery } from "./delivery.ts";
import { DeliveryLog } from "./delivery-log.ts";
import type { Link } from "./link.ts";
import { type ErrorListener, MAX_CREDIT } from "./options.ts";
import { type Parked, Router } from "./router.ts";
import { oncePerTurn } from "./runtime.ts";
import type { Call } from "./transport.ts";

const PREFETCH_BYTES = 4 * 1024 * 1024;
const MAX_CREDIT_BYTES = 32 * 1024 * 1024;
const NO_CREDIT: Credit = { messages: 0, bytes: 0 };

export interface InboxListener {
  /** The application has dealt with the notice that a subscription's topic was erased. */
  erased(subscriptionId: string): void;
  report: ErrorListener;
}

/** The receiving side of the link: it grants credit, passes each update on once, and returns the verdicts. */
export class Inbox {
  readonly router = new Router(() => this.#scheduleSend());
  readonly #prefetch: number;
  readonly #listener: InboxListener;
  /** Twice the credit, since an acknowledgement that was sent may not have been stored. */
  readonly #seen = new DeliveryLog(2 * MAX_CREDIT);
  #arrivals = 0;
  #linkNumber = 0;
  #call: Call<"receive"> | undefined;
  #callEnded = deferred();
  #credit = NO_CREDIT;
  #acknowledged: number[] = [];
  #rejected: Rejection[] = [];
  readonly #scheduleSend = oncePerTurn(() => this.#send());
  /** Oneway updates that the application has yet to deal with. The broker no longer counts them against the credit. */
  readonly #oneway = { messages: 0, bytes: 0 };
  #stalled = false;
  #stopped = false;
  #finished = false;

  constructor(prefetch: number, listener: InboxListener) {
    this.#prefetch = prefetch;
    this.#listener = listener;
  }

  /** Resolves when the broker has made this the session's link, or the link has broken. */
  open(link: Link): Promise<void> {
    const up = deferred();
    const ended = deferred();
    const call = link.open("receive", {
      received: ({ updates }) => {
        if (this.#call !== call) {
          stopTimer();
          this.#begin(call);
          up.resolve();
        }
        for (const update of updates) this.#arrive(update);
        if (this.router.parked.count > 0) this.#scheduleSend();
      },
      drained() {},
      ended: (error) => {
        if (error !== undefined || !this.#finished) {
          link.break(error ?? new BrokerError("communication.noConnection", "the broker ended the link"));
        }
        this.#call = undefined;
        stopTimer();
        up.resolve();
        ended.resolve();
      },
    });
    const stopTimer = link.expectAnswer((error) => link.break(error));
    this.#callEnded = ended;
    return up.promise;
  }

  /** Passes on no more updates. Resolves when the handlers that are running have ended. */
  stop(): Promise<void> {
    this.#stopped = true;
    this.#scheduleSend();
    return this.router.stop();
  }

  /** Resolves once the broker has applied every verdict, or the link has broken. */
  async finish(): Promise<void> {
    if (this.#call === undefined) return;
    this.#send();
    this.#finished = true;
    this.#call.finish();
    await this.#callEnded.promise;
  }

  /** A new link starts from the head of the queue, where something more urgent may be by now. */
  #begin(call: Call<"receive">): void {
    this.#call = call;
    this.#linkNumber++;
    this.#credit = NO_CREDIT;
    this.#acknowledged = [];
    this.#rejected = [];
    this.router.discardWaiting();
    this.#scheduleSend();
  }

  #arrive(update: WireUpdate): void {
    if ((update.redelivered && this.#answerRepeat(update)) || this.#stopped) return;
    const delivery = new Delivery(this.#arrivals++, this.#linkNumber, update, this.#settled);
    this.#seen.add(delivery);
    if (delivery.oneway) this.#countOneway(delivery, 1);
    if (delivery.kind === undefined) delivery.settle(ACKNOWLEDGED);
    else this.router.route(delivery);
  }

  /** Tells whether the application has had the update already. */
  #answerRepeat({ deliveryId, message, oneway }: WireUpdate): boolean {
    const earlier = this.#seen.find(deliveryId, message?.id ?? "");
    if (earlier === "acknowledged") {
      if (!oneway) this.#acknowledged.push(deliveryId);
      this.#scheduleSend();
      return true;
    }
    if (earlier === undefined || earlier.discarded) return false;
    earlier.linkNumber = this.#linkNumber;
    if (!oneway) this.#returnVerdict(earlier);
    return true;
  }

  readonly #settled = (delivery: Delivery): void => {
    if (delivery.oneway) this.#countOneway(delivery, -1);
    else this.#returnVerdict(delivery);
    if (delivery.kind === "erased") this.#listener.erased(delivery.subscriptionId);
  };

  #countOneway({ bytes }: Delivery, sign: 1 | -1): void {
    this.#oneway.messages += sign;
    this.#oneway.bytes += sign * bytes;
    this.#scheduleSend();
  }

  /** A verdict on what an earlier link brought has to wait until this one brings it again. */
  #returnVerdict({ verdict, deliveryId, linkNumber }: Delivery): void {
    if (verdict === undefined || linkNumber !== this.#linkNumber) return;
    if (verdict.kind === "acknowledged") {
      this.#acknowledged.push(deliveryId);
    } else {
      const { kind, reason, afterMs } = verdict;
      this.#rejected.push({ deliveryId, reason, retry: kind === "retry", retryAfterMs: afterMs });
    }
    this.#scheduleSend();
  }

  #send(): void {
    if (this.#call === undefined || this.#finished) return;
    const { parked, hasConsumer } = this.router;
    const room = hasConsumer && !this.#stopped ? creditBeside(parked, this.#prefetch) : NO_CREDIT;
    this.#reportStall(room, parked);
    const wanted = this.#oneway.messages < room.messages && this.#oneway.bytes < room.bytes ? room : NO_CREDIT;
    const changed = wanted.messages !== this.#credit.messages || wanted.bytes !== this.#credit.bytes;
    if (!changed && this.#acknowledged.length + this.#rejected.length === 0) return;
    this.#call.send({
      credit: changed ? wanted : undefined,
      acknowledged: this.#acknowledged,
      rejected: this.#rejected,
    });
    this.#credit = wanted;
    this.#acknowledged = [];
    this.#rejected = [];
  }

  #reportStall(credit: Credit, parked: Parked): void {
    const stalled = credit.messages > 0 && (parked.count >= credit.messages || parked.bytes >= credit.bytes);
    if (stalled && !this.#stalled) {
      const ids = [...parked.subscriptionIds].filter((id) => id !== ADDRESSED).slice(0, 10);
      const remedy =
        ids.length > 0 ? `subscribe to ${ids.join(", ")}, unsubscribe,` : "call client.receiveAddressed(),";
      const message =
        `${parked.count} updates that nobody consumes are holding up the session's queue; ` +
        `${remedy} or take them with client.receive()`;
      this.#listener.report(new BrokerError("resource.overflow.queue.entries", message));
    }
    this.#stalled = stalled;
  }
}

/** Parked updates stay unsettled, so the others get their credit on top, as far as the broker allows. */
function creditBeside(parked: Parked, prefetch: number): Credit {
  return {
    messages: Math.min(prefetch + parked.count, MAX_CREDIT),
    bytes: Math.min(PREFETCH_BYTES + parked.bytes, MAX_CREDIT_BYTES),
  };
}
