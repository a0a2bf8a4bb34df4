import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { bareCalls } from "../../support/bare-calls.ts";
import { describeEachShape, startBroker, type TestBroker, unique } from "../../support/broker.ts";
import { basic } from "../../support/http-api.ts";
import { connectSql } from "../../support/storage.ts";
import { EAGER_PUBLISHERS } from "../eager-publishers.ts";
import { absentSubscriber, inParallel, queuedFor } from "../traffic.ts";
import { checkPeaks, perSecond, report } from "./measure.ts";

const CONNECTIONS = 32;
const MESSAGES_EACH = 64;
const BYTES = 250_000;
const COUNT = CONNECTIONS * MESSAGES_EACH;

/** 32 MiB of single calls may wait, which grpc-js holds twice, and those that are turned away are read first. */
const BOUNDS_MB = { "gRPC calls": 400, HTTP: 400 };

/** A commit holds about 4 MiB at most, so this leaves storage under 42 MB a second. */
const SLOW_DOWN = `
  CREATE FUNCTION dawdle() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_sleep(0.1); RETURN NULL; END';
  CREATE TRIGGER dawdle AFTER INSERT ON xbentries EXECUTE FUNCTION dawdle()`;

/** Makes eight calls at a time, and repeats those that are turned away. */
async function insist(publish: () => Promise<boolean>): Promise<void> {
  await inParallel(8, async () => {
    for (let published = 0; published < MESSAGES_EACH / 8; published++) while (!(await publish())) await sleep(1_000);
  });
}

const eager = (protocol: keyof typeof EAGER_PUBLISHERS) => async (broker: TestBroker, topic: string) =>
  (await EAGER_PUBLISHERS[protocol](broker, { topic, bytes: BYTES })).send(MESSAGES_EACH);

const PUBLISHERS = {
  "gRPC streams": eager("a gRPC stream"),
  SOCKET: eager("SOCKET"),

  async "gRPC calls"(broker: TestBroker, topic: string) {
    const { call, connect } = bareCalls(broker.address);
    const { secret } = await connect(unique("user"));
    const message = { topic, content: Buffer.alloc(BYTES), persistent: true, volatile: true };
    await insist(() =>
      call("publish", secret, { message }).then(
        () => true,
        (error) => (error.code === "resource.temporaryUnavailable" ? false : Promise.reject(error)),
      ),
    );
  },

  async HTTP(broker: TestBroker, topic: string) {
    const request = { method: "POST", headers: basic(unique("user")), body: Buffer.alloc(BYTES) };
    await insist(async () => {
      const response = await fetch(
        `${broker.ready.http}/api/v1/topics/${topic}?persistent=true&volatile=true`,
        request,
      );
      expect([200, 503], await response.text()).toContain(response.status);
      return response.ok;
    });
  },
};

describeEachShape("32 publishers offer 512 MB to slow storage", (shape) => {
  test.each(Object.keys(PUBLISHERS))("over %s", async (protocol) => {
    await using broker = await startBroker({ shape, replicas: 1 });
    await using sql = await connectSql(broker.databaseUrl);
    const { session, topic } = await absentSubscriber(broker);
    await sql.rows(SLOW_DOWN);
    const speed = await perSecond((COUNT * BYTES) / 1e6, async () => {
      await inParallel(CONNECTIONS, () => PUBLISHERS[protocol](broker, topic));
      await expect.poll(() => queuedFor(sql, session), { timeout: 120_000, interval: 500 }).toBe(COUNT);
    });
    report({ "MB stored a second": speed });
    checkPeaks(broker, BOUNDS_MB[protocol]);
  });
});
