import fc from "fast-check";
import { beforeAll, describe, expect, test } from "vitest";
import { createDatabase } from "../../test/support/infrastructure.ts";
import { connectSql, put, startTestStorage, type TestStorage } from "../../test/support/storage.ts";

let database: Awaited<ReturnType<typeof createDatabase>>;
beforeAll(async () => {
  database = await createDatabase();
  return () => database[Symbol.asyncDispose]();
});

const ENTRY = { id: 1, priority: 5, size: 10, persistent: true, flag: "", subscription: "", blobIndex: 0 };
const ids = (entries: { id: number }[]) => entries.map(({ id }) => id);
const listAll = async (storage: TestStorage) => (await storage.port.listQueues({ shards: [], after: "" })).queues;

describe("entries", () => {
  test("come back as they were written", async () => {
    await using storage = await startTestStorage(database.url);
    const queue = `q'"; DROP TABLE x; -- $1 {,} \\ ü😀`;
    const everyByte = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte));
    const first = { id: 0, priority: 9, size: 0, persistent: false, flag: "", subscription: "" };
    const last = { ...first, id: 2 ** 53 - 1, size: 2 ** 32 - 1, persistent: true, flag: "NULL", subscription: "é" };
    const entries = [
      { ...last, blobIndex: 0 },
      { ...first, blobIndex: 1 },
    ];
    await storage.write({ blobs: [everyByte, new Uint8Array()], puts: [{ queue, shard: 3, entries }] });

    expect(await storage.read(queue, { priority: 9, beforeId: 2 ** 53, maxBytes: 2 ** 32 - 1 })).toEqual([
      { ...first, blob: Buffer.alloc(0) },
      { ...last, blob: everyByte },
    ]);
    expect(await storage.port.findEntries({ queue, ids: [last.id, 7] })).toEqual({
      entries: [{ ...last, blob: Buffer.alloc(0) }],
    });
  });

  test("are read from one priority of one queue, between exclusive bounds, in either direction", async () => {
    await using storage = await startTestStorage(database.url);
    await storage.write(put("q", 5, 1, 3, 2, 4));
    await storage.write(put("other", 3, 6));
    const neighbours = [4, 6].map((priority) => ({ ...ENTRY, id: priority + 10, priority }));
    await storage.write({ ...put("q"), puts: [{ queue: "q", shard: 0, entries: neighbours }] });

    expect(ids(await storage.read("q"))).toEqual([1, 2, 3, 4, 5]);
    expect(ids(await storage.read("q", { afterId: 1, beforeId: 5 }))).toEqual([2, 3, 4]);
    expect(ids(await storage.read("q", { afterId: 1, beforeId: 5, backward: true }))).toEqual([4, 3, 2]);
    expect(ids(await storage.read("q", { backward: true, maxEntries: 2 }))).toEqual([5, 4]);
    expect(await storage.read("q", { maxEntries: 0 })).toEqual([]);
    expect((await storage.read("q", { keysOnly: true }))[0]).toMatchObject({ id: 1, blob: Buffer.alloc(0) });
  });

  test("are cut at the byte limit, though the first always comes", async () => {
    await using storage = await startTestStorage(database.url);
    await storage.write(put("q", 1, 2, 3));

    expect(ids(await storage.read("q", { maxBytes: 20 }))).toEqual([1, 2]);
    expect(ids(await storage.read("q", { maxBytes: 19 }))).toEqual([1]);
    expect(ids(await storage.read("q", { maxBytes: 0 }))).toEqual([1]);
  });

  test("make a bounded reply even if their sizes understate their blobs", async () => {
    await using storage = await startTestStorage(database.url);
    await storage.write({ ...put("q", 1, 2, 3, 4), blobs: [Buffer.alloc(3 * 2 ** 20)] });

    expect(ids(await storage.read("q"))).toEqual([1, 2]);
    expect(ids(await storage.read("q", { keysOnly: true }))).toEqual([1, 2, 3, 4]);
  });

  test("can be removed and put again in one write", async () => {
    await using storage = await startTestStorage(database.url);
    await storage.write(put("q", 1));
    await storage.write({ ...put("q", 1), blobs: [Buffer.from("new")], removals: [{ queue: "q", ids: [1] }] });

    expect(await storage.read("q")).toMatchObject([{ id: 1, blob: Buffer.from("new") }]);
  });

  test.each([
    ["an id that is in the queue", put("q", 2, 1), "user.illegalArgument"],
    ["a missing blob", { ...put("q", 2), blobs: [] }, "user.illegalArgument"],
    ["an id that is no whole number", put("q", 2.5), "user.illegalArgument"],
    ["a queue without a name", put("", 2), "user.illegalArgument"],
    ["a NUL in a name", put("a\0b", 2), "user.illegalArgument"],
    [
      "a name too long for the index",
      put(fc.sample(fc.uuid(), { seed: 1, numRuns: 200 }).join(), 2),
      "user.illegalArgument.tooLarge",
    ],
  ])("a write with %s is refused whole", async (_, bad, code) => {
    await using storage = await startTestStorage(database.url);
    await storage.write(put("q", 1, 9));
    const before = await listAll(storage);

    await expect(storage.write({ ...bad, removals: [{ queue: "q", ids: [9] }] })).rejects.toMatchObject({ code });

    expect(ids(await storage.read("q"))).toEqual([1, 9]);
    expect(await listAll(storage)).toEqual(before);
    expect(storage.logged).toEqual([]);
  });

  test("are found by their keys even if the plans were made for an empty table", async () => {
    await using storage = await startTestStorage(database.url, { connectionPoolSize: 1 });
    await using sql = await connectSql(database.url);
    await sql.rows(`VACUUM ANALYZE ${storage.table}`);
    await storage.write({ removals: [{ queue: "small", ids: [1] }] });
    await storage.read("small");

    await storage.write(put("large", ...Array.from({ length: 5000 }, (_, id) => id)));
    await storage.write(put("small", 6000));
    await storage.write({ removals: [{ queue: "large", ids: [4000, 4001] }] });
    expect(ids(await storage.read("small"))).toEqual([6000]);
    // A backend reports its statistics at the latest when it ends.
    await storage.stop();

    const statistics = async () =>
      (
        await sql.rows(
          `SELECT n_tup_del::integer AS deleted,
                  (seq_tup_read + (SELECT sum(idx_tup_read) FROM pg_stat_user_indexes i WHERE i.relid = t.relid))::integer AS read
             FROM pg_stat_user_tables t WHERE relname = $1`,
          [storage.table],
        )
      )[0];
    await expect.poll(statistics, { timeout: 10_000 }).toEqual({ deleted: 2, read: 3 });
  });
});

describe("a shared body", () => {
  const toQueues = (queues: string[], blob: Buffer) => ({
    blobs: [Buffer.from("unused"), blob],
    puts: queues.map((queue) => ({ queue, shard: 0, entries: [{ ...ENTRY, blobIndex: 1 }] })),
  });

  test("is stored once and freed with its last entry", async () => {
    await using storage = await startTestStorage(database.url);
    await using sql = await connectSql(database.url);
    const blob = Buffer.alloc(8192, "body");
    await storage.write(toQueues(["a", "b", "c"], blob));
    expect(await sql.count(`${storage.table} WHERE blob IS NOT NULL`)).toBe(0);

    await storage.write({ removals: ["a", "a", "b"].map((queue) => ({ queue, ids: [1, 1] })) });
    await storage.write({ removals: [{ queue: "a", ids: [1] }] });
    expect(await storage.read("c")).toMatchObject([{ blob }]);
    expect(await sql.count(`${storage.table}__bodies`)).toBe(1);

    await storage.write({ removals: [{ queue: "c", ids: [1] }], lazy: true });
    expect(await sql.count(`${storage.table}__bodies`)).toBe(0);
  });

  test("is not made where it would save little", async () => {
    await using storage = await startTestStorage(database.url);
    await using sql = await connectSql(database.url);
    await storage.write(toQueues(["a", "b", "c"], Buffer.alloc(8191)));
    await storage.write(toQueues(["d"], Buffer.alloc(100_000)));

    expect(await sql.count(`${storage.table}__bodies`)).toBe(0);
  });
});

describe("queues", () => {
  test("are listed by shard, by name and in pages", async () => {
    await using storage = await startTestStorage(database.url);
    const names = Array.from({ length: 1500 }, (_, index) => `q${String(index).padStart(4, "0")}`);
    await storage.write({ ...put("q"), puts: names.map((queue, i) => ({ queue, shard: i % 500, entries: [ENTRY] })) });
    const list = async (request: object) => {
      const { queues, more } = await storage.port.listQueues({ shards: [], after: "", ...request });
      return { names: queues.map(({ queue }) => queue), more };
    };

    expect(await list({})).toEqual({ names: names.slice(0, 1000), more: true });
    expect(await list({ after: "q0499" })).toEqual({ names: names.slice(500), more: false });
    expect(await list({ shards: [7, 600] })).toEqual({ names: ["q0007", "q0507", "q1007"], more: false });
    expect(await list({ queue: "q0042" })).toEqual({ names: ["q0042"], more: false });
  });

  test("keep their last id until they are dropped, which only an empty one is", async () => {
    await using storage = await startTestStorage(database.url);
    await storage.write(put("q", 7, 3));
    await storage.write({ removals: [{ queue: "q", ids: [7] }], droppedQueues: ["q", "unknown"], lazy: true });
    const counts = { priority: 5, entries: 1, bytes: 10, persistentEntries: 1, persistentBytes: 10 };
    expect(await listAll(storage)).toEqual([{ queue: "q", shard: 0, lastId: 7, priorities: [counts] }]);

    await storage.write({ removals: [{ queue: "q", ids: [3] }] });
    expect(await listAll(storage)).toEqual([{ queue: "q", shard: 0, lastId: 7, priorities: [] }]);

    await storage.write(put("q", 4));
    await storage.write({ removals: [{ queue: "q", ids: [4] }], droppedQueues: ["q"], lazy: true });
    expect(await listAll(storage)).toEqual([]);
  });

  test("have counters and bodies that match their rows after concurrent random writes", async () => {
    await using storage = await startTestStorage(database.url);
    await using sql = await connectSql(database.url);
    // The rare deadlocks between drops are part of the test, but need not take a second each.
    await sql.rows(`ALTER FUNCTION ${storage.table}__drop_if_empty SET deadlock_timeout = '20ms'`);
    const queue = fc.constantFrom("a", "b", "c");
    const entry = fc.record({ priority: fc.nat(2), size: fc.nat(999), persistent: fc.boolean(), blobIndex: fc.nat(1) });
    const step = fc.record({
      lazy: fc.boolean(),
      puts: fc.array(fc.record({ queue, entries: fc.array(entry, { maxLength: 3 }) }), { maxLength: 2 }),
      removals: fc.array(fc.record({ queue, ages: fc.array(fc.nat(15)) }), { maxLength: 3 }),
      droppedQueues: fc.array(queue, { maxLength: 1 }),
    });
    const steps = fc.sample(step, { seed: 20, numRuns: 400 });
    let lastId = 100;
    const work = async () => {
      for (let next = steps.pop(); next !== undefined; next = steps.pop()) {
        await storage.write({
          ...next,
          blobs: [Buffer.from("small"), Buffer.alloc(20_000)],
          removals: next.removals.map(({ queue, ages }) => ({ queue, ids: ages.map((age) => lastId - age) })),
          puts: next.puts.map(({ queue, entries }) => ({
            queue,
            shard: 1,
            entries: entries.map((fields) => ({ ...ENTRY, ...fields, id: ++lastId })),
          })),
        });
      }
    };
    await Promise.all([work(), work(), work()]);

    const counted = await sql.rows(
      `SELECT queueName AS queue, prio AS priority, count(*)::integer AS entries, sum(byteSize)::integer AS bytes,
              count(*) FILTER (WHERE durable)::integer AS "persistentEntries",
              coalesce(sum(byteSize) FILTER (WHERE durable), 0)::integer AS "persistentBytes"
         FROM ${storage.table} GROUP BY 1, 2 ORDER BY 1, 2`,
    );
    const listed = (await listAll(storage)).flatMap(({ queue, priorities }) =>
      priorities.map((p) => ({ queue, ...p })),
    );
    expect(counted).toHaveLength(9);
    expect(listed).toEqual(counted);

    const bodies = await sql.rows(`SELECT id, copies FROM ${storage.table}__bodies ORDER BY id`);
    expect(bodies).not.toEqual([]);
    expect(bodies).toEqual(
      await sql.rows(
        `SELECT bodyId AS id, count(*)::integer AS copies FROM ${storage.table} WHERE bodyId > 0 GROUP BY 1 ORDER BY 1`,
      ),
    );
  });
});
