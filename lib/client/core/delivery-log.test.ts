import fc from "fast-check";
import { expect, test } from "vitest";
import type { Delivery } from "./delivery.ts";
import { DeliveryLog } from "./delivery-log.ts";

const CAPACITY = 300;

const delivery = (deliveryId: number, kind?: string) =>
  ({ deliveryId, messageId: `m${deliveryId}`, verdict: kind && { kind }, discarded: false }) as Delivery;

test("the log knows what became of each of its latest deliveries, in whatever order the ids came", () => {
  const step = fc.tuple(fc.nat(100_000), fc.constantFrom("acknowledged", "acknowledged", "rejected", undefined));
  fc.assert(
    fc.property(fc.uniqueArray(step, { selector: ([id]) => id, maxLength: 1_000, size: "max" }), (steps) => {
      const log = new DeliveryLog(CAPACITY);
      const added = steps.map(([id, kind]) => delivery(id, kind));
      for (const each of added) log.add(each);
      const latest = added.slice(-CAPACITY);
      const found = latest.map(({ deliveryId, messageId }) => log.find(deliveryId, messageId));
      const verdicts = found.map((each) => (each === "acknowledged" ? each : each.verdict?.kind));
      expect(verdicts).toEqual(latest.map(({ verdict }) => verdict?.kind));
      expect(latest.flatMap(({ deliveryId }) => log.find(deliveryId, "another message") ?? [])).toEqual([]);
    }),
    { seed: 1, numRuns: 20 },
  );
});

test.each(["acknowledged", "rejected"])("the log forgets old deliveries that were %s", (kind) => {
  const log = new DeliveryLog(CAPACITY);
  for (let id = 0; id < 4 * CAPACITY; id++) log.add(delivery(id, kind));
  expect(log.find(0, "m0")).toBeUndefined();
});
