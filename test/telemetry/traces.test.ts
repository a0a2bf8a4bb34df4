import { randomBytes } from "node:crypto";
import { trace } from "@opentelemetry/api";
import { OTLPTraceExporter } from "@opentelemetry/exporter-trace-otlp-http";
import { NodeTracerProvider, SimpleSpanProcessor } from "@opentelemetry/sdk-trace-node";
import { afterAll, beforeAll, expect, test } from "vitest";
import type { Update } from "../../lib/client/index.ts";
import { describeEachShape, sharedBroker, unique } from "../support/broker.ts";
import { collector } from "../support/collector.ts";
import { OtlpReceiver, outline } from "./otlp-receiver.ts";

const receiver = new OtlpReceiver();
let application: NodeTracerProvider;

beforeAll(async () => {
  await receiver.start();
  const exporter = new OTLPTraceExporter({ url: `${receiver.url}/v1/traces` });
  application = new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] });
  application.register();
});

afterAll(async () => {
  await application.shutdown();
  await receiver[Symbol.asyncDispose]();
});

function newTrace(flags = "01"): { traceId: string; traceparent: string } {
  const traceId = randomBytes(16).toString("hex");
  return { traceId, traceparent: `00-${traceId}-${randomBytes(8).toString("hex")}-${flags}` };
}

describeEachShape("traces", (shape) => {
  const broker = sharedBroker({ shape, replicas: 1, env: receiver.env, time: "2030-01-07T12:00:00Z" });

  /** A client that adds no spans of its own, and what it gets from a new topic. */
  async function plainSubscriber() {
    const [topic, updates] = [unique("topic"), collector<Update>()];
    const client = await broker.connect({ tracing: false });
    await client.subscribe({ topic }, updates.add);
    return { client, topic, updates };
  }

  function loggedIn(traceId: string): Promise<Record<string, unknown>> {
    const line = () => new RegExp(`^.*"${traceId}".*\n`, "m").exec(broker.log)?.[0];
    return broker.process.until("log the trace", line).then(JSON.parse);
  }

  test("one trace runs from a publisher through a stored queue and a crash to the subscriber", async () => {
    const [topic, session] = [unique("orders"), `${unique("shop")}/1`];
    const leaving = await broker.connect({ session, durable: true });
    await leaving.subscribe({ topic }, () => {});
    await leaving.close();

    const tracer = trace.getTracer("shop");
    const publisher = await broker.connect();
    const traceId = await tracer.startActiveSpan("checkout", async (span) => {
      await publisher.publish({ topic, content: "3 crates", persistent: true });
      span.end();
      return span.spanContext().traceId;
    });
    await publisher.close();
    await receiver.trace(traceId, ["checkout", "send", "publish", "route", "store"]);
    await broker.kill();
    await broker.setTime("2030-01-07T12:10:00Z");
    await broker.restart();

    const returning = await broker.connect({ session, durable: true });
    await returning.subscribe({ topic }, () => tracer.startSpan("pack").end());
    const spans = await receiver.trace(traceId, ["queue", "deliver", "process", "pack"]);
    expect(outline(spans)).toEqual([
      "application: checkout",
      "  application: send",
      "    gateway: publish",
      "      dispatch: route",
      "        dispatch: queue",
      "          gateway: deliver",
      "            application: process",
      "              application: pack",
      "        queue-storage: store",
    ]);
    const [route, queue] = ["route", "queue"].map((name) => spans.find((span) => span.name === name));
    expect(queue.resource["service.instance.id"]).not.toBe(route.resource["service.instance.id"]);
    expect(queue.resource["service.name"]).toBe(shape === "cluster" ? "blastermq-dispatch" : "blastermq");
    expect(queue.attributes).toMatchObject({ "messaging.destination.name": topic, "messaging.client.id": session });
    expect(queue.durationMs).toBeGreaterThan(5 * 60_000);
  });

  test("a message without a context begins a trace, with a branch for each subscriber", async () => {
    const { client, topic, updates } = await plainSubscriber();
    await (await broker.connect({ tracing: false })).subscribe({ topic }, () => {});
    await client.publish({ topic, content: "hello" });

    const [, traceId, parentId] = String((await updates.atLeast(1))[0].properties.traceparent).split("-");
    const spans = await receiver.trace(traceId, ["publish", "route", "queue", "queue", "deliver", "deliver"]);
    const branch = ["    dispatch: queue", "      gateway: deliver"];
    expect(outline(spans)).toEqual(["gateway: publish", "  dispatch: route", ...branch, ...branch]);
    expect(spans.find(({ spanId }) => spanId === parentId).name).toBe("deliver");
  });

  test("an HTTP request's headers join its message to the caller's trace", async () => {
    const { topic, updates } = await plainSubscriber();
    const { traceId, traceparent } = newTrace();
    const headers = { traceparent, tracestate: "shop=7" };
    await fetch(`${broker.ready.http}/api/v1/topics/${topic}`, { method: "POST", headers, body: "hello" });

    const [{ properties }] = await updates.atLeast(1);
    expect(properties).toEqual({ traceparent: expect.stringContaining(traceId), tracestate: "shop=7" });
    const publish = await receiver.span((span) => span.traceId === traceId && span.name === "publish");
    expect(publish.parentSpanId).toBe(traceparent.split("-")[2]);
  });

  test("a context that is unsampled or malformed arrives as it was, and makes no span", async () => {
    const { client, topic, updates } = await plainSubscriber();
    const untraced = [newTrace("00").traceparent, `00-${"0".repeat(32)}-${"0".repeat(16)}-01`, "nonsense", 7];
    const last = newTrace();
    for (const traceparent of [...untraced, last.traceparent]) {
      await client.publish({ topic, persistent: true, properties: { traceparent } });
    }

    const arrived = (await updates.atLeast(5)).map(({ properties }) => properties.traceparent);
    expect(arrived.slice(0, 4)).toEqual(untraced);
    await receiver.trace(last.traceId, ["publish", "route", "queue", "deliver"]);
    const ofTopic = receiver.spans.items.filter(({ attributes }) => attributes["messaging.destination.name"] === topic);
    expect(new Set(ofTopic.map(({ traceId }) => traceId))).toEqual(new Set([last.traceId]));
  });

  test("a trace shows each attempt and the dead letter, which is logged with its id", async () => {
    const [topic, { traceId, traceparent }] = [unique("orders"), newTrace()];
    const retry = { maxAttempts: 2, firstDelayMs: 1 };
    const client = await broker.connect({ tracing: false, retry, onError() {} });
    await client.subscribe({ topic }, () => Promise.reject(new Error("no stock")));
    await client.publish({ topic, persistent: true, properties: { traceparent } });

    const names = ["publish", "route", "store", "queue", "queue", "deliver", "deliver", "dead letter"];
    const spans = await receiver.trace(traceId, names);
    const attempt = ["    dispatch: queue", "      gateway: deliver (no stock)"];
    expect(outline(spans)).toEqual([
      "gateway: publish",
      "  dispatch: route",
      expect.stringMatching(/^ {4}dispatch: dead letter \(.*no stock/),
      ...attempt,
      ...attempt,
      "    queue-storage: store",
    ]);
    const { spanId } = spans.find(({ name }) => name === "dead letter");
    expect(await loggedIn(traceId)).toMatchObject({ service: "dispatch", trace_id: traceId, span_id: spanId, topic });
  });

  test("a delayed message stays in its trace", async () => {
    const { client, topic } = await plainSubscriber();
    const { traceId, traceparent } = newTrace();
    await client.publish({ topic, delayMs: 50, properties: { traceparent } });

    const lines = outline(await receiver.trace(traceId, ["publish", "route", "queue", "deliver"]));
    expect(lines.filter((line) => !line.startsWith(" "))).toEqual(["gateway: publish"]);
  });

  test("a refused publish is an error in its trace, and is logged with its id", async () => {
    const { client, topic } = await plainSubscriber();
    const { traceId, traceparent } = newTrace();
    await client.publish({ topic, topicSettings: { readonly: true } });
    const { code } = await client.publish({ topic, properties: { traceparent } }).catch((error) => error);

    const span = await receiver.span((span) => span.traceId === traceId && span.name === "publish");
    expect(span.attributes["error.type"]).toMatch(/^user\./);
    expect(await loggedIn(traceId)).toMatchObject({ service: "gateway", span_id: span.spanId, code });
  });

  test("logins, commands and admin requests have spans, which hold no value that was set", async () => {
    const [session, { traceId, traceparent }] = [`${unique("joe")}/1`, newTrace()];
    const client = await broker.connect({ session, tracing: false });
    await client.publish({ topic: "__cmd:sysprop/?token=hunter2" });
    await expect(client.publish({ topic: `__cmd:client/${session}/?dispatcherActive=hunter2` })).rejects.toThrow();
    await fetch(`${broker.ready.admin}/api/v1/objects`, { headers: { traceparent } });

    const login = await receiver.span(
      ({ name, attributes }) => name === "login" && attributes["messaging.client.id"] === session,
    );
    const command = await receiver.span(({ attributes }) => attributes["blastermq.command"] === "__cmd:sysprop/?token");
    const request = await receiver.span((span) => span.traceId === traceId);
    for (const step of ["publish", "command"]) {
      await receiver.span(({ name, failure }) => name === step && failure === "the command has failed");
    }
    expect(outline([login, command, request])).toEqual([
      "admin: command",
      "admin: GET /api/v1/objects",
      "session: login",
    ]);
    expect(JSON.stringify(receiver.spans.items) + broker.log).not.toContain("hunter2");
  });

  test("a job begins the trace of what it publishes, and is logged with its id", async () => {
    const [job, topic] = [unique("lunch"), unique("menu")];
    // Only a durable session is sure to outlast the jump of the clock.
    const canteen = await broker.connect({ session: "canteen/1", durable: true, tracing: false });
    await canteen.subscribe({ topic }, () => {});
    expect(
      await broker.cli(["schedule", "add", job, `0 13 * * * publish ${topic} soup`, "--time-zone", "UTC"]),
    ).toMatchObject({ code: 0 });
    await broker.setTime("2030-01-07T13:00:01Z");

    const { traceId } = await receiver.span(({ attributes }) => attributes["blastermq.job"] === job);
    expect(outline(await receiver.trace(traceId, ["route", "store", "queue", "deliver"]))).toEqual([
      "scheduler: job",
      "  dispatch: route",
      "    dispatch: queue",
      "      gateway: deliver",
      "    queue-storage: store",
    ]);
    expect(await loggedIn(traceId)).toMatchObject({ service: "scheduler", msg: "ran a job" });
  });
});
