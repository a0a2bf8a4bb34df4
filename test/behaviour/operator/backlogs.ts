import { expect, test } from "vitest";
import { deferred } from "../../../lib/async/deferred.ts";
import { adminApi } from "../../support/admin-api.ts";
import { type TestBroker, unique } from "../../support/broker.ts";
import { numbered } from "../../support/collector.ts";
import { subscriber } from "../queues/cast.ts";
import { api } from "./port.ts";

const PATIENCE = { timeout: 30_000 };

export function backlogTests(broker: TestBroker) {
  const backlogOf = (session: string) => api(broker, `/backlogs/${encodeURIComponent(session)}`);
  const expectBacklog = (session: string, expected: object) =>
    expect.poll(() => backlogOf(session), PATIENCE).toMatchObject(expected);

  test("subscribers are ranked by entries, bytes or age", async () => {
    const [fleet, publisher] = [unique("fleet"), await broker.connect()];
    const backlogs = { old: ["a", "b"], heavy: ["x".repeat(10_000)], many: numbered(5), idle: [] };
    for (const [name, contents] of Object.entries(backlogs)) {
      const topic = `${fleet}-${name}`;
      const client = await broker.connect({ session: `${topic}/1`, delivery: { paused: true } });
      await client.subscribe({ topic }, () => {});
      for (const content of contents) await publisher.publish({ topic, content, priority: 7 });
    }
    const ranked = async (query: string) => {
      const { backlogs, total } = await api(broker, `/backlogs?pattern=${fleet}-*&${query}`);
      return [total, ...backlogs.map(({ session }) => session.slice(fleet.length + 1, -2))];
    };

    expect(await ranked("")).toEqual([3, "many", "old", "heavy"]);
    expect(await ranked("order=bytes&limit=1")).toEqual([3, "heavy"]);
    expect(await ranked("order=age&limit=1")).toEqual([3, "old"]);
    expect(await ranked("empty=true&reason=paused")).toEqual([4, "many", "old", "heavy", "idle"]);
    expect(await ranked("reason=offline")).toEqual([0]);
    expect(await backlogOf(`${fleet}-many/1`)).toMatchObject({
      entries: 5,
      byPriority: [0, 0, 0, 0, 0, 0, 0, 5, 0, 0],
      linked: true,
      reason: { kind: "paused", by: "client" },
    });
  });

  test("a backlog tells of an operator's pause, and of a client that is away", async () => {
    const { session, client, publish } = await subscriber(broker, { durable: true });
    const { invoke } = adminApi(broker.ready.admin);
    await invoke("node/-", "pause", { pattern: session });
    await publish(["a"]);
    expect(await backlogOf(session)).toMatchObject({
      reason: { kind: "paused", by: "operator", name: session, until: null },
      explanation: `An operator has paused ${session}.`,
    });

    await client.close();
    await invoke("node/-", "resume", { pattern: session });
    await expectBacklog(session, { entries: 1, linked: false, reason: { kind: "offline" } });
  });

  test("a backlog tells which rule holds it, by which status", async () => {
    const [rules, user] = [`Priority,${unique("thin")}`, unique("ship")];
    const line = `line.${user}`;
    const operator = await broker.connect();
    const content = JSON.stringify({ rules: [{ topic: "line.{user}", status: "64k", actions: { "0-6": "queue" } }] });
    await operator.publish({ topic: `__cmd:sysprop/?dispatchRules/${rules}`, content });
    await operator.publish({ topic: line, content: "64k" });
    const session = `${user}/1`;
    const { publish } = await subscriber(broker, { session, delivery: { plugins: [rules] } });
    await publish(["chart", "forecast"], { priority: 3 });

    await expectBacklog(session, {
      reason: { kind: "held", rules: [rules], statuses: [{ topic: line, content: "64k" }], entries: 2 },
      explanation: `The ${rules} rules hold 2 messages while ${line} is "64k".`,
    });
  });

  test("a backlog tells of a rate limit", async () => {
    const { session, publish } = await subscriber(broker, { delivery: { maxMessagesPerSecond: 1 } });
    await publish(numbered(200));
    await expectBacklog(session, { explanation: "Delivery is limited to 1 messages/s." });
  });

  test("a backlog tells why its messages fail", async () => {
    const { session, mood, publish } = await subscriber(broker, {
      retry: { maxAttempts: 5, firstDelayMs: 600_000, maxDelayMs: 600_000 },
    });
    mood.broken = true;
    await publish(["jam"]);
    const reason = { kind: "failing", messages: 1, lastError: expect.stringContaining("out of") };
    await expectBacklog(session, { reason: { ...reason, retryAt: expect.stringMatching(/Z$/) } });
  });

  test("a backlog tells of a client that acknowledges nothing", async () => {
    const [session, topic] = [`${unique("slow")}/1`, unique("topic")];
    const client = await broker.connect({ session, prefetch: 1 });
    const { promise: released, resolve: release } = deferred<void>();
    await client.subscribe({ topic }, () => released);
    await client.publish(numbered(5).map((content) => ({ topic, content })));
    await expectBacklog(session, { entries: 5, reason: { kind: "slow" } });
    release();
    await expectBacklog(session, { entries: 0, delivered: 5, reason: { kind: "flowing" } });
  });

  test("the overview has totals, rates and the health of every service", async () => {
    const { publish } = await subscriber(broker, { delivery: { paused: true } });
    await expect.poll(async () => (await api(broker, "/overview")).history, PATIENCE).not.toEqual([]);
    const before = await api(broker, "/overview");
    await publish(numbered(50));

    const { totals, ...rest } = await api(broker, "/overview");
    expect(totals.published - before.totals.published).toBeGreaterThanOrEqual(50);
    expect(totals.entries).toBeGreaterThanOrEqual(50);
    expect(totals.waiting.paused).toBe(before.totals.waiting.paused + 1);
    expect(rest).toMatchObject({ node: "heron", shape: broker.shape, storageOutageSince: null, missing: [] });
    const later = async () => (await api(broker, `/overview?since=${before.time}`)).history;
    await expect.poll(async () => (await later()).some((sample) => sample.publishedPerSecond > 0), PATIENCE).toBe(true);
    expect((await later()).filter(({ time }) => time <= before.time)).toEqual([]);
    const healths = async () => (await api(broker, "/overview")).services.map(({ health }) => health);
    await expect.poll(healths, PATIENCE).toEqual(Array(6).fill("up"));
  });

  test.each([
    ["/backlogs?order=size", "order must be one of entries, bytes, age"],
    ["/backlogs?reason=tired", "reason must be one of paused, offline"],
    ["/backlogs?pattern=a/*/b", "is not a pattern"],
    ["/backlogs/nobody%2F1", "there is no queue for nobody/1"],
    ["/overview?since=yesterday", "since must be a time"],
  ])("%s is refused", async (path, message) => {
    expect((await api(broker, path)).error.message).toContain(message);
  });
}
