import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { describeEachShape, startBroker, type TestBroker } from "../../support/broker.ts";
import { connectSql } from "../../support/storage.ts";
import { CLIENTS_RECORDS, churn, holdingsOf, inRedis, SHORT_MEMORY } from "../churn.ts";
import { checkPeaks, HEAP_PROBE, liveMegabytes, perSecond, report } from "./measure.ts";

const VISITS = Number(process.env.VISITS ?? 50_000);
/** So that code is compiled, and connections are made, before the first figures are taken. */
const WARM_UP_VISITS = 1_000;
/** As much as 100 bytes left by each visit. */
const MAX_GROWTH_MB = 5;
const MAX_REDIS_GROWTH_BYTES = 500_000;
/** Expired records are deleted once a minute. */
const SWEPT = { timeout: 180_000, interval: 2_000 };

/** The ids of notifications that are not kept are forgotten within a minute. */
const FORGOTTEN_MS = 61_000;

/** Once all that has expired is gone from the table and from memory. */
async function figuresAtRest(broker: TestBroker) {
  await using sql = await connectSql(broker.databaseUrl);
  await Promise.all([expect.poll(() => sql.count(CLIENTS_RECORDS), SWEPT).toBe(0), sleep(FORGOTTEN_MS)]);
  const redisBytes = await inRedis(broker, async (redis) => Number(/used_memory:(\d+)/.exec(await redis.info())[1]));
  const notifications = await sql.count("xbentries__records WHERE kind = 'notification'");
  return { holdings: await holdingsOf(broker), liveMB: await liveMegabytes(broker), redisBytes, notifications };
}

describeEachShape("churn", (shape) => {
  test("of 50,000 sessions and topics leaves memory, Redis and the tables as they were", async () => {
    await using broker = await startBroker({ shape, replicas: 1, flags: SHORT_MEMORY, env: HEAP_PROBE });
    await churn(broker, WARM_UP_VISITS);
    const before = await figuresAtRest(broker);
    report({ before });
    report({ "visits a second": await perSecond(VISITS, () => churn(broker, VISITS)) });
    const after = await figuresAtRest(broker);
    report({ after });

    checkPeaks(broker);
    expect.soft(after.holdings).toEqual(before.holdings);
    for (const [name, live] of Object.entries(after.liveMB)) {
      expect.soft(live - before.liveMB[name], name).toBeLessThan(MAX_GROWTH_MB);
    }
    if (shape === "cluster") expect(after.redisBytes - before.redisBytes).toBeLessThan(MAX_REDIS_GROWTH_BYTES);
  });
});
