import { expect, test } from "vitest";
import type { Server } from "../../bench/system.ts";
import { measureThroughput, median } from "../../bench/workloads.ts";
import { startBroker, type TestBroker } from "../../support/broker.ts";
import { OtlpReceiver } from "../../telemetry/otlp-receiver.ts";

const WARM_UP_ROUNDS = 2;
const ROUNDS = 5;
const MESSAGES = 40_000;

/** The share of messages that are traced. The first exports nothing, and is what the others are compared with. */
const RATIOS = [undefined, 0, 0.01, 1];

function serverOf(broker: TestBroker): Server {
  return {
    async open(topic, [subscriber]) {
      const [receiver, publisher] = [
        await broker.connect({ session: `${topic}/1`, durable: true }),
        await broker.connect(),
      ];
      await receiver.subscribe({ topic }, (update) => subscriber(update.content));
      return {
        publish: (content) => publisher.publish({ topic, content, persistent: true }),
        close: async () => void (await Promise.all([receiver.disconnect(), publisher.disconnect()])),
      };
    },
    stop: async () => broker[Symbol.asyncDispose](),
  };
}

test("what tracing costs a standalone broker, in CPU time for each persistent message", async () => {
  await using receiver = await new OtlpReceiver().start();
  const rows: { ratio?: number; server: Server; costs: number[] }[] = [];
  try {
    for (const ratio of RATIOS) {
      const sampling = { OTEL_TRACES_SAMPLER: "parentbased_traceidratio", OTEL_TRACES_SAMPLER_ARG: `${ratio}` };
      const env = ratio === undefined ? {} : { OTEL_EXPORTER_OTLP_ENDPOINT: receiver.url, ...sampling };
      rows.push({ ratio, server: serverOf(await startBroker({ env })), costs: [] });
    }
    for (let round = -WARM_UP_ROUNDS; round < ROUNDS; round++) {
      for (const { ratio, server, costs } of rows) {
        const messages = ratio === 1 ? MESSAGES / 4 : MESSAGES;
        const { cpuPerDelivery } = await measureThroughput(server, { subscribers: 1, messages });
        if (round >= 0) costs.push(cpuPerDelivery.broker);
      }
    }
  } finally {
    for (const { server } of rows) await server.stop();
  }

  expect(receiver.requests.items.map(({ path }) => path)).toContain("/v1/traces");
  console.table(
    rows.map(({ ratio, costs }) => ({
      traced: ratio === undefined ? "no export" : `${100 * ratio}%`,
      µs: costs.map((cost) => cost.toFixed(1)).join(" "),
      "ratio of medians": (median(costs) / median(rows[0].costs)).toFixed(2),
    })),
  );
});
