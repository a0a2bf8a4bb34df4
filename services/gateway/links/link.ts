import { deferred } from "../../../lib/async/deferred.ts";
import { backoffMs, pause } from "../../../lib/async/retry.ts";
import { asBrokerError, type BrokerError } from "../../../lib/errors/broker-error.ts";
import type { Delivery } from "../../../lib/generated/blastermq/internal/v1/dispatch.js";
import type { SessionRef } from "../../../lib/generated/blastermq/internal/v1/session.js";
import type { ReceiveRequest } from "../../../lib/generated/blastermq/v1/broker.js";
import { shardOfSession } from "../../../lib/shards/shard.ts";
import { type Holder, type ShardRouter, TAKEOVER_PATIENCE_MS } from "../../../lib/shards/shard-router.ts";
import { DeliverySpans } from "../telemetry/delivery-spans.ts";
import type { Attachment, Channel, Receiver } from "./channel.ts";
import { Ledger } from "./ledger.ts";

const NO_CREDIT: ReceiveRequest = { credit: { messages: 0, bytes: 0 }, acknowledged: [], rejected: [] };

/** A client's connection, in whatever protocol. */
export interface Outlet {
  /** The link is up. This comes once, before any delivery. */
  open(): void;
  /** Returns false if the client is behind with reading. Then the outlet calls `drained` on the link later. */
  send(deliveries: readonly Delivery[]): boolean;
}

export interface LinkRoutes {
  readonly router: ShardRouter;
  channelTo(holder: Holder): Channel;
}

/** One client's hold on its session's queue. It follows the queue from replica to replica, unseen by the client. */
export class Link implements Receiver {
  readonly session: SessionRef;
  readonly number: number;
  readonly ledger = new Ledger();
  readonly #outlet: Outlet;
  readonly #routes: LinkRoutes;
  readonly #spans: DeliverySpans;
  #attachment: Attachment | undefined;
  #wakeToLeave = deferred<undefined>();
  #leavingSince: number | undefined;
  #broken = false;
  #opened = false;
  #congested = false;

  constructor(session: SessionRef, number: number, outlet: Outlet, routes: LinkRoutes) {
    this.session = session;
    this.number = number;
    this.#outlet = outlet;
    this.#routes = routes;
    this.#spans = new DeliverySpans(session.name);
  }

  /** Resolves once the link has left and storage has all that it settled. Fails with whatever else ends it. */
  run(): Promise<void> {
    return this.#follow().finally(() => this.#spans.abandon());
  }

  async #follow(): Promise<void> {
    const { router, channelTo } = this.#routes;
    for (let failures = 1; ; failures++) {
      const attachedAt = performance.now();
      const { attachment, holder } = await router.call(shardOfSession(this.session.name), async (_, holder) => ({
        attachment: await channelTo(holder).attach(this),
        holder,
      }));
      const cause = await this.#stayOn(attachment);
      if (cause === undefined) return;
      const now = performance.now();
      const hopeless = router.patience.signal.aborted || now - (this.#leavingSince ?? now) > TAKEOVER_PATIENCE_MS;
      if (!cause.retryable || hopeless) throw cause;
      router.forget(holder);
      if (now - attachedAt > TAKEOVER_PATIENCE_MS) failures = 1;
      await pause(backoffMs(failures));
    }
  }

  settle(request: ReceiveRequest): void {
    if (this.#leavingSince !== undefined) return;
    this.ledger.settle(request);
    this.#spans.settle(request);
    this.#passOnNews();
  }

  drained(): void {
    this.#congested = false;
    this.#passOnNews();
  }

  /** `broken`: the client has vanished, so what it had counts as failed. */
  leave(broken = false): void {
    if (this.#leavingSince === undefined) this.#broken = broken;
    this.settle(NO_CREDIT);
    this.#leavingSince ??= performance.now();
    this.#wakeToLeave.resolve(undefined);
  }

  deliver(deliveries: readonly Delivery[]): void {
    if (this.#leavingSince !== undefined) return;
    this.#open();
    const fresh = this.#spans.start(this.ledger.enter(deliveries));
    if (fresh.length > 0 && !this.#outlet.send(fresh)) this.#congested = true;
  }

  /** Returns why the attachment ended, unless the link has left in good order. */
  async #stayOn(attachment: Attachment): Promise<BrokerError | undefined> {
    this.#open();
    this.#attachment = attachment;
    this.#passOnNews();
    if (this.#leavingSince === undefined) this.#wakeToLeave = deferred();
    const cause = await Promise.race([attachment.ended, this.#wakeToLeave.promise]);
    this.#attachment = undefined;
    return cause ?? attachment.detach(this.#broken).then(() => undefined, asBrokerError);
  }

  #open(): void {
    if (!this.#opened) this.#outlet.open();
    this.#opened = true;
  }

  /** A client that settles without reading gets no more, so what waits for it here stays within its credit. */
  #passOnNews(): void {
    if (this.ledger.hasNews && !this.#congested) this.#attachment?.notify();
  }
}
