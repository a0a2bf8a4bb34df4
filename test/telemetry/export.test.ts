import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { gunzipSync } from "node:zlib";
import { Server, ServerCredentials } from "@grpc/grpc-js";
import { expect, test } from "vitest";
import type { Update } from "../../lib/client/index.ts";
import { startBroker } from "../support/broker.ts";
import { CHECKOUT } from "../support/checkout.ts";
import { collector, numbered } from "../support/collector.ts";
import { runCommand } from "../support/command.ts";
import { sparePort } from "../support/spare-port.ts";
import { temporaryFolder } from "../support/temporary-folder.ts";
import { OtlpReceiver } from "./otlp-receiver.ts";

const TRACE_ID = "5b8aa5a2d2c872e8321cf37308d69df2";
const properties = { traceparent: `00-${TRACE_ID}-051581bf3cb55c13-01` };

/** With the default delays, it is the stop that sends all. */
async function publishAndStop(env: Record<string, string>): Promise<void> {
  await using broker = await startBroker({ env });
  const client = await broker.connect();
  await client.publish({ topic: "news", properties });
  await client.close();
  expect((await broker.stop()).code).toBe(0);
}

function expectSignals(traces: Buffer, metrics: Buffer): void {
  expect(traces.includes(Buffer.from(TRACE_ID, "hex"))).toBe(true);
  expect(metrics.toString()).toContain("blastermq.publish.duration");
}

test("an endpoint is enough to send both signals as protobuf, with the headers and compression asked for", async () => {
  await using receiver = await new OtlpReceiver().start();
  await publishAndStop({
    OTEL_EXPORTER_OTLP_ENDPOINT: receiver.url,
    OTEL_EXPORTER_OTLP_HEADERS: "x-team=night%20shift",
    OTEL_EXPORTER_OTLP_COMPRESSION: "gzip",
  });

  const requests = receiver.requests.items;
  const sentTo = (wanted: string) =>
    Buffer.concat(requests.filter(({ path }) => path === wanted).map(({ body }) => gunzipSync(body)));
  expectSignals(sentTo("/v1/traces"), sentTo("/v1/metrics"));
  expect(requests[0].headers).toMatchObject({ "content-type": "application/x-protobuf", "x-team": "night shift" });
});

test("both signals can go by gRPC", async () => {
  const server = new Server();
  const sent = { trace: [], metrics: [] };
  const asIs = (bytes: Buffer) => bytes;
  for (const [signal, service] of [
    ["trace", "TraceService"],
    ["metrics", "MetricsService"],
  ]) {
    const keep = ({ request }, respond) => {
      sent[signal].push(request);
      respond(null, Buffer.alloc(0));
    };
    server.register(`/opentelemetry.proto.collector.${signal}.v1.${service}/Export`, keep, asIs, asIs, "unary");
  }
  const port = await promisify(server.bindAsync).call(server, "127.0.0.1:0", ServerCredentials.createInsecure());

  const env = { OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${port}`, OTEL_EXPORTER_OTLP_PROTOCOL: "grpc" };
  await publishAndStop(env).finally(() => server.forceShutdown());
  expectSignals(Buffer.concat(sent.trace), Buffer.concat(sent.metrics));
});

test("metrics are pushed at the interval, and a ratio samples only what comes without a context", async () => {
  await using receiver = await new OtlpReceiver().start();
  await using broker = await startBroker({
    env: {
      ...receiver.env,
      OTEL_METRIC_EXPORT_INTERVAL: "1000",
      OTEL_SERVICE_NAME: "harbour",
      OTEL_RESOURCE_ATTRIBUTES: "deployment.environment.name=staging",
      OTEL_TRACES_SAMPLER: "parentbased_traceidratio",
      OTEL_TRACES_SAMPLER_ARG: "0.1",
    },
  });
  const [client, updates] = [await broker.connect({ durable: true, session: "reader/1" }), collector<Update>()];
  await client.subscribe({ topic: "news" }, updates.add);
  await client.publish(numbered(1_000).map((content) => ({ topic: "news", content })));
  await client.publish(numbered(20).map((content) => ({ topic: "news", content, properties })));

  const traced = (await updates.atLeast(1_020)).filter(({ properties }) => "traceparent" in properties);
  // Seven standard deviations to either side of 100.
  expect(traced.length - 20).toSatisfy((count) => count > 33 && count < 167);
  await receiver.trace(TRACE_ID, Array(20).fill("deliver"));

  const isComplete = ({ name, histogram }) =>
    name === "blastermq.publish.duration" && histogram.dataPoints[0].count === 1_020;
  expect((await receiver.metrics.until((metrics) => metrics.some(isComplete))).find(isComplete)).toMatchObject({
    unit: "s",
    resource: { "service.name": "harbour", "deployment.environment.name": "staging" },
  });
});

test("a collector that is away costs no message and one warning", async () => {
  const env = {
    OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${await sparePort()}`,
    OTEL_EXPORTER_OTLP_TIMEOUT: "100",
    OTEL_BSP_SCHEDULE_DELAY: "10",
  };
  await using broker = await startBroker({ env });
  const [client, updates] = [await broker.connect({ durable: true, session: "reader/1" }), collector()];
  await client.subscribe({ topic: "news" }, updates.add);
  await client.publish(numbered(2_000).map((content) => ({ topic: "news", content })));
  await updates.atLeast(2_000);
  await broker.process.logged("some telemetry is lost");
  await client.close();

  expect((await broker.stop()).code).toBe(0);
  expect(broker.log.match(/some telemetry is lost/g)).toHaveLength(1);
});

test("OTEL_SDK_DISABLED turns it all off, and a message keeps its context", async () => {
  await using receiver = await new OtlpReceiver().start();
  await using broker = await startBroker({ env: { ...receiver.env, OTEL_SDK_DISABLED: "true" } });
  const client = await broker.connect();
  await client.publish({ topic: "news", properties });

  expect(await client.get({ topic: "news" })).toMatchObject([{ properties }]);
  expect((await fetch(`${broker.ready.admin}/metrics`)).status).toBe(404);
  await client.close();
  await broker.stop();
  expect(receiver.requests.items).toEqual([]);
});

test.each(["start", "cluster"])("a bad variable stops `%s` with one sentence", async (command) => {
  await using folder = await temporaryFolder();
  const env = { OTEL_EXPORTER_OTLP_ENDPOINT: "collector:4318" };
  expect(await runCommand([command, "--random-ports"], { env, cwd: folder.path })).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/^blastermq: OTEL_EXPORTER_OTLP_ENDPOINT must be an http or https URL.*\n$/),
  });
});

test.runIf(process.platform === "linux")("the log is JSON in a pipe, and text on a terminal", async () => {
  const program = `import { createLog } from "./dist/lib/host/log.js";
    createLog("info").child({ service: "gateway" }).info({ trace_id: "${TRACE_ID}" }, "refused");`;
  const node = '"$NODE" --input-type=module --eval "$PROGRAM"';
  const options = {
    cwd: CHECKOUT,
    env: { ...process.env, SHELL: "/bin/sh", NODE: process.execPath, PROGRAM: program },
  };

  const piped = await promisify(execFile)("sh", ["-c", node], options);
  expect(JSON.parse(piped.stderr)).toMatchObject({ level: "info", service: "gateway", trace_id: TRACE_ID });
  const shown = await promisify(execFile)("script", ["--quiet", "--command", node, "/dev/null"], options);
  expect(shown.stdout.slice("12:00:00 ".length)).toBe(`info  gateway: refused trace_id="${TRACE_ID}"\r\n`);
});
