import { expect, test } from "vitest";
import { describeEachShape, startBroker } from "../../support/broker.ts";
import { connectSql } from "../../support/storage.ts";
import { deafSubscriber } from "../deaf-subscriber.ts";
import { absentSubscriber, flood, queuedFor, takeFlood } from "../traffic.ts";
import { checkPeaks, perSecond, report } from "./measure.ts";

const GIGABYTE = { count: 10_000, bytes: 100_000, window: 32 };
const PROBE = { count: 20_000 };
const MIN_SHARE_OF_SPEED = 0.5;

describeEachShape("a subscriber that has stopped reading", (shape) => {
  test("is sent 1 GB, slows no other, and gets all of it later", async () => {
    await using broker = await startBroker({ shape, replicas: 1 });
    await using sql = await connectSql(broker.databaseUrl);
    const publisher = await broker.connect();
    const { session: reader, topic } = await absentSubscriber(broker);
    const speedOfReader = () =>
      perSecond(PROBE.count, () =>
        Promise.all([flood(publisher, { topic, ...PROBE }), takeFlood(broker, reader, PROBE.count)]),
      );
    await speedOfReader();
    const alone = await speedOfReader();

    const deaf = await deafSubscriber(broker, "bulk");
    await flood(publisher, { topic: "bulk", ...GIGABYTE });
    const beside = await speedOfReader();
    report({ "another subscriber's messages a second": { alone, beside } });
    expect.soft(beside / alone).toBeGreaterThan(MIN_SHARE_OF_SPEED);
    expect(deaf.isLinked()).toBe(true);
    expect(await queuedFor(sql, deaf.session)).toBe(GIGABYTE.count);

    await takeFlood(broker, deaf.session, GIGABYTE.count);
    checkPeaks(broker);
  });
});
