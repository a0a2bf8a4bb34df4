import fc from "fast-check";
import { beforeAll, expect, test } from "vitest";
import { createDatabase } from "../../test/support/infrastructure.ts";
import { connectSql, startTestStorage, type TestStorage } from "../../test/support/storage.ts";

let database: Awaited<ReturnType<typeof createDatabase>>;
beforeAll(async () => {
  database = await createDatabase();
  return () => database[Symbol.asyncDispose]();
});

const span = (first: number, count: number) => Array.from({ length: count }, (_, offset) => first + offset);
const blobOf = (id: number, bytes = id % 7) => Buffer.from(`${id}`.padEnd(bytes, "~"));
const ids = (entries: { id: number }[]) => entries.map(({ id }) => id);
const counters = async ({ port }: TestStorage) => (await port.listQueues({ shards: [], after: "" })).queues;

/** Gives each queue the same entries, whose blobs begin with their ids. */
function fleeting(queues: string[], ids: number[], bytes?: number) {
  const blobs = ids.map((id) => blobOf(id, bytes));
  const alike = { priority: 5, persistent: true, flag: "", subscription: "" };
  const entries = ids.map((id, blobIndex) => ({ ...alike, id, size: blobs[blobIndex].length, blobIndex }));
  return { blobs, puts: queues.map((queue) => ({ queue, shard: 0, entries, fleeting: true })) };
}

async function rig(settings = {}) {
  const [storage, sql] = [await startTestStorage(database.url, settings), await connectSql(database.url)];
  return {
    storage,
    sql,
    held: async () => ({ bundles: await sql.count(`${storage.table}__bundles`), rows: await sql.count(storage.table) }),
    async [Symbol.asyncDispose]() {
      await Promise.all([storage.stop(), sql[Symbol.asyncDispose]()]);
    },
  };
}

test("fleeting entries that are removed together never get rows of their own", async () => {
  await using all = await rig();
  const { storage, held } = all;
  await storage.write(fleeting(["a", "b"], span(1, 200)));
  expect(await held()).toEqual({ bundles: 4, rows: 0 });

  const halves = [span(101, 100).reverse(), span(1, 100)];
  await storage.write({ removals: halves.map((ids) => ({ queue: "a", ids })) });

  expect(await held()).toEqual({ bundles: 2, rows: 0 });
  expect(await counters(storage)).toMatchObject([
    { queue: "a", lastId: 200, priorities: [] },
    { queue: "b", lastId: 200, priorities: [{ entries: 200 }] },
  ]);
});

test("what is left of a bundle becomes rows, and a repeated removal changes nothing", async () => {
  await using all = await rig();
  const { storage, held } = all;
  await storage.write(fleeting(["q"], span(1, 128)));
  await storage.write(fleeting(["q"], span(129, 5)));

  for (const _attempt of [1, 2]) await storage.write({ removals: [{ queue: "q", ids: [1, ...span(3, 125)] }] });

  expect(await held()).toEqual({ bundles: 1, rows: 2 });
  expect(await counters(storage)).toMatchObject([{ priorities: [{ entries: 7 }] }]);
  expect((await storage.read("q")).map(({ blob }) => blob)).toEqual([2, ...span(128, 6)].map((id) => blobOf(id)));
});

test.each([
  ["are not fleeting", (write) => ({ ...write, puts: [{ ...write.puts[0], fleeting: false }] })],
  ["are few", () => fleeting(["q"], span(1, 3))],
  ["are large", () => fleeting(["q"], span(1, 8), 2_000)],
  ["have gaps between their ids", () => fleeting(["q"], [1, 2, 3, 5, 6, 7])],
])("entries that %s get a row each", async (_, vary) => {
  await using all = await rig();
  const write = vary(fleeting(["q"], span(1, 8)));
  await all.storage.write(write);

  expect(await all.held()).toEqual({ bundles: 0, rows: write.blobs.length });
});

test("a bundle stays within its page", async () => {
  await using all = await rig();
  const { storage, sql } = all;
  await storage.write(fleeting(["q"], span(1, 1_000), 52));

  const toast = "pg_relation_size(reltoastrelid)::integer AS bytes";
  expect(await sql.rows(`SELECT ${toast} FROM pg_class WHERE relname = '${storage.table}__bundles'`)).toEqual([
    { bytes: 0 },
  ]);
  expect(await all.held()).toEqual({ bundles: 8, rows: 0 });
});

test("bundles are found by their key even if the plans were made for an empty table", async () => {
  await using all = await rig({ connectionPoolSize: 1 });
  const { storage, sql } = all;
  await sql.rows(`VACUUM ANALYZE ${storage.table}__bundles`);
  await storage.write(fleeting(["q"], span(1, 4)));
  await storage.write({ removals: [{ queue: "q", ids: [1] }] });
  await storage.read("q");

  await storage.write(fleeting(span(0, 100).map(String), span(1_000, 1_280)));
  await storage.write({ removals: [{ queue: "7", ids: span(1_128, 129) }] });
  expect(ids(await storage.read("8", { afterId: 2_277 }))).toEqual([2_278, 2_279]);
  // A backend reports its statistics at the latest when it ends.
  await storage.stop();

  const statistics = `SELECT n_tup_del::integer AS deleted, (seq_tup_read + idx_tup_read)::integer AS read
                        FROM pg_stat_user_tables JOIN pg_stat_user_indexes USING (relid, relname) WHERE relname = $1`;
  const look = async () => (await sql.rows(statistics, [`${storage.table}__bundles`]))[0];
  await expect.poll(look, { timeout: 10_000 }).toMatchObject({ deleted: 4 });
  expect((await look()).read).toBeLessThan(30);
});

test("reads and removals that meet in a bundle neither miss an entry nor count one twice", async () => {
  await using all = await rig();
  const { storage } = all;
  for (const first of span(0, 40).map((round) => 10 * round)) {
    await storage.write(fleeting(["q"], span(first, 10)));
    const [read] = await Promise.all([
      storage.read("q", { afterId: first + 7 }),
      storage.write({ removals: [{ queue: "q", ids: span(first, 4) }] }),
      storage.write({ removals: [{ queue: "q", ids: span(first + 2, 6) }], lazy: true }),
    ]);
    expect(ids(read)).toEqual([first + 8, first + 9]);
  }

  expect(await all.held()).toEqual({ bundles: 0, rows: 80 });
  expect(await counters(storage)).toMatchObject([{ priorities: [{ entries: 80 }] }]);
});

test("no sequence of calls can tell whether entries were bundled", async () => {
  await using bundling = await rig();
  await using plain = await startTestStorage(database.url);
  const queue = fc.constantFrom("a", "b");
  const streak = fc.record({
    count: fc.integer({ min: 1, max: 40 }),
    bytes: fc.constantFrom(0, 30, 900),
    gap: fc.nat(1),
    priority: fc.constantFrom(4, 5),
    persistent: fc.boolean(),
    flag: fc.constantFrom("", "ü"),
    subscription: fc.constantFrom("", "s"),
    oversize: fc.constantFrom(0, 0, 0, 1),
  });
  const recent = fc.record({ age: fc.nat(150), count: fc.nat(90) });
  const step = fc.oneof(
    fc.record({ queues: fc.uniqueArray(queue), streaks: fc.array(streak, { maxLength: 3 }), reversed: fc.boolean() }),
    fc.record({ queue, removed: fc.array(recent, { maxLength: 3 }) }),
    fc.record({ queue, recent, backward: fc.boolean(), maxEntries: fc.nat(50), maxBytes: fc.nat(5_000) }),
    fc.record({ queue, sought: recent }),
  );
  let lastId = 1_000;
  const idsOf = ({ age, count }) => span(lastId - age, count);

  function putFor({ queues, streaks, reversed }) {
    const blobs = [];
    const entries = streaks.flatMap(({ count, bytes, gap, oversize, ...alike }) => {
      lastId += gap + count;
      return span(lastId - count + 1, count).map((id) => ({
        ...alike,
        id,
        oversize,
        blobIndex: blobs.push(blobOf(id, bytes)) - 1,
      }));
    });
    // The second queue may get the same first blob, and then others.
    const entriesFor = (position: number) =>
      entries.map(({ oversize, ...entry }, at) => {
        const blobIndex = reversed && position > 0 && at > 0 ? entries.length - at : entry.blobIndex;
        return { ...entry, blobIndex, size: blobs[blobIndex].length + oversize };
      });
    return (storage: TestStorage) =>
      storage.write({
        blobs,
        puts: queues.map((queue, at) => ({ queue, shard: 0, entries: entriesFor(at), fleeting: storage !== plain })),
      });
  }

  function callFor(next): (storage: TestStorage) => Promise<unknown> {
    const { queue, removed, sought, recent, ...page } = next;
    if ("streaks" in next) return putFor(next);
    if (removed) return (storage) => storage.write({ removals: removed.map((each) => ({ queue, ids: idsOf(each) })) });
    if (sought) return ({ port }) => port.findEntries({ queue, ids: idsOf(sought) });
    const afterId = lastId - recent.age;
    return (storage) => storage.read(queue, { ...page, afterId, beforeId: afterId + recent.count });
  }

  for (const next of fc.sample(step, { seed: 9, numRuns: 400 })) {
    const call = callFor(next);
    expect(await call(bundling.storage)).toEqual(await call(plain));
  }

  expect((await bundling.held()).bundles).toBeGreaterThan(0);
  expect(await counters(bundling.storage)).toEqual(await counters(plain));
  for (const [queue, priority] of ["a", "b"].flatMap((queue) => [4, 5].map((priority) => [queue, priority] as const))) {
    expect(await bundling.storage.read(queue, { priority })).toEqual(await plain.read(queue, { priority }));
  }
});
