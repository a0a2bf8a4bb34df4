import type { Delivery } from "../../../lib/generated/blastermq/internal/v1/dispatch.js";
import type { ReceiveRequest } from "../../../lib/generated/blastermq/v1/broker.js";
import type { Failure } from "../../../lib/generated/blastermq/v1/message.js";
import { fromBlob, toBlob } from "../../../lib/messages/stored-message.ts";
import { parseTraceparent } from "../../../lib/telemetry/trace-context.ts";
import { attributesOf, type Span, type Tracer, tracer, under } from "../../../lib/telemetry/tracing.ts";

const UNSETTLED: Failure = { code: "communication.noConnection", message: "the link ended before the client answered" };
const MAX_REASON_LENGTH = 256;

/** One link's traced deliveries, each from when it is sent until the client has answered. */
export class DeliverySpans {
  readonly #session: string;
  #open: Map<number, Span> | undefined;

  constructor(session: string) {
    this.#session = session;
  }

  /** A traced message is encoded anew, so that the subscriber's spans become children of its delivery. */
  start(deliveries: Delivery[]): Delivery[] {
    const active = tracer;
    return active === undefined ? deliveries : deliveries.map((delivery) => this.#start(active, delivery));
  }

  settle({ acknowledged, rejected }: ReceiveRequest): void {
    if (!this.#open?.size) return;
    for (const id of acknowledged) this.#end(id);
    for (const { deliveryId, reason } of rejected) {
      this.#end(deliveryId, { code: "user.update.error", message: reason.slice(0, MAX_REASON_LENGTH) });
    }
  }

  abandon(): void {
    for (const id of this.#open?.keys() ?? []) this.#end(id, UNSETTLED);
  }

  #start(active: Tracer, delivery: Delivery): Delivery {
    if (delivery.traceparent === undefined) return delivery;
    const message = fromBlob(delivery.blob);
    const span = active.start("deliver", {
      service: "gateway",
      kind: "PRODUCER",
      parent: parseTraceparent(delivery.traceparent),
      attributes: { ...attributesOf(message), "messaging.client.id": this.#session },
    });
    this.#open ??= new Map();
    this.#open.set(delivery.id, span);
    return { ...delivery, blob: toBlob(under(span.context, message)) };
  }

  #end(id: number, failure?: Failure): void {
    this.#open?.get(id)?.end(failure);
    this.#open?.delete(id);
  }
}
