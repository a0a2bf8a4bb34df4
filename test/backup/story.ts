// One of everything that a broker stores. The fixtures were made by `tell`, so `recall` must hold for ever. What is
// added to both must be expected only of backups that were made since.
import { expect } from "vitest";
import type { Client, Update } from "../../lib/client/index.ts";
import { all } from "../behaviour/queues/cast.ts";
import { bareSession } from "../support/bare-session.ts";
import type { TestBroker } from "../support/broker.ts";
import { collector, texts } from "../support/collector.ts";
import { connectSql } from "../support/storage.ts";

const PATIENTLY = { timeout: 30_000 };

/** A Monday. Brokers that tell or recall the story start their clocks here. */
export const MORNING = "2030-01-07T09:00Z";
const EVENING = "2030-01-07T18:00:01Z";

/** Large enough to be stored once for all its queues. */
const CHART = "chart ".repeat(3000);
const SOUNDINGS = ["12 m", "9 m", "7.5 m", "4 m"];
const FIRE = {
  topic: "alarms",
  content: "fire 🔥",
  priority: 9,
  contentType: "text/x-alarm",
  properties: { level: 5, deck: "B", since: 9007199254740993n, raw: Uint8Array.of(0, 255) },
  publishId: "fire-1",
};

const publish = (client: Client, topic: string, content: string, more = {}) =>
  client.publish({ topic, content, persistent: true, ...more });

export async function tell(broker: TestBroker): Promise<void> {
  const operator = await broker.connect({ user: "operator" });
  const command = (path: string, content = "") => operator.publish({ topic: `__cmd:${path}`, content });
  const subscribeAndLeave = async (session: string, selections: object[], options = {}) => {
    const client = await broker.connect({ session, durable: true, ...options });
    for (const selection of selections) await client.subscribe(selection, () => {});
    await client.close();
  };
  const run = async (...args: string[]) => expect(await broker.cli(args)).toMatchObject({ code: 0 });

  const rules = { rules: [{ topic: "link.{user}", status: "64k", actions: { "0-6": "queue" } }] };
  await command("sysprop/?dispatchRules/Priority", JSON.stringify(rules));
  await command("sysprop/?harbour", "Kiel");
  await run("schedule", "add", "evenings", "0 18 * * * startDispatcher office");
  await run("schedule", "add", "mornings", "0 7 * * * stopDispatcher office");
  await run("schedule", "add", "report", "0 19 * * * publish reports daily", "--time-zone", "Europe/Berlin");

  const alarms = { topic: "alarms", id: "loud", filters: [{ sql92: "level > 3" }] };
  await subscribeAndLeave("pager/1", [alarms, { topic: "reminders" }], { queue: { maxEntries: 77 } });
  await subscribeAndLeave("aurora/1", [{ wildcard: "fleet.*" }], { delivery: { plugins: ["Priority"] } });
  await subscribeAndLeave("borealis/1", [{ wildcard: "fleet.*" }]);
  await subscribeAndLeave("office/1", [{ topic: "reports" }]);
  await run("pause", "borealis/1");

  const printer = await broker.connect({ session: "printer/1", durable: true, onError() {} });
  await printer.subscribe({ topic: "orders" }, (update) => update.reject("out of paper"));
  await publish(operator, "orders", "order 1");
  await expect.poll(() => all(operator.deadLetters.list()), PATIENTLY).toHaveLength(1);
  await printer.close();

  await publish(operator, "link.aurora", "64k");
  await publish(operator, "alarms", "low toner", { priority: 2, properties: { level: 4 } });
  await operator.publish({ ...FIRE, persistent: true });
  await publish(operator, "fleet.charts", CHART, { priority: 3 });
  await publish(operator, "fleet.weather", "storm", { priority: 8 });
  for (const day of ["Fri", "Sat", "Sun"]) await publish(operator, "log", day, { topicSettings: { historySize: 2 } });
  await publish(operator, "reports", "early");
  await publish(operator, "reminders", "call home", { deliverAt: new Date("2030-01-07T12:00Z") });
  await publish(operator, "mail", "welcome", { destinations: [{ name: "ann", forceQueuing: true }] });
  await operator.close();

  // A burst for a client that is linked is stored as a bundle.
  const tanker = await bareSession(broker.address, { durable: true }, "tanker/1");
  await tanker.subscribe("soundings");
  const link = tanker.link();
  await tanker.publish("soundings", "transient");
  link.acknowledge(await link.atLeast(1));
  await tanker.publishAll("soundings", SOUNDINGS, { persistent: true });
  await link.finish();
}

/** For a broker that has stopped. */
export async function tellFromSql(databaseUrl: string): Promise<void> {
  await using sql = await connectSql(databaseUrl);
  await sql.rows("SELECT blastermq.publish('orders', 'order 2')");
}

export async function recall(broker: TestBroker, { fromSql = true, bundle = true } = {}): Promise<void> {
  const operator = await broker.connect({ user: "operator" });
  const read = async (command: string) => (await operator.get({ topic: `__cmd:${command}` }))[0].text;
  const resume = async (session: string) => {
    const updates = collector<Update>();
    (await broker.connect({ session, durable: true })).receive(updates.add);
    return Object.assign(async (count: number) => texts(await updates.atLeast(count)), updates);
  };

  expect(await read("sysprop/?harbour")).toBe("Kiel");
  expect(await read("client/pager/1/?cbQueueMaxMsgs")).toBe("77");
  await publish(operator, "log", "Mon");
  expect(texts(await operator.get({ topic: "log", history: { count: Infinity } }))).toEqual(["Mon", "Sun"]);

  expect(await operator.publish({ ...FIRE, persistent: true })).toMatchObject({ duplicate: true });
  await publish(operator, "alarms", "filtered out", { priority: 0, properties: { level: 1 } });
  await publish(operator, "alarms", "smoke", { priority: 0, properties: { level: 9 } });
  const pager = await resume("pager/1");
  expect(await pager(3)).toEqual([FIRE.content, "low toner", "smoke"]);
  const { raw, ...properties } = pager.items[0].properties;
  expect(pager.items[0]).toMatchObject({ subscriptionId: "loud", priority: 9, contentType: FIRE.contentType });
  expect({ ...properties, raw: Uint8Array.from(raw) }).toEqual(FIRE.properties);

  // New shared bodies must not meet the old one's id.
  await publish(operator, "fleet.charts", CHART.toUpperCase(), { priority: 3 });
  const [aurora, borealis] = [await resume("aurora/1"), await resume("borealis/1")];
  expect(await aurora(1)).toEqual(["storm"]);
  expect(await read("client/aurora/1/?heldPriorities")).toBe("0,1,2,3,4,5,6");
  expect(await read("client/borealis/1/?cbQueueNumMsgs")).toBe("3");
  expect(borealis.items).toEqual([]);
  await publish(operator, "link.aurora", "2M");
  await broker.cli(["resume", "borealis/1"]);
  for (const ship of [aurora, borealis]) expect(await ship(3)).toEqual(["storm", CHART, CHART.toUpperCase()]);

  const printer = await resume("printer/1");
  const fresh = fromSql ? await printer(1) : [];
  expect(fresh).toEqual(fromSql ? ["order 2"] : []);
  expect(await all(operator.deadLetters.list())).toMatchObject([
    { receiver: "printer/1", reason: expect.stringContaining("out of paper") },
  ]);
  await operator.deadLetters.resend({ all: true });
  expect(await printer(fresh.length + 1)).toEqual([...fresh, "order 1"]);
  expect(await (await resume("ann/1"))(1)).toEqual(["welcome"]);

  if (bundle) expect(await (await resume("tanker/1"))(4)).toEqual(SOUNDINGS);

  const office = await resume("office/1");
  expect(await read("client/office/1/?stoppedBy")).toBe("the job mornings");
  expect(await all(operator.delayed.list())).toMatchObject([{ message: { text: "call home" } }]);
  await broker.setTime(EVENING);
  expect((await pager(4)).at(-1)).toBe("call home");
  expect(await office(2)).toEqual(["early", "daily"]);
}
