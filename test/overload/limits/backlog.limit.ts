import { expect, test } from "vitest";
import { describeEachShape, startBroker } from "../../support/broker.ts";
import { connectSql } from "../../support/storage.ts";
import { absentSubscriber, flood, queuedFor, takeFlood } from "../traffic.ts";
import { checkPeaks, perSecond, report } from "./measure.ts";

const COUNT = 1_000_000;

describeEachShape("a backlog", (shape) => {
  test("of 1,000,000 messages is stored, taken over after a restart, and delivered", async () => {
    await using broker = await startBroker({ shape, replicas: 1 });
    await using sql = await connectSql(broker.databaseUrl);
    const { session, topic } = await absentSubscriber(broker);
    await using publisher = await broker.connect();

    report({ "published a second": await perSecond(COUNT, () => flood(publisher, { topic, count: COUNT })) });
    expect(await queuedFor(sql, session)).toBe(COUNT);
    checkPeaks(broker);

    await broker.restart();
    report({ "delivered a second": await perSecond(COUNT, () => takeFlood(broker, session, COUNT)) });
    expect(await queuedFor(sql, session)).toBe(0);
    checkPeaks(broker);
  });
});
