import { randomBytes } from "node:crypto";
import pg from "pg";
import { expect, test } from "vitest";
import { createDatabase } from "../../test/support/infrastructure.ts";
import { schemaSql } from "./schema.ts";

const DEFAULT = schemaSql({ tableNamePrefix: "XB", entriesTableName: "ENTRIES" });

async function emptyDatabase() {
  const database = await createDatabase();
  const client = new pg.Client(database.url);
  await client.connect();
  return {
    run: (sql: string) => client.query(sql),
    staged: async (table: string) => (await client.query(`SELECT FROM ${table}__records`)).rowCount,
    [Symbol.asyncDispose]: () => client.end().then(() => database[Symbol.asyncDispose]()),
  };
}

test("brokers that share a database each have their own publish", async () => {
  await using database = await emptyDatabase();
  await database.run(schemaSql({ tableNamePrefix: "test_", entriesTableName: "entries" }));
  await database.run(DEFAULT);
  await database.run("SELECT blastermq.publish('t', 'x'), blastermq_test_entries.publish('t', 'x')");
  await database.run("SELECT blastermq_test_entries.publish('t', 'y')");
  expect([await database.staged("xbentries"), await database.staged("test_entries")]).toEqual([1, 2]);
});

test("a role that may not create a schema gets its tables, and publish once it is given one", async () => {
  await using database = await emptyDatabase();
  const role = `broker_${randomBytes(4).toString("hex")}`;
  await database.run(`CREATE ROLE ${role}; GRANT CREATE ON SCHEMA public TO ${role}; SET ROLE ${role}`);
  await database.run(DEFAULT);
  await expect(database.run("SELECT blastermq.publish('t', 'x')")).rejects.toThrow("does not exist");

  await database.run(`RESET ROLE; CREATE SCHEMA blastermq AUTHORIZATION ${role}; SET ROLE ${role}`);
  await database.run("CALL xbentries__install_publish('blastermq')");
  await database.run("SELECT blastermq.publish('t', 'x')");
  expect(await database.staged("xbentries")).toBe(1);
});

test("a later migration finds the tables although the new schema leads the search path", async () => {
  await using database = await emptyDatabase();
  // What "$user" makes of the default path for a role named blastermq.
  await database.run("SET search_path = blastermq, public");
  await database.run(DEFAULT);
  await database.run(DEFAULT);
  expect((await database.run("SELECT FROM pg_tables WHERE schemaname = 'blastermq'")).rowCount).toBe(0);
});
