import { spawnSync } from "node:child_process";
import { join } from "node:path";
import pg from "pg";
import { expect, test } from "vitest";
import { CHECKOUT } from "./checkout.ts";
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

test.each([
  { CI: "", status: 0, summary: "1 passed | 1 skipped", says: 'Skipping "with redis": it needs' },
  { CI: "true", status: 1, summary: "1 failed | 1 passed", says: "may not be skipped, and it needs" },
])("a suite that lacks a package is named, and with CI=$CI the run has $summary", ({ CI, status, summary, says }) => {
  const run = spawnSync(join(CHECKOUT, "node_modules/.bin/vitest"), ["run"], {
    cwd: join(CHECKOUT, "test/support/without-redis"),
    env: { PATH: process.env.PATH, NO_COLOR: "1", CI },
    encoding: "utf8",
  });

  expect(run.stdout).toContain(`Tests  ${summary}`);
  expect(run.stderr).toContain(`${says} the Debian packages redis-server`);
  expect(run.status).toBe(status);
});
