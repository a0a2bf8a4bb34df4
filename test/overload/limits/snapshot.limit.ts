import { expect, test } from "vitest";
import { describeEachShape, startBroker } from "../../support/broker.ts";
import { scrape } from "../../support/metrics.ts";
import { connectSql } from "../../support/storage.ts";
import { absentSubscriber, flood, takeFlood } from "../traffic.ts";
import { median, perSecond, report } from "./measure.ts";

/** Twice what a queue keeps in memory, so that each round reads from the table. */
const ROUND = 20_000;
const MIN_SHARE_WHILE_HELD = 0.25;
const MIN_SHARE_AFTERWARDS = 0.6;

describeEachShape("a snapshot that is held", (shape) => {
  test("while 100,000 messages pass stops nothing, and speed returns after it", async () => {
    await using broker = await startBroker({ shape, replicas: 1 });
    await using holder = await connectSql(broker.databaseUrl);
    const { session, topic } = await absentSubscriber(broker);
    const publisher = await broker.connect();
    const round = () => flood(publisher, { topic, count: ROUND }).then(() => takeFlood(broker, session, ROUND));
    const phase = async () => {
      const speeds = [];
      while (speeds.length < 5) speeds.push(await perSecond(ROUND, round));
      const metrics = await scrape(broker);
      return {
        perSecond: median(speeds),
        deadRows: metrics.sum("blastermq_storage_dead_rows"),
        oldestSeconds: Math.round(metrics.max("blastermq_storage_oldest_transaction_age_seconds")),
      };
    };

    await round();
    const before = await phase();
    await holder.rows("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT FROM xbentries LIMIT 1");
    const held = await phase();
    await holder.rows("COMMIT");
    const after = await phase();
    report({ before, held, after });
    expect(held.deadRows).toBeGreaterThan(90_000);
    expect(after.deadRows).toBeLessThan(held.deadRows);
    expect(held.perSecond / before.perSecond).toBeGreaterThan(MIN_SHARE_WHILE_HELD);
    expect(after.perSecond / before.perSecond).toBeGreaterThan(MIN_SHARE_AFTERWARDS);
  });
});
