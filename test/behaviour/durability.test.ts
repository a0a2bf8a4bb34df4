import { expect, test } from "vitest";
import { UpdateKind } from "../../lib/generated/blastermq/v1/message.js";
import { bareSession, bareSubscriber, by, message, outcomesOf, textOf, textsOf } from "../support/bare-session.ts";
import { describeEachShape, describeShapes, startBroker, unique } from "../support/broker.ts";
import { numbered } from "../support/collector.ts";
import { connectSql } from "../support/storage.ts";

const DURABLE = { durable: true };
const PERSISTENT = { persistent: true };

test("after kill -9 an offline subscriber gets its messages, the urgent one first", async () => {
  await using broker = await startBroker({ embedded: true });
  const sub = (count: string) => broker.cli(["sub", "alarms", "--session", "pager/1", "--durable", "--count", count]);
  const pub = (text: string, priority: string) =>
    broker.cli(["pub", "alarms", text, "--persistent", "--priority", priority]);

  expect(await sub("0")).toMatchObject({ code: 0, stdout: "" });
  expect(await pub("low toner", "2")).toMatchObject({ code: 0 });
  expect(await pub("fire", "9")).toMatchObject({ code: 0 });
  await broker.kill();
  await broker.restart();

  expect(await sub("2")).toMatchObject({ code: 0, stdout: "fire\nlow toner\n" });
});

test("a publish id can be used again once its window has passed", async () => {
  await using broker = await startBroker({ flags: ["--publish-id-window-ms", "500"] });
  const { session, topic } = await bareSubscriber(broker.address);
  const publish = () => session.publish(topic, "", { publishId: "id" });

  const before = Date.now();
  await publish();
  await expect.poll(publish, { timeout: 30_000 }).toMatchObject({ duplicate: false });

  expect(Date.now() - before).toBeGreaterThanOrEqual(500);
  expect(await session.drain()).toHaveLength(2);
});

describeEachShape("kill -9 in mid-stream", (shape) => {
  test("of 100,000 persistent messages, each arrives once and in order", async () => {
    const [total, window] = [100_000, 2_000];
    await using broker = await startBroker({ shape, embedded: true });
    const reader = await broker.connect({ session: "reader/1", durable: true });
    const writer = await broker.connect({ session: "writer/1", durable: true });
    // The client hides an entry that is delivered again, but not a message that was stored twice.
    const subscription = await reader.subscribe({ topic: "stream" });

    let [sent, acknowledged, acknowledgedAtKill] = [0, 0, 0];
    let restarted: Promise<void> | undefined;
    async function keepPublishing() {
      while (sent < total) {
        await writer.publish({ topic: "stream", content: String(sent++).padEnd(256), persistent: true });
        if (++acknowledged !== 40_000) continue;
        restarted = broker.kill().then(() => {
          acknowledgedAtKill = acknowledged;
          return broker.restart();
        });
      }
    }
    async function readAll() {
      let expected = 0;
      for await (const { text } of subscription) {
        if (Number(text) !== expected++) throw new Error(`got ${text.trimEnd()} in place of ${expected - 1}`);
        if (expected === total) return;
      }
    }
    await Promise.all([readAll(), ...Array.from({ length: window }, keepPublishing)]);
    await restarted;
    await reader.close();

    expect(acknowledgedAtKill).toBeLessThan(total);
    expect(await (await bareSession(broker.address, DURABLE, "reader/1")).drain()).toEqual([]);
  });
});

describeShapes(
  "a broker with tiny caches",
  (broker) => {
    test("bundles a burst for a client that keeps up, and after a kill gives it what it had not settled", async () => {
      const { session, topic } = await bareSubscriber(broker.address, DURABLE);
      const absent = await bareSession(broker.address, DURABLE);
      await absent.subscribe(topic);
      await using sql = await connectSql(broker.databaseUrl);
      const stored = ({ name }, table: string) => sql.count(`${table} WHERE queueName = 'callback:${name}'`);
      const link = session.link();
      await session.publish(topic, "first", PERSISTENT);
      const [first] = await link.atLeast(1);

      await session.publishAll(topic, numbered(4), PERSISTENT);
      expect([await stored(session, "xbentries"), await stored(session, "xbentries__bundles")]).toEqual([1, 1]);
      expect([await stored(absent, "xbentries"), await stored(absent, "xbentries__bundles")]).toEqual([5, 0]);
      link.acknowledge([first]);
      await link.finish();
      await broker.kill();
      await broker.restart();

      expect(textsOf(await (await bareSession(broker.address, DURABLE, session.name)).drain())).toEqual(numbered(4));
    });

    test.each([
      ["durable", DURABLE],
      ["transient", {}],
    ])("swaps a %s session's backlog out, transient messages too, and gives it back in order", async (_, options) => {
      const { session, topic } = await bareSubscriber(broker.address, options);
      const messages = numbered(600).map((text, index) =>
        message(topic, text.padEnd(index % 50 === 0 ? 9_000 : 10), {
          priority: (index * 7) % 10,
          persistent: index % 3 === 0,
          topicSettings: { historySize: 50 },
        }),
      );
      await using sql = await connectSql(broker.databaseUrl);
      const rows = () => sql.count(`xbentries WHERE queueName = 'callback:${session.name}'`);

      await session.exchange("publishStream", { messages: messages.slice(0, 3) }, { messages: messages.slice(3) });

      await expect.poll(rows, { timeout: 30_000 }).toBeGreaterThanOrEqual(595);
      const byPriority = messages.toSorted((one, other) => other.priority - one.priority);
      expect(textsOf(await session.drain())).toEqual(byPriority.map(textOf));
      expect((await session.get(topic)).map(textOf)).toEqual(messages.slice(-50).map(textOf));
      expect(await rows()).toBe(0);
    });

    test.each(["kill", "stop"] as const)("keeps through a %s what is persistent, and nothing else", async (end) => {
      const { session, topic } = await bareSubscriber(broker.address, DURABLE);
      const [erased, unsubscribed, fleeting] = numbered(3).map(() => unique("topic"));
      const numbering = { producer: "p", first: 1 };
      const numberedMessages = (...texts) => texts.map((text) => message(topic, text, PERSISTENT));

      await session.erase("__sys__deadLetters");
      await session.publish(topic, "acknowledged", { ...PERSISTENT, topicSettings: { historySize: 100 } });
      await session.publish(topic, "rejected", PERSISTENT);
      const link = session.link();
      const [acknowledged, { deliveryId }] = await link.atLeast(2);
      link.send({ acknowledged: [acknowledged.deliveryId], rejected: [{ deliveryId }] });
      await link.finish();

      const full = await bareSubscriber(broker.address, { ...DURABLE, queue: { maxEntries: 1 } });
      await session.publishAll(full.topic, ["fits", "fits", "overflow"], {
        ...PERSISTENT,
        topicSettings: { historySize: 2 },
      });
      await session.subscribe(erased);
      await session.publish(erased, "erased later", PERSISTENT);
      await session.erase(erased);
      await session.subscribe(unsubscribed, { subscriptionId: "id" });
      await session.call("unsubscribe", { target: { $case: "subscriptionId", value: "id" } });
      await session.publishAll(fleeting, numbered(10));
      await session.publishAll(topic, numbered(20));
      await session.publish(topic, "with an id", { ...PERSISTENT, publishId: "id" });
      await session.publish(topic, "transient", { priority: 9 });
      await session.call("publishStream", { messages: numberedMessages("one", "two"), numbering });

      await broker[end]();
      await broker.restart();

      const back = await bareSession(broker.address, DURABLE, session.name);
      // When a cluster stops, a replica may hand its transient messages over to one that is itself about to go.
      const certain = (found) =>
        (found.original ?? found).persistent || end === "kill" || broker.shape === "standalone";
      const stored = async (name: string) => (await back.get(name)).filter(certain).map(textOf);
      expect(await stored(topic)).toEqual(["acknowledged", "rejected", "with an id", "one", "two"]);
      expect([await stored(erased), await stored(fleeting)]).toEqual([[], []]);
      expect(await stored("__sys__deadLetters")).toEqual(["rejected", "overflow"]);

      expect(await back.publish(topic, "again", { publishId: "id" })).toMatchObject({ duplicate: true });
      const repeated = await back.call("publishStream", { messages: numberedMessages("1", "2", "three"), numbering });
      expect(outcomesOf(repeated)).toEqual(["duplicate", "duplicate", "stored"]);
      await back.publish(topic, "new", PERSISTENT);
      for (const name of [erased, unsubscribed, full.topic]) await back.publish(name, "unheard", PERSISTENT);

      const updates = (await back.drain()).filter((update) => certain(update.message));
      expect(textsOf(updates)).toEqual(["erased later", "with an id", "one", "two", "three", "new", ""]);
      expect(updates.at(-1).kind).toBe(UpdateKind.ERASED);
      expect(await stored(full.topic)).toEqual(["overflow", "unheard"]);
      expect(await stored("__sys__deadLetters")).toEqual(["rejected", "overflow", "unheard"]);
    });

    test("keeps through a kill its queries, topic settings, waiting messages and unfinished work", async () => {
      const [session, worker] = [await bareSession(broker.address, DURABLE), await bareSession(broker.address)];
      const [domain, ship, readonly, brief, jobs, casual, absent] = numbered(7).map(() => unique("name"));
      await session.publish(ship, "first", { ...PERSISTENT, domain });
      const options = { filters: [by("regex", "yes.*")], newestOnly: true };
      await session.call("subscribe", { selector: by("domain", domain), options });
      await session.publish(ship, "yes, but outdated", PERSISTENT);
      await session.subscribe(casual, { options: { transient: true } });
      await session.publish(readonly, "", { ...PERSISTENT, topicSettings: { readonly: true } });
      for (const name of [absent, `${absent}/2`]) {
        await session.publishAll(unique("topic"), numbered(8), {
          ...PERSISTENT,
          destinations: [{ name, forceQueuing: true }],
        });
      }
      await session.publishAll(jobs, numbered(12), { ...PERSISTENT, topicSettings: { consumable: true } });
      await worker.subscribe(jobs);
      await worker.link({ messages: 4 }).atLeast(4);
      await session.publish(brief, "", { ...PERSISTENT, lifetimeMs: 500 });

      await broker.kill();
      await broker.restart();

      const back = await bareSession(broker.address, DURABLE, session.name);
      await back.publishAll(ship, ["yes", "no"]);
      await back.publish(casual, "casual");
      expect(textsOf(await back.drain())).toEqual(broker.shape === "standalone" ? ["yes"] : ["yes", "casual"]);
      await expect(back.publish(readonly)).rejects.toMatchObject({ code: "user.publish.readonly" });
      await expect.poll(() => back.get(brief), { timeout: 30_000 }).toEqual([]);
      for (const number of [1, 2]) {
        const late = await bareSession(broker.address, {}, `${absent}/${number}`);
        expect(textsOf(await late.drain())).toEqual(numbered(8));
      }
      await back.subscribe(jobs);
      const done = await back.link().until((updates) => new Set(textsOf(updates)).size === 12);
      expect(new Set(textsOf(done))).toEqual(new Set(numbered(12)));
    });
  },
  { replicas: 1, flags: ["--queue-cache-entries", "5", "--queue-cache-bytes", "8KiB", "--cache-bytes", "64KiB"] },
);
