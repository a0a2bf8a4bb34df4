import type { Delivery } from "./delivery.ts";

/** The open deliveries are sorted through when there are at least this many. */
const MIN_COMPACTION = 128;
const FIRST_RING_SIZE = 256;

/**
 * At least the latest `capacity` deliveries, for recognising a repeat. One that is acknowledged is kept as two numbers,
 * because keeping objects for that long would make collecting garbage the client's greatest cost.
 */
export class DeliveryLog {
  readonly #capacity: number;
  /** Oldest first. */
  #open: Delivery[] = [];
  #compactAt = MIN_COMPACTION;
  /** A ring, which grows until it has the capacity. */
  #ids = new Float64Array(0);
  #digests = new Int32Array(0);
  #acknowledged = 0;
  #highestId = -1;

  constructor(capacity: number) {
    this.#capacity = capacity;
  }

  add(delivery: Delivery): void {
    this.#highestId = Math.max(this.#highestId, delivery.deliveryId);
    if (this.#open.push(delivery) >= this.#compactAt) this.#compact();
  }

  /** What has become of the latest delivery of this message under this id. */
  find(deliveryId: number, messageId: string): Delivery | "acknowledged" | undefined {
    if (deliveryId > this.#highestId) return undefined;
    const digest = digestOf(messageId);
    const kept = this.#ids.subarray(0, this.#acknowledged);
    for (let at = kept.indexOf(deliveryId); at !== -1; at = kept.indexOf(deliveryId, at + 1)) {
      if (this.#digests[at] === digest) return "acknowledged";
    }
    return this.#open.findLast((delivery) => delivery.deliveryId === deliveryId && delivery.messageId === messageId);
  }

  #compact(): void {
    const open: Delivery[] = [];
    for (const delivery of this.#open) {
      if (delivery.verdict?.kind === "acknowledged") this.#remember(delivery);
      else if (!delivery.discarded) open.push(delivery);
    }
    this.#open = open.slice(-this.#capacity);
    this.#compactAt = Math.max(MIN_COMPACTION, 2 * this.#open.length);
  }

  #remember({ deliveryId, messageId }: Delivery): void {
    const at = this.#acknowledged++ % this.#capacity;
    if (at === this.#ids.length) this.#grow(Math.min(this.#capacity, Math.max(FIRST_RING_SIZE, 4 * at)));
    this.#ids[at] = deliveryId;
    this.#digests[at] = digestOf(messageId);
  }

  #grow(size: number): void {
    const [ids, digests] = [new Float64Array(size), new Int32Array(size)];
    ids.set(this.#ids);
    digests.set(this.#digests);
    [this.#ids, this.#digests] = [ids, digests];
  }
}

/** FNV-1a. It only has to tell apart two messages that got the same delivery id in two lives of a session. */
function digestOf(text: string): number {
  let digest = 0x811c9dc5 | 0;
  for (let index = 0; index < text.length; index++) digest = Math.imul(digest ^ text.charCodeAt(index), 0x01000193);
  return digest;
}
