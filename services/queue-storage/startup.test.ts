import { randomUUID } from "node:crypto";
import { readFile } from "node:fs/promises";
import { describe, expect, test } from "vitest";
import { createDatabase } from "../../test/support/infrastructure.ts";
import {
  connectSql,
  createTestStorage,
  put,
  startDatabaseProxy,
  startTestStorage,
} from "../../test/support/storage.ts";
import { schemaSql } from "./schema.ts";

const CONFIGURATION = "resource.configuration";
const DEFAULT_NAME = { tableNamePrefix: "xb", entriesTableName: "entries" };

const uniqueName = () => `n${randomUUID().slice(0, 8)}`;
const changed = (url: string, parts: Partial<URL>) => Object.assign(new URL(url), parts).href;

async function refusal(url: string, settings = {}) {
  await using storage = createTestStorage(url, settings);
  const error = await storage.start().then(
    () => expect.unreachable("the service started"),
    (error) => error,
  );
  expect(storage.logged).toEqual([]);
  return { code: error.code, message: error.message };
}

const saying = (code: string, advice: string) => ({ code, message: expect.stringContaining(advice) });

describe("the schema", () => {
  test("is made once by replicas that start together", async () => {
    await using database = await createDatabase();
    const replicas = [1, 2, 3, 4].map(() => createTestStorage(database.url, DEFAULT_NAME));
    try {
      await Promise.all(replicas.map((replica) => replica.start()));
      await Promise.all(replicas.map((replica, id) => replica.write(put("q", id))));

      expect(await replicas[0].read("q")).toHaveLength(4);
    } finally {
      await Promise.all(replicas.map((replica) => replica.stop()));
    }
  });

  test("has the common table under its documented name and columns", async () => {
    await using database = await createDatabase();
    await using storage = await startTestStorage(database.url, { tableNamePrefix: "XB_", entriesTableName: "ENTRIES" });
    await using sql = await connectSql(database.url);
    await storage.write(put("q", 1));

    const rows = await sql.rows("SELECT dataId, queueName, prio, flag, durable, byteSize, blob FROM XB_ENTRIES");

    expect(rows.map(Object.values)).toEqual([["1", "q", 5, "", true, "10", Buffer.from("blob")]]);
  });

  test("isolates brokers with different table names, however alike or awkward", async () => {
    await using database = await createDatabase();
    const names = ["xbentries", "xbentries_records", "xbentries_", "order", "removed", "x".repeat(40)];
    for (const name of names) {
      await using storage = await startTestStorage(database.url, { tableNamePrefix: "", entriesTableName: name });
      await storage.port.heartbeat({
        group: "g",
        member: { id: name, address: "", leaving: false },
        lifetimeMs: 60_000,
      });
      expect((await storage.port.acquireLeases({ member: name, names: ["x"] })).leases).toMatchObject([{ fence: 1 }]);

      const records = [{ kind: "k", key: name, shard: 0, value: Buffer.alloc(0), lifetimeMs: 0 }];
      await storage.write({ ...put("q", 1, 2), records, ticket: { writer: "w", number: 1 } });
      await storage.write({ removals: [{ queue: "q", ids: [2] }] });

      expect(await storage.read("q")).toHaveLength(1);
      expect((await storage.port.listRecords({ kind: "k", prefix: "", shards: [], after: "" })).records).toEqual(
        records,
      );
    }
  });

  test.each(["", "1st", "a b", 'a"; DROP TABLE b; --', "a__records", "pg_class", "é", "x".repeat(41)])(
    "is not made under the name %j",
    (entriesTableName) => {
      expect(() => schemaSql({ tableNamePrefix: "", entriesTableName })).toThrow("cannot be a table name");
    },
  );

  test("is upgraded from an older version, with its data", async () => {
    await using database = await createDatabase();
    await using sql = await connectSql(database.url);
    await sql.rows(await readFile(new URL("./migrations/001-tables.sql", import.meta.url), "utf8"));
    await sql.rows(`CREATE TABLE xbentries__schema AS SELECT 1 AS version;
                    INSERT INTO xbentries VALUES (1, 'q', 5, '', true, 3, 'old', '')`);
    expect(await refusal(database.url, { ...DEFAULT_NAME, dbAdmin: false })).toEqual(
      saying(CONFIGURATION, "has version 1 of the schema"),
    );

    await using storage = await startTestStorage(database.url, DEFAULT_NAME);

    expect(await storage.read("q")).toMatchObject([{ blob: Buffer.from("old") }]);
  });

  test("is refused if it is newer", async () => {
    await using database = await createDatabase();
    await using sql = await connectSql(database.url);
    await sql.rows(`${schemaSql(DEFAULT_NAME)} INSERT INTO xbentries__schema VALUES (999)`);

    expect(await refusal(database.url, DEFAULT_NAME)).toEqual(saying(CONFIGURATION, "upgrade BlasterMQ"));
  });

  test("leaves somebody else's table of the same name alone", async () => {
    await using database = await createDatabase();
    await using sql = await connectSql(database.url);
    await sql.rows("CREATE TABLE XBENTRIES (dataId bigint)");

    expect(await refusal(database.url, DEFAULT_NAME)).toEqual(saying(CONFIGURATION, "another --table-name-prefix"));
    expect(await sql.count("pg_class WHERE relname LIKE 'xbentries%'")).toBe(1);
  });

  test("can be made by an administrator for a role that may not create anything", async () => {
    await using database = await createDatabase();
    await using sql = await connectSql(database.url);
    const role = uniqueName();
    await sql.rows(`CREATE ROLE ${role} LOGIN PASSWORD 'secret'; REVOKE CREATE ON SCHEMA public FROM PUBLIC`);
    const url = changed(database.url, { username: role, password: "secret" });
    const settings = { ...DEFAULT_NAME, dbAdmin: false };
    expect(await refusal(url, DEFAULT_NAME)).toEqual(saying(CONFIGURATION, "permission denied"));
    expect(await refusal(database.url, settings)).toEqual(saying(CONFIGURATION, '"blastermq schema"'));
    expect(await sql.count("pg_class WHERE relname LIKE 'xbentries%'")).toBe(0);

    await sql.rows(schemaSql(settings));
    await sql.rows(schemaSql(settings));
    await sql.rows(`GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA public TO ${role}`);

    await using storage = await startTestStorage(url, settings);
    await storage.write({ ...put("q", 1, 2), blobs: [Buffer.alloc(20_000)], ticket: { writer: "w", number: 1 } });
    await storage.write({ removals: [{ queue: "q", ids: [1] }] });
    expect(await storage.read("q")).toMatchObject([{ id: 2 }]);
  });
});

describe("a start", () => {
  test("says what to do about a wrong URL, without showing the password", async () => {
    await using database = await createDatabase();
    const { password, host } = new URL(database.url);
    const cases = [
      [changed(database.url, { password: "hunter2" }), "check the user and password"],
      [changed(database.url, { pathname: "/absent" }), "create the database"],
      [changed(database.url, { search: "?sslmode=verify-full" }), "check the ssl options"],
      [`postgres://joe:hunter2/x@${host}/db`, "percent-encoded"],
      [`mysql://joe:hunter2@${host}/db`, "write it as postgres://"],
    ];
    for (const [url, advice] of cases) {
      const error = await refusal(url);
      expect(error).toEqual(saying(CONFIGURATION, advice));
      expect(error.message).not.toContain("hunter2");
      expect(error.message).not.toContain(`:${password}@`);
    }
  });

  test.each([
    ["default_transaction_isolation = serializable", saying(CONFIGURATION, "'read committed'")],
    ["default_transaction_read_only = on", saying("resource.db.unavailable", "the primary")],
  ])("is refused under %s", async (setting, expected) => {
    await using database = await createDatabase();
    await using sql = await connectSql(database.url);
    await sql.rows(`ALTER DATABASE ${new URL(database.url).pathname.slice(1)} SET ${setting}`);

    expect(await refusal(database.url)).toEqual(expected);
  });

  test("is refused on a database that is not in UTF-8", async () => {
    await using database = await createDatabase();
    await using sql = await connectSql(database.url);
    const name = uniqueName();
    await sql.rows(`CREATE DATABASE ${name} TEMPLATE template0 ENCODING 'LATIN1' LOCALE 'C'`);

    expect(await refusal(changed(database.url, { pathname: `/${name}` }))).toEqual(saying(CONFIGURATION, "'UTF8'"));
  });

  test("can be repeated until the database is within reach", async () => {
    await using database = await createDatabase();
    await using proxy = await startDatabaseProxy(database.url);
    await using storage = createTestStorage(proxy.url);
    proxy.refuse();
    const unreachable = saying("resource.db.unavailable", `cannot reach Postgres at ${new URL(proxy.url).host}`);
    await expect(storage.start()).rejects.toMatchObject(unreachable);
    await expect(storage.read("q")).rejects.toMatchObject({ code: "resource.db.unavailable" });

    proxy.restore();
    await storage.start();

    expect(await storage.read("q")).toEqual([]);
  });

  test("that waits for a silent server ends at once with a stop, or else with its deadline", async () => {
    await using database = await createDatabase();
    await using proxy = await startDatabaseProxy(database.url);
    proxy.freeze();
    const storage = createTestStorage(proxy.url, { connectionBusyTimeoutMs: 3_600_000 });
    const starting = storage.start().catch((error) => error);
    await expect.poll(proxy.connections, { timeout: 10_000 }).toBe(1);
    await storage.stop();

    expect(await starting).toMatchObject({ code: "resource.db.unavailable" });
    expect(await refusal(proxy.url, { connectionBusyTimeoutMs: 50 })).toEqual(
      saying("resource.db.unavailable", "check that it is running"),
    );
  });
});
