import { describe, expect, test } from "vitest";
import { createDatabase } from "../../test/support/infrastructure.ts";
import {
  BACKENDS,
  connectSql,
  put,
  startDatabaseProxy,
  startTestStorage,
  type TestStorage,
} from "../../test/support/storage.ts";

const UNAVAILABLE = { code: "resource.db.unavailable", retryable: true };
const OUTAGE_AND_RECOVERY = [expect.stringContaining("the database is unavailable"), "the database is available again"];
const PATIENTLY = { timeout: 10_000 };
const HEARTBEAT = { group: "g", member: { id: "a", address: "", leaving: false }, lifetimeMs: 5000 };

const fillPool = (storage: TestStorage) => Promise.all(Array.from({ length: 8 }, () => storage.read("q")));
const nameOf = (url: string) => new URL(url).pathname.slice(1);

/** Has the database run some PL/pgSQL for each new entry, just before the commit. */
function onCommit(table: string, body: string): string {
  return `CREATE FUNCTION hook() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN ${body}; RETURN NULL; END $$;
          CREATE CONSTRAINT TRIGGER hook AFTER INSERT ON ${table} INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION hook()`;
}

describe("a commit", () => {
  test.each([
    ["on", "on"],
    ["off", "on"],
    ["remote_apply", "remote_apply"],
  ])("under synchronous_commit=%s is %s unless the write is lazy", async (serverDefault, expected) => {
    await using database = await createDatabase();
    await using sql = await connectSql(database.url);
    await sql.rows(`ALTER DATABASE ${nameOf(database.url)} SET synchronous_commit = ${serverDefault}`);
    await using storage = await startTestStorage(database.url, { connectionPoolSize: 1 });
    await sql.rows("CREATE TABLE commits (id bigint, level text)");
    await sql.rows(
      onCommit(storage.table, "INSERT INTO commits VALUES (NEW.dataId, current_setting('synchronous_commit'))"),
    );

    for (const [id, lazy] of [false, true, false].entries()) await storage.write({ ...put("q", id), lazy });

    const levels = await sql.rows("SELECT level FROM commits ORDER BY id");
    expect(levels.map(({ level }) => level)).toEqual([expected, "off", expected]);
  });

  test("is a prepared statement on a direct connection", async () => {
    await using database = await createDatabase();
    await using storage = await startTestStorage(database.url);
    await using sql = await connectSql(database.url);
    await sql.rows("CREATE TABLE prepared (name text)");
    await sql.rows(onCommit(storage.table, "INSERT INTO prepared SELECT name FROM pg_prepared_statements"));

    await storage.write(put("q", 1));

    expect(await sql.rows("SELECT name FROM prepared")).toEqual([{ name: "write" }]);
  });

  test("that is slow holds up neither lazy removals from its queue nor writes to others", async () => {
    await using database = await createDatabase();
    await using storage = await startTestStorage(database.url);
    await using sql = await connectSql(database.url);
    await storage.write(put("q", 1));
    await sql.rows(onCommit(storage.table, "PERFORM pg_advisory_xact_lock(NEW.dataId)"));
    await sql.rows("SELECT pg_advisory_lock(2)");
    const slow = storage.write(put("q", 2));
    await expect.poll(sql.blocked, PATIENTLY).toBe(1);

    await storage.write({ removals: [{ queue: "q", ids: [1] }], lazy: true });
    await storage.write(put("other", 3));
    expect(await storage.read("q")).toEqual([]);

    // The queue looks empty, but must not lose the counters of the entry on its way.
    const dropping = storage.write({ droppedQueues: ["q"], lazy: true });
    await expect.poll(sql.blocked, PATIENTLY).toBe(2);
    await sql.rows("SELECT pg_advisory_unlock(2)");
    await Promise.all([slow, dropping]);
    const { queues } = await storage.port.listQueues({ shards: [], queue: "q", after: "" });
    expect(queues).toMatchObject([{ priorities: [{ entries: 1 }] }]);
  });

  test.each([
    ["a full disk is retryable", "RAISE disk_full", UNAVAILABLE],
    ["a fault in the SQL is not", "RAISE undefined_column", { code: "internal.unknown", retryable: false }],
  ])("that fails: %s", async (_, fault, expected) => {
    await using database = await createDatabase();
    await using storage = await startTestStorage(database.url);
    await using sql = await connectSql(database.url);
    await sql.rows(onCommit(storage.table, fault));

    await expect(storage.write(put("q", 1))).rejects.toMatchObject(expected);
    expect(await storage.read("q")).toEqual([]);
  });

  test("that loses a deadlock is tried again", async () => {
    await using database = await createDatabase();
    await using storage = await startTestStorage(database.url);
    await using sql = await connectSql(database.url);
    await sql.rows("CREATE SEQUENCE attempts");
    await sql.rows(onCommit(storage.table, "IF nextval('attempts') < 3 THEN RAISE deadlock_detected; END IF"));

    await storage.write(put("q", 1));

    expect(await storage.read("q")).toHaveLength(1);
    expect(storage.logged).toEqual([]);
  });
});

describe("the pool", () => {
  test("survives the death of its connections, idle or in use", async () => {
    await using database = await createDatabase();
    await using storage = await startTestStorage(database.url);
    await using sql = await connectSql(database.url);
    await Promise.all([fillPool(storage), storage.port.heartbeat(HEARTBEAT)]);
    const resume = await sql.stallWrites(storage.table);
    const writes = Promise.allSettled([storage.write(put("q", 1)), storage.write(put("q", 2))]);
    await expect.poll(sql.blocked, PATIENTLY).toBe(2);

    await sql.rows(`SELECT pg_terminate_backend(pid, 10000) FROM ${BACKENDS}`);
    await resume();

    expect(await writes).toMatchObject([{ reason: UNAVAILABLE }, { reason: UNAVAILABLE }]);
    await storage.write(put("q", 3));
    expect(await storage.read("q")).toMatchObject([{ id: 3 }]);
    expect(storage.logged).toEqual(OUTAGE_AND_RECOVERY);
  });

  test("gives up all its connections to a silent server after one deadline", async () => {
    await using database = await createDatabase();
    await using proxy = await startDatabaseProxy(database.url);
    await using migrated = await startTestStorage(database.url);
    const impatient = { ...migrated.settings, databaseUrl: proxy.url, queryTimeoutMs: 1500 };
    await using storage = await startTestStorage(proxy.url, impatient);
    await fillPool(storage);

    proxy.strand();
    await expect(storage.write(put("q", 1))).rejects.toThrow("the database is unavailable: no answer within 1500 ms");

    await Promise.all([storage.write(put("q", 1)), fillPool(storage)]);
    expect(storage.logged).toEqual(OUTAGE_AND_RECOVERY);
  });

  test("replaces connections to a server that has become read-only", async () => {
    await using database = await createDatabase();
    await using proxy = await startDatabaseProxy(database.url);
    await using storage = await startTestStorage(proxy.url);
    await using sql = await connectSql(database.url);
    await sql.rows(`ALTER DATABASE ${nameOf(database.url)} SET default_transaction_read_only = on`);
    proxy.refuse();
    await expect(storage.write(put("q", 1))).rejects.toMatchObject(UNAVAILABLE);
    proxy.restore();
    await expect.poll(() => fillPool(storage), PATIENTLY).toHaveLength(8);

    await sql.rows(`ALTER DATABASE ${nameOf(database.url)} RESET default_transaction_read_only`);
    await expect(storage.write(put("q", 1))).rejects.toThrow("read-only");

    await Promise.all([1, 2, 3, 4].map((id) => storage.write(put("q", id))));
    expect(storage.logged).toEqual(OUTAGE_AND_RECOVERY);
  });

  test("bounds the queries that wait, in number and in time, while heartbeats pass them", async () => {
    await using database = await createDatabase();
    const small = { connectionPoolSize: 2, maxWaitingQueries: 1, connectionBusyTimeoutMs: 1500 };
    await using storage = await startTestStorage(database.url, small);
    await using sql = await connectSql(database.url);
    const resume = await sql.stallWrites(storage.table);
    const stalled = [storage.write(put("q", 1)), storage.write(put("q", 2))];
    await expect.poll(sql.blocked, PATIENTLY).toBe(2);

    const waiting = storage.write(put("q", 3)).catch((error) => error);
    await expect(storage.write(put("q", 4))).rejects.toThrow("1 queries are waiting");
    expect((await storage.port.heartbeat(HEARTBEAT)).group?.members).toHaveLength(1);
    expect(await waiting).toMatchObject(UNAVAILABLE);

    await resume();
    await Promise.all(stalled);
    expect(await storage.read("q")).toMatchObject([{ id: 1 }, { id: 2 }]);
  });

  test("finishes its work when it is stopped, takes no more, and closes its connections", async () => {
    await using database = await createDatabase();
    await using storage = await startTestStorage(database.url, { connectionPoolSize: 1 });
    await using sql = await connectSql(database.url);
    const writes = [1, 2, 3].map((id) => storage.write(put("q", id)));

    await Promise.all([storage.stop(), ...writes]);

    await expect(storage.read("q")).rejects.toMatchObject(UNAVAILABLE);
    expect(await sql.count(storage.table)).toBe(3);
    await expect.poll(() => sql.count(BACKENDS), PATIENTLY).toBe(0);
  });
});
