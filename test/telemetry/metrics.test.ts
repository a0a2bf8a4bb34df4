import { spawnSync } from "node:child_process";
import pg from "pg";
import { expect, test } from "vitest";
import { connect, grpcTransport } from "../../lib/client/index.ts";
import { sharedBroker, startBroker, unique } from "../support/broker.ts";
import { collector, numbered } from "../support/collector.ts";
import { createDatabase, describeWith } from "../support/infrastructure.ts";
import { scrape } from "../support/metrics.ts";
import { startProxy } from "../support/tcp-proxy.ts";

/** Set it to 50000 for a run of some minutes. */
const SHORT_SESSIONS = Number(process.env.SHORT_SESSIONS ?? 500);
const SOON = { timeout: 30_000, interval: 100 };

// Events count as published, at times of their own.
const broker = sharedBroker({ time: "2030-01-07T12:00:00Z", flags: ["--no-login-events", "--no-user-list-events"] });

const figure = async (name: string, labels = {}) => (await scrape(broker)).sum(`blastermq_${name}`, labels);

test("the counters and histograms account for each message", async () => {
  const [client, topic] = [await broker.connect(), unique("orders")];
  await client.subscribe({ topic }, (update) => (update.text === "9" ? update.reject("unreadable") : undefined));
  const before = await scrape(broker);
  await client.publish(numbered(10).map((content) => ({ topic, content, persistent: true })));

  const growth = async () => {
    const now = await scrape(broker);
    const of = (name: string, labels = {}) =>
      now.sum(`blastermq_${name}`, labels) - before.sum(`blastermq_${name}`, labels);
    return {
      timed: of("publish_duration_seconds_count"),
      published: of("messages_published_total"),
      delivered: of("messages_delivered_total"),
      waited: of("queue_wait_seconds_count"),
      acknowledged: of("messages_settled_total", { outcome: "acknowledged" }),
      rejected: of("messages_settled_total", { outcome: "rejected" }),
      died: of("messages_dead_lettered_total"),
      stored: of("dead_letters"),
    };
  };
  // The dead letter is announced by a message of the broker's own.
  const flow = { timed: 10, published: 11, delivered: 10, waited: 10, acknowledged: 9 };
  await expect.poll(growth, SOON).toEqual({ ...flow, rejected: 1, died: 1, stored: 1 });
});

test("a refused publish is counted by its reason", async () => {
  const [client, topic] = [await broker.connect(), unique("rules")];
  await client.publish({ topic, topicSettings: { readonly: true } });
  await expect(client.publish({ topic })).rejects.toThrow();
  expect(await figure("publish_failures_total", { reason: "invalid" })).toBe(1);
});

test("a backlog is shown with its age and its reason, after a restart too", async () => {
  const [topic, options] = [unique("charts"), { session: "ship/1", durable: true, queue: { maxEntries: 10 } }];
  const ship = await broker.connect(options);
  await ship.subscribe({ topic }, () => {});
  await ship.close();
  const office = await broker.connect();
  await office.publish(numbered(4).map((content) => ({ topic, content, persistent: true })));
  await office.close();
  await broker.setTime("2030-01-07T13:00:00Z");
  await broker.restart();

  await expect.poll(() => figure("backlog_age_seconds", { reason: "offline" }), SOON).toBeGreaterThan(3_000);
  expect(await figure("backlog_subscribers", { reason: "offline" })).toBe(1);
  expect(await figure("backlog_messages")).toBe(4);
  expect(await figure("queue_fullest_ratio")).toBe(0.4);

  const back = await broker.connect({ ...options, delivery: { paused: true } });
  const updates = collector();
  await back.subscribe({ topic }, updates.add);
  expect(await figure("backlog_subscribers", { reason: "paused" })).toBe(1);
  await back.resume();
  await updates.atLeast(4);
  await expect.poll(() => figure("backlog_messages"), SOON).toBe(0);
  expect(await figure("backlog_age_seconds")).toBe(0);
});

test("a transaction that holds back vacuum is shown", async () => {
  const reader = new pg.Client(broker.databaseUrl);
  await reader.connect();
  try {
    await reader.query("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1");
    await expect.poll(() => figure("storage_oldest_transaction_age_seconds"), SOON).toBeGreaterThan(1);
  } finally {
    await reader.end();
  }
  await expect.poll(() => figure("storage_oldest_transaction_age_seconds"), SOON).toBeLessThan(1);
});

test(
  `there are the same series after ${SHORT_SESSIONS} sessions with topics of their own as after 50`,
  async () => {
    const transport = grpcTransport({ server: broker.address });
    async function seriesAfter(sessions: number): Promise<string[]> {
      const names = numbered(sessions).values();
      const visitInTurn = async (): Promise<void> => {
        for (const number of names) {
          const name = `visitor-${sessions}-${number}`;
          const [client, updates] = [await connect({ transport, user: name }), collector()];
          await client.subscribe({ topic: name }, updates.add);
          await client.publish({ topic: name, content: name });
          await updates.atLeast(1);
          await client.close();
        }
      };
      await Promise.all(Array.from({ length: 25 }, visitInTurn));
      return (await scrape(broker)).samples.map(({ name, labels }) => name + JSON.stringify(labels));
    }

    const few = await seriesAfter(50);
    expect(await seriesAfter(SHORT_SESSIONS).finally(() => transport.close())).toEqual(few);
    expect(await figure("login_duration_seconds_count", { outcome: "ok" })).toBeGreaterThan(SHORT_SESSIONS);
    expect(few.join()).not.toContain("visitor");
  },
  120_000 + 30 * SHORT_SESSIONS,
);

describeWith(["prometheus"], "promtool", () => {
  test("finds no fault with the metrics", async () => {
    const [input] = (await scrape(broker)).texts;
    const { status, stderr } = spawnSync("promtool", ["check", "metrics"], { input, encoding: "utf8" });
    expect({ status, stderr }).toEqual({ status: 0, stderr: "" });
  });
});

test("a scrape is answered while Postgres is silent, and says so", async () => {
  await using database = await createDatabase();
  const url = new URL(database.url);
  await using proxy = await startProxy(url.host);
  url.host = proxy.address;
  await using cutOff = await startBroker({ flags: ["--database-url", url.href] });
  const postgresUp = async () => (await scrape(cutOff)).sum("blastermq_dependency_up", { dependency: "postgres" });
  await expect.poll(postgresUp, SOON).toBe(1);

  proxy.freeze();
  const { sum } = await scrape(cutOff);
  expect(sum("blastermq_dependency_up", { dependency: "postgres" })).toBe(0);
  expect(sum("blastermq_backlog_messages")).toBe(0);
  proxy.restore();
  await expect.poll(postgresUp, SOON).toBe(1);
});
