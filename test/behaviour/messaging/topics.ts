import { expect, test } from "vitest";
import { UpdateKind } from "../../../lib/generated/blastermq/v1/message.js";
import { bareSession, bareSubscriber, selector, textOf, textsOf } from "../../support/bare-session.ts";
import { type TestBroker, unique } from "../../support/broker.ts";
import { numbered } from "../../support/collector.ts";

export function topicTests(broker: TestBroker) {
  test("a subscription on one gateway sees the very next publish on another", async () => {
    const [reader, writer] = [await bareSession(broker.address), await bareSession(broker.gateways.at(-1))];
    for (const text of numbered(20)) {
      const topic = unique("topic");
      await writer.publish(topic, "too early", { volatile: true });
      await reader.subscribe(topic);
      await writer.publish(topic, text);
    }
    expect(textsOf(await reader.drain())).toEqual(numbered(20));
  });

  test("a topic's name is only ever text", async () => {
    const session = await bareSession(broker.address, { durable: true });
    const stem = unique("topic");
    const topics = [`${stem}%`, `${stem}_`, `${stem}*.>`, `${stem}'"\\;--`, `${stem} 🚢`, stem.toUpperCase()];
    for (const topic of topics) await session.subscribe(topic);
    for (const topic of [...topics, `${stem}x`, stem]) await session.publish(topic, topic, { persistent: true });
    expect(textsOf(await session.drain())).toEqual(topics);
  });

  test("unsubscribing ends one subscription or all on a topic, and keeps what they have queued", async () => {
    const { session: bystander, topic } = await bareSubscriber(broker.address);
    const session = await bareSession(broker.address);
    const unsubscribe = async ($case, value) =>
      (await session.call("unsubscribe", { target: { $case, value } })).subscriptionIds.sort();
    for (const subscriptionId of "abc") await session.subscribe(topic, { subscriptionId });

    await session.publish(topic, "0");
    expect(await unsubscribe("subscriptionId", "a")).toEqual(["a"]);
    expect(await unsubscribe("subscriptionId", "a")).toEqual([]);
    await session.publish(topic, "1");
    expect(await unsubscribe("selector", selector(unique("other")))).toEqual([]);
    expect(await unsubscribe("selector", selector(topic))).toEqual(["b", "c"]);
    await session.publish(topic, "2");

    const received = (await session.drain()).map((update) => textOf(update.message) + update.subscriptionId);
    expect(received.sort()).toEqual(["0a", "0b", "0c", "1b", "1c"]);
    expect(textsOf(await bystander.drain())).toEqual(numbered(3));
  });

  test("the same subscription asked for many times at once is made once", async () => {
    const [session, topic] = [await bareSession(broker.address), unique("topic")];
    await session.publish(topic, "initial");
    const responses = await Promise.all(numbered(5).map(() => session.subscribe(topic, { subscriptionId: "id" })));
    await session.publish(topic, "later");

    expect(responses.filter(({ resumed }) => !resumed)).toHaveLength(1);
    expect(textsOf(await session.drain())).toEqual(["initial", "later"]);
  });

  test("of several topics that ask for one subscription id at once, one gets it", async () => {
    const session = await bareSession(broker.address);
    const topics = numbered(8).map(() => unique("topic"));
    const outcomes = await Promise.allSettled(
      topics.map((topic) => session.subscribe(topic, { subscriptionId: "id" })),
    );
    for (const topic of topics) await session.publish(topic, topic);

    const refusals = outcomes.flatMap(({ reason }) => reason?.code ?? []);
    expect(refusals).toEqual(Array(7).fill("user.subscribe.id"));
    expect(textsOf(await session.drain())).toEqual(topics.filter((_, at) => outcomes[at].status === "fulfilled"));
  });

  test("a history keeps the newest ten in order of arrival, without volatile ones", async () => {
    const [session, topic] = [await bareSession(broker.address), unique("topic")];
    const get = async (history) => (await session.get(topic, history)).map(textOf).join("");
    expect(await get({ count: -1 })).toBe("");
    await session.publishAll(topic, [..."abcdefghijkl"], { persistent: true });
    await session.publish(topic, "m", { priority: 9 });
    await session.publish(topic, "n", { priority: 0 });
    await session.publish(topic, "!", { volatile: true });

    expect(await get({})).toBe("n");
    expect(await get({ count: 0 })).toBe("");
    expect(await get({ count: 3 })).toBe("nml");
    expect(await get({ count: 3, oldestFirst: true })).toBe("lmn");
    expect(await get({ count: -1, oldestFirst: true })).toBe("efghijklmn");
    expect(await get({ count: 99 })).toBe("nmlkjihgfe");
  });

  test.each([0, 1, 25])("the first message sets the history's size to %i for good", async (historySize) => {
    const [session, topic] = [await bareSession(broker.address), unique("topic")];
    await session.publish(topic, "first", { topicSettings: { historySize } });
    await session.publishAll(topic, numbered(30), { topicSettings: { historySize: 3 } });
    expect((await session.get(topic)).map(textOf)).toEqual(numbered(30).slice(30 - historySize));
  });

  test.each([
    [undefined, "c"],
    [{ count: 0 }, ""],
    [{ count: 2 }, "cb"],
    [{ count: -1, oldestFirst: true }, "abc"],
  ])("the initial update %j is %j, ahead of later messages", async (initial, expected) => {
    const [session, topic] = [await bareSession(broker.address), unique("topic")];
    await session.publishAll(topic, [..."abc"]);
    await session.subscribe(topic, { initial });
    await session.publish(topic, "d");

    expect((await session.drain()).map(({ kind, message }) => [kind, textOf(message)])).toEqual([
      ...[...expected].map((text) => [UpdateKind.INITIAL, text]),
      [UpdateKind.PUBLISHED, "d"],
    ]);
  });

  test("erasing ends history, settings and subscriptions, and its notice comes last, even to a full queue", async () => {
    const { session, topic } = await bareSubscriber(broker.address, { durable: true, queue: { maxEntries: 1 } });
    const eraser = await bareSession(broker.address);
    await eraser.publishAll(topic, ["a", "b"], { priority: 0, persistent: true, topicSettings: { historySize: 1 } });

    expect(await eraser.erase(topic)).toEqual([topic]);
    expect(await eraser.erase(topic)).toEqual([]);
    expect(await eraser.get(topic)).toEqual([]);

    const updates = await session.take(3);
    expect(textsOf(updates)).toEqual(["a", "b", ""]);
    expect(updates[2]).toMatchObject({ kind: UpdateKind.ERASED, message: { topic, sender: eraser.name } });
    expect(updates[2].subscriptionId).toBe(updates[0].subscriptionId);
    await eraser.publishAll(topic, ["c", "d"]);
    expect((await eraser.get(topic)).map(textOf)).toEqual(["c", "d"]);
    expect(await session.drain()).toEqual([]);
  });

  test("a name that is opened again at once inherits no subscription and no message", async () => {
    const name = `${unique("user")}/1`;
    const topics = numbered(6).map(() => unique("topic"));
    for (const own of topics) {
      const session = await bareSession(broker.address, { durable: true }, name);
      await session.subscribe(own, { subscriptionId: "id", initial: { count: 0 } });
      for (const topic of topics) await session.publish(topic, topic, { persistent: true });
      expect(textsOf(await session.drain())).toEqual([own]);
      await session.publish(own, "left behind", { persistent: true });
      await session.disconnect();
    }
  });
}
