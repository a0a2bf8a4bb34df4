import { expect, test } from "vitest";
import { MORNING, recall, tell, tellFromSql } from "../backup/story.ts";
import { startBroker } from "../support/broker.ts";
import { createDatabase, describeWith } from "../support/infrastructure.ts";
import { connectSql } from "../support/storage.ts";
import { startPgBouncer } from "./pgbouncer.ts";
import { absentSubscriber, flood, queuedFor, takeFlood } from "./traffic.ts";

describeWith(["pgbouncer"], "behind PgBouncer in transaction mode", () => {
  test("a broker migrates, stores, delivers, schedules and restarts", async () => {
    await using database = await createDatabase();
    await using pooler = await startPgBouncer(database.url);
    await using sql = await connectSql(pooler.url);
    await sql.rows("SET work_mem = '77MB'");
    expect(await sql.rows("SHOW work_mem")).not.toEqual([{ work_mem: "77MB" }]);

    const flags = ["--database-url", pooler.url, "--queue-cache-entries", "100"];
    await using broker = await startBroker({ embedded: true, time: MORNING, flags });
    const { session, topic } = await absentSubscriber(broker);
    await flood(await broker.connect(), { topic, count: 2_000 });
    await tell(broker);
    await broker.stop();
    await tellFromSql(pooler.url);
    await broker.restart();

    await takeFlood(broker, session, 2_000);
    expect(await queuedFor(sql, session)).toBe(0);
    await recall(broker, { fromSql: true });
    expect(broker.log).not.toMatch(/"level":"(error|fatal)"/);
  });
});
