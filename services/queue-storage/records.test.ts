import { beforeAll, expect, test } from "vitest";
import { createDatabase } from "../../test/support/infrastructure.ts";
import { connectSql, put, startTestStorage, type TestStorage } from "../../test/support/storage.ts";

let database: Awaited<ReturnType<typeof createDatabase>>;
beforeAll(async () => {
  database = await createDatabase();
  return () => database[Symbol.asyncDispose]();
});

function record(key: string, fields = {}) {
  return { kind: "k", key, shard: 0, value: Buffer.from(key), lifetimeMs: 0, ...fields };
}

async function list({ port }: TestStorage, request = {}) {
  const { records, more } = await port.listRecords({ kind: "k", prefix: "", shards: [], after: "", ...request });
  return { keys: records.map(({ key }) => key), more };
}

test("records are added, replaced and deleted, with deletions first", async () => {
  await using storage = await startTestStorage(database.url);
  await storage.write({ records: [record("c"), record("b"), record("a"), record("a", { kind: "other" })] });
  const replaced = record("b", { shard: 9, value: Buffer.alloc(0) });
  await storage.write({
    ...put("q", 1),
    deletedRecords: ["a", "c", "absent"].map((key) => ({ kind: "k", key })),
    records: [replaced, record("c")],
  });

  const expected = [replaced, record("c")];
  expect(await storage.port.getRecords({ kind: "k", keys: ["a", "b", "c"] })).toEqual({ records: expected });
  expect((await storage.port.listRecords({ kind: "k", prefix: "", shards: [], after: "" })).records).toEqual(expected);
  expect((await list(storage, { kind: "other" })).keys).toEqual(["a"]);
  expect(await storage.port.getRecords({ kind: "k", keys: [] })).toEqual({ records: [] });
});

test("of the writes that rest on one state of a record, one is applied", async () => {
  await using storage = await startTestStorage(database.url);
  const valueNow = async () => (await storage.port.getRecords({ kind: "k", keys: ["a"] })).records[0]?.value;

  for (const round of ["absent", "present"]) {
    const premise = { kind: "k", key: "a", value: await valueNow() };
    const values = ["1", "2", "3", "4", "5", "6"].map((number) => Buffer.from(round + number));
    const outcomes = await Promise.allSettled(
      values.map((value) => storage.write({ premise, records: [record("a", { value })] })),
    );
    expect(values.filter((_, index) => outcomes[index].status === "fulfilled")).toEqual([await valueNow()]);
    expect(outcomes.flatMap(({ reason }) => reason?.code ?? [])).toEqual(
      Array(5).fill("resource.temporaryUnavailable.fenced"),
    );
  }
});

test.each([
  ["occurs twice", ["a", "a"]],
  ["is empty", ["a", ""]],
])("a write is refused if a key %s", async (_, keys) => {
  await using storage = await startTestStorage(database.url);

  const write = storage.write({ records: keys.map((key) => record(key)) });

  await expect(write).rejects.toMatchObject({ code: "user.illegalArgument" });
  expect((await list(storage)).keys).toEqual([]);
});

test("a prefix is text, not a pattern", async () => {
  await using storage = await startTestStorage(database.url);
  const keys = ["A", "a", "a\n1", "a%", "a%\u{10ffff}x", "a\\", "a_", "ab", "b", "é"];
  await storage.write({ records: keys.map((key) => record(key)) });

  for (const prefix of ["", "%", "a", "a%", "a_", "a\\", "a\n", "é", "z"]) {
    expect((await list(storage, { prefix })).keys).toEqual(keys.filter((key) => key.startsWith(prefix)));
  }
});

test("a listing is filtered by shard and cut into pages by count and by bytes", async () => {
  await using storage = await startTestStorage(database.url);
  const keys = Array.from({ length: 1500 }, (_, index) => `r${String(index).padStart(4, "0")}`);
  const large = [2_000_000, 400_000, 400_000, 400_000].map((size, i) => record(`s${i}`, { value: Buffer.alloc(size) }));
  await storage.write({ records: [...keys.map((key, index) => record(key, { shard: index % 500 })), ...large] });

  expect(await list(storage)).toEqual({ keys: keys.slice(0, 1000), more: true });
  expect(await list(storage, { prefix: "r", after: "r0499" })).toEqual({ keys: keys.slice(500), more: false });
  expect(await list(storage, { prefix: "r0", shards: [7] })).toEqual({ keys: ["r0007", "r0507"], more: false });
  expect(await list(storage, { prefix: "s" })).toEqual({ keys: ["s0"], more: true });
  expect(await list(storage, { after: "s0" })).toEqual({ keys: ["s1", "s2"], more: true });
});

test("a record vanishes at the end of its lifetime, unless it was renewed", async () => {
  await using storage = await startTestStorage(database.url);
  await storage.write({ records: ["brief", "kept", "renewed"].map((key) => record(key, { lifetimeMs: 20 })) });
  await storage.write({ records: [record("kept"), record("renewed", { lifetimeMs: 30 * 86_400_000 })] });

  await expect.poll(() => list(storage), { timeout: 10_000 }).toEqual({ keys: ["kept", "renewed"], more: false });
  expect(await storage.port.getRecords({ kind: "k", keys: ["brief"] })).toEqual({ records: [] });
});

test("expired records, old writers and dead members are swept, and nothing else", async () => {
  await using storage = await startTestStorage(database.url);
  await using sql = await connectSql(database.url);
  const { table } = storage;
  const expired = Array.from({ length: 2500 }, (_, index) => record(`r${index}`, { lifetimeMs: 1 }));
  await storage.write({ records: [...expired, record("kept"), record("later", { lifetimeMs: 50_000 })] });
  for (const [id, lifetimeMs] of Object.entries({ old: 0, recent: 60_000 })) {
    await storage.write({ ticket: { writer: id, number: 1 } });
    await storage.port.heartbeat({ group: "g", member: { id, address: "", leaving: false }, lifetimeMs });
  }
  await sql.rows(`UPDATE ${table}__writers SET used_at = now() - interval '8 days' WHERE writer = 'old'`);

  // A replica sweeps as soon as it starts.
  await using _replica = await startTestStorage(database.url, storage.settings);

  const members = () => sql.rows(`SELECT id FROM ${table}__members`);
  await expect.poll(members, { timeout: 10_000 }).toEqual([{ id: "recent" }]);
  expect(await sql.rows(`SELECT writer FROM ${table}__writers`)).toEqual([{ writer: "recent" }]);
  await expect.poll(() => sql.count(`${table}__records`), { timeout: 10_000 }).toBe(2);
});
