import { expect, test } from "vitest";
import { openRamQueue } from "./open.ts";

const entry = (id: number, persistent = false) => {
  const blob = Buffer.from(`blob ${id}`);
  return { id, priority: 5, size: blob.length, persistent, flag: "", subscription: "", blob };
};

async function rig() {
  const [blobs, reported, broken] = [new Map(), [], new Set<string>()];
  const unless = (method: string, act) => async (items) => {
    if (broken.has(method)) throw new Error(`no ${method}`);
    return items.map(act);
  };
  const queue = openRamQueue("q", { maxEntries: 99, maxBytes: 9_999 });
  await queue.keepTransientIn({
    add: unless("add", ({ id, blob }) => blobs.set(id, blob)),
    read: unless("read", (id) => blobs.get(id)),
    remove: unless("remove", (id) => blobs.delete(id)),
    close: async () => blobs.clear(),
    report: (error) => reported.push(error.message),
  });
  await queue.put([entry(1), entry(2, true), entry(3)]);
  return { queue, blobs, reported, broken };
}

test("a keeper has the transient blobs until they are removed or taken back", async () => {
  const { queue, blobs } = await rig();
  expect(await queue.peek()).toEqual([entry(1), entry(2, true), entry(3)]);
  await queue.removeIds([1]);
  expect([...blobs.keys()]).toEqual([3]);
  await queue.keepTransientIn(undefined);
  expect([blobs.size, await queue.peek()]).toEqual([0, [entry(2, true), entry(3)]]);
});

test("what a keeper does not take stays with the queue", async () => {
  const { queue, broken, reported } = await rig();
  broken.add("add");
  await queue.put([entry(4)]);
  await queue.put([entry(5)]);
  expect(await queue.peek()).toEqual([entry(1), entry(2, true), entry(3), entry(4), entry(5)]);
  expect(reported).toEqual(["no add"]);
});

test("a blob that it does not give back is worth a retry, until the keeper goes and takes its entries along", async () => {
  const { queue, blobs, reported } = await rig();
  blobs.set(3, Buffer.from("cut"));
  await expect(queue.peek()).rejects.toMatchObject({
    retryable: true,
    message: expect.stringContaining("3 is missing"),
  });
  const removed = [];
  queue.on("removed", (entries) => removed.push(...entries.map(({ id }) => id)));
  await queue.keepTransientIn(undefined);
  expect([removed, await queue.peek(), reported.length]).toEqual([[1, 3], [entry(2, true)], 1]);
});
