import { sessionEnded } from "../../../lib/errors/broker-error.ts";
import type { Delivery } from "../../../lib/generated/blastermq/internal/v1/dispatch.js";
import { ReceiveRequest, type Rejection } from "../../../lib/generated/blastermq/v1/broker.js";
import type { DeliveryOptions } from "../../../lib/generated/blastermq/v1/session.js";
import { decode } from "../../../lib/rpc/decode.ts";
import type { Callers } from "../callers.ts";
import { batchesOf } from "../links/batches.ts";
import type { Link, Outlet } from "../links/link.ts";
import type { Links } from "../links/links.ts";
import { type DuplexCall, fail, type LongCall, shuttingDown } from "./stream.ts";
import { misfitOf, receiveLimitIn, receiveResponses, secretIn } from "./wire.ts";

const EMPTY_RESPONSE = Buffer.alloc(0);

/** One `Receive`: a link over gRPC. */
export class ReceiveCall implements LongCall, Outlet {
  readonly finished: Promise<void>;
  readonly #call: DuplexCall;
  #link: Link | undefined;
  #delivery: DeliveryOptions | undefined;
  #receiveLimit: number | undefined;
  #leaving: { readonly cause: unknown } | undefined;

  constructor(call: DuplexCall, callers: Callers, links: Links) {
    this.#call = call;
    call.on("cancelled", () => this.#leave());
    this.finished = this.#serve(callers, links).catch((error) => fail(call, error));
  }

  drain(): void {
    this.#leave(shuttingDown());
  }

  open(): void {
    if (!this.#call.cancelled) this.#call.write(EMPTY_RESPONSE);
  }

  send(offered: readonly Delivery[]): boolean {
    try {
      const deliveries = this.#receiveLimit === undefined ? offered : this.#rejectMisfits(offered, this.#receiveLimit);
      for (const batch of batchesOf(deliveries, this.#delivery)) {
        for (const response of receiveResponses(batch)) this.#call.write(response);
      }
      this.#acknowledgeOneway(deliveries);
    } catch (error) {
      this.#leave(error);
    }
    return !this.#call.writableNeedDrain;
  }

  async #serve(callers: Callers, links: Links): Promise<void> {
    const call = this.#call;
    this.#receiveLimit = receiveLimitIn(call.metadata);
    const { link, options, finished } = await links.open(secretIn(call.metadata), this);
    this.#delivery = options.delivery;
    this.#link = link;
    if (this.#leaving !== undefined) link.leave();
    const unwatch = callers.watch(link.session, () => this.#leave(sessionEnded()));
    call.on("drain", () => link.drained());
    // A connection that breaks ends its streams too, just before it cancels them.
    call.on("end", () => setImmediate(() => this.#leave()));
    call.on("data", (bytes: Buffer) => {
      try {
        link.settle(decode(ReceiveRequest, bytes));
      } catch (error) {
        this.#leave(error);
      }
    });
    await finished.finally(unwatch);
    if (this.#leaving?.cause !== undefined) throw this.#leaving.cause;
    call.end();
  }

  /** Returns the others. A misfit would end the call each time that it is sent. */
  #rejectMisfits(deliveries: readonly Delivery[], limit: number): Delivery[] {
    const rejected: Rejection[] = [];
    const fitting = deliveries.filter((delivery) => {
      const misfit = misfitOf(delivery, limit);
      if (misfit !== undefined) rejected.push({ deliveryId: delivery.id, reason: misfit.message, retry: false });
      return misfit === undefined;
    });
    if (rejected.length > 0)
      queueMicrotask(() => this.#link?.settle({ credit: undefined, acknowledged: [], rejected }));
    return fitting;
  }

  /** Later, when the link knows whether the client is keeping up. */
  #acknowledgeOneway(deliveries: readonly Delivery[]): void {
    if (!deliveries.some(({ oneway }) => oneway)) return;
    const acknowledged = deliveries.filter(({ oneway }) => oneway).map(({ id }) => id);
    queueMicrotask(() => this.#link?.settle({ credit: undefined, acknowledged, rejected: [] }));
  }

  /** However the call ends, what the client has acknowledged is applied first. */
  #leave(cause?: unknown): void {
    this.#leaving ??= { cause };
    this.#link?.leave(this.#call.cancelled);
  }
}
