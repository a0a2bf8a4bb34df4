import { describe, expect, test } from "vitest";
import { all } from "../behaviour/queues/cast.ts";
import { type TestBroker, unique } from "../support/broker.ts";
import { absentSubscriber, flood, numberOf, PATIENTLY } from "./traffic.ts";

export const FEW_DEAD_LETTERS = ["--dead-letter-max-entries", "120", "--dead-letter-max-bytes", "32MiB"];

export function deadLetters(broker: TestBroker): void {
  /** Two messages fill the subscriber's queue, and the others become dead letters. */
  async function overflow(topic: string, count: number, bytes?: number) {
    const client = await broker.connect({ user: unique("user") });
    await absentSubscriber(broker, { queue: { maxEntries: 1 } }, topic);
    await flood(client, { topic, count, bytes });
    return async () => (await all(client.deadLetters.list({ topic }))).map(({ message }) => numberOf(message));
  }

  const purge = async () => (await broker.connect({ user: unique("user") })).deadLetters.purge({ all: true });
  const range = (first: number, end: number) => Array.from({ length: end - first }, (_, index) => first + index);

  describe("the oldest dead letters of a flood are deleted", () => {
    test("past their number, and those of another topic stay", async () => {
      await purge();
      const rare = await overflow("rare", 4);
      const flooded = await overflow("flooded", 500);
      await expect.poll(flooded, PATIENTLY).toEqual(range(500 - 118, 500));
      expect(await rare()).toEqual([2, 3]);
      await expect.poll(() => broker.log, PATIENTLY).toContain("more than --dead-letter-max-entries allows");
    });

    test("past their size", async () => {
      await purge();
      const heavy = await overflow("heavy", 12, 4_000_000);
      await expect.poll(() => broker.log, PATIENTLY).toContain("more than --dead-letter-max-bytes allows");
      await expect.poll(heavy, PATIENTLY).toEqual(range(4, 12));
    });
  });
}
