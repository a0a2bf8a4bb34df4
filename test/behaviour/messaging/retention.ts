import { expect, test, vi } from "vitest";
import { Overflow } from "../../../lib/generated/blastermq/v1/session.js";
import { bareSession, bareSubscriber, by, message, outcomesOf, textOf, textsOf } from "../../support/bare-session.ts";
import { type TestBroker, unique } from "../../support/broker.ts";
import { numbered } from "../../support/collector.ts";

const PATIENCE = { timeout: 20_000 };

/** The options that decide how long a message or a topic stays, and when it is sent. */
export function retentionTests(broker: TestBroker) {
  test("an expired message leaves the history, and the queues only if it says so", async () => {
    const { session, topic } = await bareSubscriber(broker.address);
    await session.publish(topic, "lasting");
    await session.publish(topic, "dropped", { lifetimeMs: 50, destroyOnExpiry: true, persistent: true });
    await session.publish(topic, "delivered", { lifetimeMs: 50 });
    await session.publish(topic, "not yet", { lifetimeMs: 2 ** 40, destroyOnExpiry: true });

    await vi.waitFor(
      async () => expect((await session.get(topic)).map(textOf)).toEqual(["lasting", "not yet"]),
      PATIENCE,
    );
    expect(textsOf(await session.drain())).toEqual(["lasting", "delivered", "not yet"]);
  });

  test("expired messages make room in a full queue that nobody reads", async () => {
    const { session, topic } = await bareSubscriber(broker.address, {
      queue: { maxEntries: 2, onOverflow: Overflow.EXCEPTION },
    });
    await session.publishAll(topic, numbered(3), { lifetimeMs: 100, destroyOnExpiry: true });
    await vi.waitFor(() => session.publish(topic, "fresh"), PATIENCE);
    expect(textsOf(await session.take(1))).toEqual(["fresh"]);
  });

  test("a topic goes after its destroy delay, but not while it has history or an exact subscription", async () => {
    const { session, topic: subscribed } = await bareSubscriber(broker.address);
    const domain = unique("domain");
    const [empty, expiring, kept, lasting] = numbered(4).map(() => unique("topic"));
    const create = (topic: string, destroyDelayMs: number, more = {}) =>
      session.publish(topic, "", { domain, persistent: true, topicSettings: { destroyDelayMs }, ...more });
    await create(subscribed, 0, { volatile: true });
    await create(kept, 0);
    await create(lasting, -1, { volatile: true });
    await create(empty, 20, { volatile: true });
    await create(expiring, 20, { lifetimeMs: 20 });

    const exists = async (topic: string) =>
      (await session.call("erase", { selector: by("topic", topic), historyOnly: true })).topics.length > 0;
    await vi.waitFor(async () => expect(await session.get(expiring)).toEqual([]), PATIENCE);
    await vi.waitFor(
      async () => expect([await exists(empty), await exists(expiring)]).toEqual([false, false]),
      PATIENCE,
    );
    expect((await session.call("erase", { selector: by("domain", domain) })).topics.sort()).toEqual(
      [subscribed, kept, lasting].sort(),
    );
  });

  test("a readonly topic takes one message, also within a batch, and another once its history is cleared", async () => {
    const { session, topic } = await bareSubscriber(broker.address);
    const results = await session.publishAll(topic, numbered(2), { topicSettings: { readonly: true } });
    expect(outcomesOf(results)).toEqual(["stored", "user.publish.readonly"]);
    await session.call("erase", { selector: by("topic", topic), historyOnly: true });
    await session.publish(topic, "2");
    await expect(session.publish(topic, "3")).rejects.toMatchObject({ code: "user.publish.readonly" });
    expect(textsOf(await session.drain())).toEqual(["0", "2"]);
  });

  test("configuring a live topic resizes its history and delivers nothing", async () => {
    const { session, topic } = await bareSubscriber(broker.address);
    await session.publishAll(topic, numbered(5));
    await session.publish(topic, "setup", { configureOnly: true, topicSettings: { historySize: 2 } });
    expect((await session.get(topic)).map(textOf)).toEqual(["3", "4"]);
    expect(textsOf(await session.drain())).toEqual(numbered(5));
  });

  test("an unchanged content can be kept from subscribers, in one batch or across several", async () => {
    const { session, topic } = await bareSubscriber(broker.address);
    await session.publishAll(topic, ["on", "on", "off"], { onlyIfChanged: true });
    await session.publishAll(topic, ["off", "on"], { onlyIfChanged: true });
    expect(textsOf(await session.drain())).toEqual(["on", "off", "on"]);
    expect(await session.get(topic)).toHaveLength(5);
  });

  test("a subscription to the newest only keeps one queued message for each topic", async () => {
    const [session, stem] = [await bareSession(broker.address, { durable: true }), unique("topic")];
    await session.call("subscribe", { selector: by("wildcard", `${stem}.*`), options: { newestOnly: true } });
    await session.publishAll(`${stem}.a`, ["a0", "a1"], { persistent: true });
    await session.publish(`${stem}.b`, "b0", { priority: 9 });
    await session.publish(`${stem}.a`, "a2");
    await session.publish(`${stem}.b`, "b1");
    expect(textsOf(await session.drain())).toEqual(["a2", "b1"]);
  });

  test("a queue that discards the oldest does so from its lowest priority", async () => {
    const { session, topic } = await bareSubscriber(broker.address, {
      queue: { maxEntries: 3, onOverflow: Overflow.DISCARD_OLDEST },
    });
    await session.publish(topic, "urgent", { priority: 9 });
    await session.publishAll(topic, numbered(10));
    const count = await session.select({ selector: by("topic", `__cmd:client/${session.name}/?cbQueueNumMsgs`) });
    expect(count.map(textOf)).toEqual(["3"]);
    expect(textsOf(await session.take(3))).toEqual(["urgent", "8", "9"]);
  });

  test("a queue that pushes back fails those publishes for everybody, and no others", async () => {
    const { session: strict, topic } = await bareSubscriber(broker.address, {
      queue: { maxEntries: 1, onOverflow: Overflow.EXCEPTION },
    });
    const { session: bystander, topic: unrelated } = await bareSubscriber(broker.address);
    await bystander.subscribe(topic);
    const messages = [
      ...numbered(3).map((text) => message(topic, text, { publishId: text })),
      message(unrelated, "other"),
    ];
    const outcomes = outcomesOf(await bystander.call("publishBatch", { messages }));

    expect(outcomes).toEqual(["stored", "stored", "resource.overflow.queue.entries", "stored"]);
    expect((await strict.get(topic)).map(textOf)).toEqual(["0", "1"]);
    expect(textsOf(await strict.take(2))).toEqual(["0", "1"]);
    expect(await bystander.publish(topic, "2", { publishId: "2" })).toMatchObject({ duplicate: false });
    expect(textsOf(await bystander.drain())).toEqual(["0", "1", "other", "2"]);
  });

  test("a paused session queues, and delivers by priority once it is resumed", async () => {
    const { session, topic } = await bareSubscriber(broker.address, { delivery: { paused: true } });
    const link = session.link();
    for (const priority of [1, 5, 9]) await session.publish(topic, String(priority), { priority });
    await session.call("changeSession", { options: { delivery: { paused: false } } });
    expect(textsOf(await link.atLeast(3))).toEqual(["9", "5", "1"]);
  });

  test("oneway updates need no acknowledgement, and do not come again", async () => {
    const [session, topic] = [await bareSession(broker.address), unique("topic")];
    await session.subscribe(topic, { options: { oneway: true } });
    await session.publishAll(topic, numbered(5));
    const link = session.link({ messages: 2 });
    expect((await link.atLeast(5)).map(({ oneway }) => oneway)).toEqual(numbered(5).map(() => true));
    await link.finish();
    expect(await session.drain()).toEqual([]);
  });
}
