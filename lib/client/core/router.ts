import { Recent } from "../../collections/recent.ts";
import type { Consumer } from "./consumer.ts";
import { type Delivery, rejection } from "./delivery.ts";

/** How many ended subscriptions are remembered, to tell their leftovers from updates that nobody has claimed yet. */
const REMEMBERED_ENDS = 10_000;

/** The updates that wait for a consumer. */
export interface Parked {
  readonly count: number;
  readonly bytes: number;
  readonly subscriptionIds: Iterable<string>;
}

/** Sorts the session's one queue by subscription. An update without a consumer is parked until it has one. */
export class Router {
  readonly #onChange: () => void;
  /** The subscriptions of this client. One that is to be iterated has no consumer outside its loop. */
  readonly #routes = new Map<string, Consumer | undefined>();
  readonly #ended = new Recent<string, true>(REMEMBERED_ENDS);
  readonly #parked = new Map<string, Delivery[]>();
  #parkedCount = 0;
  #parkedBytes = 0;
  #attended = 0;
  #catchAll: Consumer | undefined;

  /** `onChange` is told when the consumers have changed. */
  constructor(onChange: () => void) {
    this.#onChange = onChange;
  }

  get hasConsumer(): boolean {
    return this.#attended > 0 || this.#catchAll !== undefined;
  }

  get parked(): Parked {
    return { count: this.#parkedCount, bytes: this.#parkedBytes, subscriptionIds: this.#parked.keys() };
  }

  hasEnded(subscriptionId: string): boolean {
    return this.#ended.get(subscriptionId) ?? false;
  }

  route(delivery: Delivery): void {
    const id = delivery.subscriptionId;
    const consumer = this.#routes.get(id) ?? (this.#routes.has(id) ? undefined : this.#catchAll);
    if (consumer !== undefined) consumer.put(delivery);
    else if (this.#routes.has(id) || !this.hasEnded(id)) this.#park(delivery);
    // Parked, it would take up credit for ever.
    else delivery.settle(rejection("rejected", `the subscription ${id} had ended`));
  }

  /** Gives a subscription's updates to this consumer, or without one keeps them for a later one. */
  claim(subscriptionId: string, consumer: Consumer | undefined): void {
    const waiting = this.#vacate(subscriptionId);
    this.#routes.set(subscriptionId, consumer);
    if (consumer !== undefined) this.#attended++;
    this.#reroute(waiting);
  }

  /** `ended`: the broker no longer has the subscription, so no later consumer will want its updates. */
  release(subscriptionId: string, ended: boolean): void {
    const waiting = this.#vacate(subscriptionId);
    if (ended) this.#ended.set(subscriptionId, true);
    this.#reroute(waiting);
  }

  setCatchAll(consumer: Consumer): void {
    const inherited = this.#catchAll?.withdraw() ?? [];
    this.#catchAll = consumer;
    this.#reroute([...inherited, ...this.#unparkAll()].sort((a, b) => a.id - b.id));
  }

  /** Forgets every update that the application has not seen, and that the broker will send again. */
  discardWaiting(): void {
    const waiting = [...[...this.#consumers()].flatMap((consumer) => consumer.withdraw()), ...this.#unparkAll()];
    for (const delivery of waiting) {
      if (delivery.oneway) this.route(delivery);
      else delivery.discard();
    }
  }

  async stop(): Promise<void> {
    await Promise.all([...this.#consumers()].map((consumer) => consumer.stop()));
  }

  #consumers(): Set<Consumer> {
    return new Set([...this.#routes.values(), this.#catchAll].filter((consumer) => consumer !== undefined));
  }

  #vacate(subscriptionId: string): Delivery[] {
    const consumer = this.#routes.get(subscriptionId);
    this.#routes.delete(subscriptionId);
    if (consumer !== undefined) this.#attended--;
    const queued = (consumer ?? this.#catchAll)?.withdraw(subscriptionId) ?? [];
    return queued.concat(this.#unpark(subscriptionId));
  }

  #reroute(deliveries: Delivery[]): void {
    for (const delivery of deliveries) this.route(delivery);
    this.#onChange();
  }

  #park(delivery: Delivery): void {
    const parked = this.#parked.get(delivery.subscriptionId);
    if (parked === undefined) this.#parked.set(delivery.subscriptionId, [delivery]);
    else parked.push(delivery);
    this.#parkedCount++;
    this.#parkedBytes += delivery.bytes;
  }

  #unpark(subscriptionId: string): Delivery[] {
    const deliveries = this.#parked.get(subscriptionId) ?? [];
    this.#parked.delete(subscriptionId);
    this.#parkedCount -= deliveries.length;
    for (const delivery of deliveries) this.#parkedBytes -= delivery.bytes;
    return deliveries;
  }

  #unparkAll(): Delivery[] {
    return [...this.#parked.keys()].flatMap((subscriptionId) => this.#unpark(subscriptionId));
  }
}
