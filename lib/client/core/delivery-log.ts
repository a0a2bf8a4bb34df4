import { Recent } from "../../collections/recent.ts";
import type { Delivery } from "./delivery.ts";

/**
 * At least the latest `capacity` deliveries, for recognising a repeat. Most ids are higher than all before them and so
 * plainly new. Keeping a map up to date for those would be the client's greatest cost, so it waits for one that is not.
 */
export class DeliveryLog {
  readonly #capacity: number;
  #indexed: Recent<number, Delivery>;
  #unindexed: Delivery[] = [];
  #highestId = -1;

  constructor(capacity: number) {
    this.#capacity = capacity;
    this.#indexed = new Recent(capacity);
  }

  add(delivery: Delivery): void {
    this.#highestId = Math.max(this.#highestId, delivery.deliveryId);
    if (this.#unindexed.push(delivery) < 1.25 * this.#capacity) return;
    this.#unindexed = this.#unindexed.slice(-this.#capacity);
    this.#indexed = new Recent(this.#capacity);
  }

  /** The latest with this id. */
  find(deliveryId: number): Delivery | undefined {
    if (deliveryId > this.#highestId) return undefined;
    for (const delivery of this.#unindexed.splice(0)) this.#indexed.set(delivery.deliveryId, delivery);
    return this.#indexed.get(deliveryId);
  }
}
