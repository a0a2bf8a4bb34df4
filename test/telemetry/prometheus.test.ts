import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, expect, test } from "vitest";
import { CATALOG } from "../../lib/telemetry/catalog.ts";
import { startBroker, type TestBroker } from "../support/broker.ts";
import { CHECKOUT } from "../support/checkout.ts";
import { numbered } from "../support/collector.ts";
import { describeWith, startTestNats, startTestRedis } from "../support/infrastructure.ts";
import { metricsUrls } from "../support/metrics.ts";
import { exposedName } from "./exposed-name.ts";
import { startPrometheus } from "./prometheus-server.ts";

const FOLDER = join(CHECKOUT, "deploy", "grafana", "dashboards");
const DASHBOARDS = readdirSync(FOLDER).map((file) => ({
  file,
  ...JSON.parse(readFileSync(join(FOLDER, file), "utf8")),
}));
const SOON = { timeout: 50_000, interval: 500 };

/** Subscribers that keep up, reject and come and go, with their publisher and an operator, until it is stopped. */
async function startLoad(broker: TestBroker): Promise<() => Promise<void>> {
  const [publisher, steady, failing] = await Promise.all([0, 1, 2].map(() => broker.connect({ onError() {} })));
  await steady.subscribe({ topic: "orders" }, () => {});
  await failing.subscribe({ topic: "junk" }, (update) => update.reject("unreadable"));
  let running = true;
  const rounds = (async () => {
    while (running) {
      const ship = await broker.connect({ session: "ship/1", durable: true });
      await ship.subscribe({ topic: "orders" }, () => {});
      await publisher.publish({ topic: "junk", persistent: true });
      await publisher.get({ topic: "__cmd:?nodeId" });
      await (await fetch(`${broker.ready.admin}/api/v1/objects`)).text();
      await sleep(200);
      await ship.close();
      await publisher.publish(numbered(200).map((content) => ({ topic: "orders", content, persistent: true })));
    }
  })();
  return () => {
    running = false;
    return rounds;
  };
}

describeWith(["prometheus", "nats", "redis"], "a Prometheus that scrapes a cluster under load", () => {
  let nats: Awaited<ReturnType<typeof startTestNats>>;
  let redis: Awaited<ReturnType<typeof startTestRedis>>;
  let broker: TestBroker;
  let prometheus: Awaited<ReturnType<typeof startPrometheus>>;
  let stopLoad: () => Promise<void>;

  beforeAll(async () => {
    [nats, redis] = [await startTestNats(), await startTestRedis()];
    // With so small a cache, backlogs are read from Postgres.
    const flags = [
      "--nats-url",
      nats.url,
      "--redis-url",
      redis.url,
      "--node-id",
      "heron",
      "--queue-cache-entries",
      "20",
    ];
    broker = await startBroker({ shape: "cluster", flags });
    prometheus = await startPrometheus(metricsUrls(broker));
    stopLoad = await startLoad(broker);
  });

  afterAll(async () => {
    await stopLoad?.();
    for (const server of [prometheus, broker, nats, redis]) await server?.[Symbol.asyncDispose]();
  });

  /** As Grafana would send it. */
  const valuesOf = (query: string) =>
    prometheus.values(query.replaceAll("$broker", "heron").replaceAll("$__rate_interval", "5m"));

  const panel = (title: string): Promise<number[]> =>
    valuesOf(DASHBOARDS.flatMap(({ panels }) => panels).find((each) => each.title === title).targets[0].expr);

  test("reaches two replicas of each of the six services", async () => {
    const query = "sum by (component) (max_over_time(blastermq_service_ready[5m]))";
    await expect.poll(() => prometheus.values(query), SOON).toEqual([2, 2, 2, 2, 2, 2]);
  });

  test("has every metric of the catalog", async () => {
    const names = Object.values(CATALOG).flatMap((metrics) => Object.values(metrics).map(exposedName));
    const missing = async () => {
      const known: string[] = await prometheus.api("label/__name__/values");
      return names.filter((name) => !known.includes(name) && !known.includes(`${name}_bucket`));
    };
    await expect.poll(missing, SOON).toEqual([]);
  });

  test.each(DASHBOARDS)("has data for every query of $file", async ({ panels, templating }) => {
    let unanswered = panels.flatMap(({ title, targets }) => targets.map(({ expr }) => ({ title, expr })));
    expect(unanswered).not.toEqual([]);
    const askAgain = async () => {
      const answers = await Promise.all(unanswered.map(({ expr }) => valuesOf(expr)));
      unanswered = unanswered.filter((_, index) => !answers[index].some(Number.isFinite));
      return unanswered;
    };
    await expect.poll(askAgain, SOON).toEqual([]);

    const { query } = templating.list.find(({ name }) => name === "broker");
    const [, metric, label] = /^label_values\((\w+), (\w+)\)$/.exec(query);
    expect(await prometheus.api(`label/${label}/values`, { "match[]": metric })).toEqual(["heron"]);
  });

  test("shows a healthy cluster at work", async () => {
    await expect.poll(() => panel("Services ready"), SOON).toEqual([6]);
    await expect.poll(() => panel("Shards served"), SOON).toEqual([64]);
    await expect.poll(() => panel("Servers reached"), SOON).toEqual([1, 1, 1]);
    for (const title of ["Messages", "Publish time", "Commit time", "Dead letters", "On disk"]) {
      await expect.poll(async () => (await panel(title))[0], { ...SOON, message: title }).toBeGreaterThan(0);
    }
  });

  test("finds the series that each alert rule selects, and alerts to the dead letters", async () => {
    const { groups } = await prometheus.api("rules");
    const selectors: string[] = groups.flatMap(({ rules }) =>
      rules.flatMap(({ query }) => query.match(/\b(up|(blastermq|process|v8js|nodejs)_\w+)\b(\{.*?\})?/g)),
    );
    for (const selector of new Set(selectors)) {
      await expect.poll(() => prometheus.values(selector), { ...SOON, message: selector }).not.toEqual([]);
    }
    const firing = 'ALERTS{alertname="BlasterMQDeadLetters", alertstate="firing", broker="heron"}';
    await expect.poll(() => prometheus.values(firing), SOON).toEqual([1]);
  });

  test("notices when NATS and Redis are gone", async () => {
    await stopLoad();
    await Promise.all([nats.stop(), redis.stop()]);
    const alerts = async () => {
      const { result } = await prometheus.api("query", { query: 'ALERTS{alertname="BlasterMQDependencyDown"}' });
      return result.map(({ metric }) => metric.dependency).sort();
    };
    await expect.poll(alerts, SOON).toEqual(["nats", "redis"]);
  });
});
