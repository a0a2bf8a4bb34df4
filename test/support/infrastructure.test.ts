import pg from "pg";
import { expect, test } from "vitest";
import { createDatabase } from "./infrastructure.ts";

async function query(url, sql) {
  const client = new pg.Client(url);
  await client.connect();
  return (await client.query(sql).finally(() => client.end())).rows;
}

test("each database is its own, and is gone after use", async () => {
  await using kept = await createDatabase();
  let droppedUrl: string;
  {
    await using dropped = await createDatabase();
    droppedUrl = dropped.url;
    await query(dropped.url, "CREATE TABLE mine ()");
    expect(await query(kept.url, "SELECT to_regclass('mine') AS found")).toEqual([{ found: null }]);
  }
  await expect(query(droppedUrl, "SELECT 1")).rejects.toThrow(/does not exist/);
});
