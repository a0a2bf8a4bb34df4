import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, test } from "vitest";
import { bareCalls } from "../support/bare-calls.ts";
import { type TestBroker, unique } from "../support/broker.ts";
import { collector } from "../support/collector.ts";
import { connectSql } from "../support/storage.ts";
import { EAGER_PUBLISHERS, type EagerPublisher } from "./eager-publishers.ts";
import { absentSubscriber, inParallel, MIB, PATIENTLY, queuedFor } from "./traffic.ts";

/** That nothing more is taken is no event. A machine that is slow can end this early, but can never fail a test by it. */
async function untilHeldUp(publisher: EagerPublisher): Promise<void> {
  for (let sent = -1; publisher.sent > sent; await sleep(300)) sent = publisher.sent;
}

export function slowStorage(broker: TestBroker): void {
  describe("while storage takes nothing", () => {
    test.each(Object.keys(EAGER_PUBLISHERS))("a publisher on %s is held up, and loses nothing", async (protocol) => {
      await using sql = await connectSql(broker.databaseUrl);
      const { session, topic } = await absentSubscriber(broker);
      const publisher = await EAGER_PUBLISHERS[protocol](broker, { topic, bytes: 4 * MIB });
      const release = await sql.stallWrites("xbentries");
      const sending = publisher.send(16);
      await expect.poll(sql.blocked, PATIENTLY).toBeGreaterThan(0);
      await untilHeldUp(publisher);
      const taken = publisher.sent;
      await release();
      await sending;
      // Some of it is in the kernel's buffers.
      expect(taken).toBeLessThan(14);
      await expect.poll(() => queuedFor(sql, session), PATIENTLY).toBe(16);
    });

    test("single gRPC calls past a bound are turned away, and can be repeated", async () => {
      await using sql = await connectSql(broker.databaseUrl);
      const { session, topic } = await absentSubscriber(broker);
      const { call, connect } = bareCalls(broker.address);
      const { secret } = await connect(unique("user"));
      const message = { topic, content: Buffer.alloc(MIB), persistent: true, volatile: true };
      const refusals = collector();

      const release = await sql.stallWrites("xbentries");
      const calls = inParallel(48, () => call("publish", secret, { message }).catch(refusals.add));
      await refusals.atLeast(8);
      await call("ping");
      await release();
      await calls;
      for (const refusal of refusals.items) {
        expect(refusal).toMatchObject({ code: "resource.temporaryUnavailable", retryable: true });
        await call("publish", secret, { message });
      }
      expect(await queuedFor(sql, session)).toBe(48);
    });
  });
}
