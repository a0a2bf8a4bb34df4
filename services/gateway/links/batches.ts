import type { Delivery } from "../../../lib/generated/blastermq/internal/v1/dispatch.js";
import type { DeliveryOptions } from "../../../lib/generated/blastermq/v1/session.js";

/** Cuts deliveries into those that may travel together. Each batch has at least one. */
export function batchesOf(
  deliveries: readonly Delivery[],
  options: DeliveryOptions | undefined,
): (readonly Delivery[])[] {
  const maxEntries = options?.maxBatchEntries || Infinity;
  const maxBytes = options?.maxBatchBytes || Infinity;
  if (deliveries.length <= maxEntries && maxBytes === Infinity) return [deliveries];
  const batches: Delivery[][] = [];
  let bytes = 0;
  for (const delivery of deliveries) {
    const batch = batches.at(-1);
    bytes += delivery.blob.length;
    if (batch !== undefined && batch.length < maxEntries && bytes <= maxBytes) {
      batch.push(delivery);
    } else {
      batches.push([delivery]);
      bytes = delivery.blob.length;
    }
  }
  return batches;
}
