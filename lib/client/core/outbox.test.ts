import { expect, test } from "vitest";
import { Outbox } from "./outbox.ts";
import type { Stored } from "./priority-queue.ts";
import { toWire } from "./publication.ts";

function outboxOf(limits: { maxEntries?: number; maxBytes?: number }) {
  const admitted: number[] = [];
  const outbox = new Outbox<Stored>({ maxEntries: 100, maxBytes: 1e6, ...limits }, undefined, {
    admitted: ({ id }) => admitted.push(id),
    failed: () => expect.unreachable(),
  });
  return { outbox, admitted };
}

function entry(id: number, priority = 5, bytes = 0): Stored {
  return { id, message: toWire({ topic: "t", priority, content: new Uint8Array(bytes) }) };
}

test("gives the highest priority first, and the oldest within one", () => {
  const { outbox } = outboxOf({});
  for (const [id, priority] of [0, 5, 9, 5, 0].entries()) outbox.add(entry(id, priority), "refuse");
  const first = [outbox.take(), outbox.take()];
  outbox.add(entry(5, 7), "refuse");
  const rest = [outbox.take(), outbox.take(), outbox.take(), outbox.take()];

  expect([...first, ...rest].map(({ id }) => id)).toEqual([2, 1, 5, 3, 0, 4]);
  expect(outbox.take()).toBeUndefined();
});

test("an entry takes up room until it is released", () => {
  const { outbox, admitted } = outboxOf({ maxEntries: 1 });
  outbox.add(entry(1), "refuse");
  const taken = outbox.take();

  expect(() => outbox.add(entry(2), "refuse")).toThrow(
    expect.objectContaining({ code: "resource.overflow.queue.entries" }),
  );
  outbox.release(taken);
  outbox.add(entry(3), "refuse");
  expect(admitted).toEqual([1, 3]);
});

test("an empty outbox takes a message larger than its limit, and then no other", () => {
  const { outbox } = outboxOf({ maxBytes: 1000 });
  outbox.add(entry(1, 5, 5000), "refuse");

  expect(() => outbox.add(entry(2), "refuse")).toThrow(
    expect.objectContaining({
      code: "resource.overflow.queue.bytes",
      message: expect.stringContaining("limit is 1000"),
    }),
  );
});

test("the most urgent of those that wait gets the next room", async () => {
  const { outbox, admitted } = outboxOf({ maxEntries: 1 });
  for (const [id, priority] of [5, 5, 9, 5].entries()) outbox.add(entry(id, priority), "wait");
  outbox.release(outbox.take());
  outbox.release(outbox.take());

  expect(admitted).toEqual([0, 2, 1]);
  expect(await outbox.close()).toMatchObject({ unsent: [{ id: 1 }], waiting: [{ id: 3 }] });
});
