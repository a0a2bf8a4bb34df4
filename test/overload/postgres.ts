import { expect, test } from "vitest";
import { type TestBroker, unique } from "../support/broker.ts";
import { scrape } from "../support/metrics.ts";
import { BACKENDS, connectSql } from "../support/storage.ts";
import { deafSubscriber } from "./deaf-subscriber.ts";
import { absentSubscriber, flood, inParallel, PATIENTLY, takeFlood } from "./traffic.ts";

export function postgres(broker: TestBroker): void {
  test("an old snapshot stops no delivery, and its age is a metric for as long as it is held", async () => {
    await using holder = await connectSql(broker.databaseUrl);
    const oldest = async () => (await scrape(broker)).max("blastermq_storage_oldest_transaction_age_seconds");
    const reads = async () =>
      (await scrape(broker)).sum("blastermq_storage_call_duration_seconds_count", { operation: "read" });
    const { session, topic } = await absentSubscriber(broker);
    const publisher = await broker.connect({ user: unique("user") });
    await holder.rows("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT FROM xbentries LIMIT 1");

    // The second backlog lies behind the dead rows of the first.
    for (const _round of [1, 2]) {
      await flood(publisher, { topic, count: 2_500, bytes: 4_000 });
      await takeFlood(broker, session, 2_500);
    }
    expect(await reads()).toBeGreaterThan(0);
    const [{ age }] = await holder.rows("SELECT extract(epoch FROM clock_timestamp() - now())::float8 AS age");
    await expect.poll(oldest, PATIENTLY).toBeGreaterThan(age);
    await holder.rows("COMMIT");
    await expect.poll(oldest, PATIENTLY).toBeLessThan(age);
  });

  test("no transaction is open while the broker waits for a subscriber", async () => {
    await using sql = await connectSql(broker.databaseUrl);
    const topic = unique("topic");
    await deafSubscriber(broker, topic);
    await flood(await broker.connect({ user: unique("user") }), { topic, count: 20, bytes: 100_000 });
    await expect.poll(() => sql.count(`${BACKENDS} AND xact_start IS NOT NULL`), PATIENTLY).toBe(0);
    expect(await sql.count(BACKENDS)).toBeGreaterThan(0);
  });

  test("32 publishers on topics of their own share their commits", async () => {
    await using sql = await connectSql(broker.databaseUrl);
    const prefix = unique("crowd");
    const clients = await inParallel(32, () => broker.connect({ user: unique("user") }));
    await inParallel(32, (index) => flood(clients[index], { topic: `${prefix}.${index}`, count: 10, window: 1 }));
    const [{ messages, commits }] = await sql.rows(
      `SELECT count(*)::integer AS messages, count(DISTINCT xmin::text)::integer AS commits
         FROM xbentries WHERE starts_with(queueName, $1)`,
      [`history:${prefix}`],
    );
    expect(messages).toBe(320);
    expect(commits).toBeLessThan(messages / 2);
  });

  test("no function in the database sends a NOTIFY, which would make all commits take turns", async () => {
    await using sql = await connectSql(broker.databaseUrl);
    const functions = "pg_proc WHERE pronamespace::regnamespace::text IN ('public', 'blastermq')";
    expect(await sql.count(functions)).toBeGreaterThan(0);
    expect(await sql.count(`${functions} AND prosrc ~* 'notify'`)).toBe(0);
  });
}
