import fc from "fast-check";
import { expect, test } from "vitest";
import type { Delivery } from "./delivery.ts";
import { DeliveryLog } from "./delivery-log.ts";

const CAPACITY = 8;

test("the log finds each of its latest deliveries, in whatever order the ids came", () => {
  const step = fc.record({ deliveryId: fc.nat(30), find: fc.nat(9).map((n) => n === 0) });
  fc.assert(
    fc.property(fc.array(step, { maxLength: 200, size: "max" }), (steps) => {
      const log = new DeliveryLog(CAPACITY);
      const added: Delivery[] = [];
      for (const { deliveryId, find } of steps) {
        if (!find) {
          added.push({ deliveryId } as Delivery);
          log.add(added.at(-1));
          continue;
        }
        const position = added.findLastIndex((delivery) => delivery.deliveryId === deliveryId);
        const mayBeForgotten = position < added.length - CAPACITY;
        expect([added[position], ...(mayBeForgotten ? [undefined] : [])]).toContain(log.find(deliveryId));
      }
    }),
    { seed: 1 },
  );
});

test("the log forgets old deliveries", () => {
  const log = new DeliveryLog(CAPACITY);
  for (let deliveryId = 0; deliveryId < 4 * CAPACITY; deliveryId++) log.add({ deliveryId } as Delivery);
  expect(log.find(0)).toBeUndefined();
});
