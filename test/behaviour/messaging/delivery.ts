import { Channel, credentials } from "@grpc/grpc-js";
import { expect, onTestFinished, test } from "vitest";
import { connect } from "../../../lib/client/index.ts";
import { bareSession, bareSubscriber, textsOf } from "../../support/bare-session.ts";
import { type TestBroker, unique } from "../../support/broker.ts";
import { collector, numbered, texts } from "../../support/collector.ts";
import { startProxy } from "../../support/tcp-proxy.ts";

export function deliveryTests(broker: TestBroker) {
  test("a queue gives the highest priority first, and within one the oldest, persistent or not", async () => {
    const { session, topic } = await bareSubscriber(broker.address, { durable: true });
    for (const [index, priority] of [0, 5, 9, undefined, 4, 9, 5, 6].entries()) {
      await session.publish(topic, `${priority ?? 5}.${index}`, { priority, persistent: index % 2 === 0 });
    }
    expect(textsOf(await session.drain())).toEqual(["9.2", "9.5", "6.7", "5.1", "5.3", "5.6", "4.4", "0.0"]);
  });

  test.each([
    ["messages", { messages: 2 }],
    ["bytes", { bytes: 1_500 }],
  ])("what a credit of %s holds back can be overtaken by an urgent message", async (_, credit) => {
    const { session, topic } = await bareSubscriber(broker.address);
    const padded = (text) => text.padEnd(1_000);
    await session.publishAll(topic, numbered(4).map(padded));
    const link = session.link(credit);
    const first = await link.atLeast(2);

    await session.publish(topic, padded("urgent"), { priority: 9 });
    // The answer to a publish may be quicker than its last step into the queue, but a later commit is not.
    await session.publish(topic, padded("4"));
    link.acknowledge(first.slice(0, 1));
    await link.atLeast(3);
    link.send({ credit: { messages: 10 } });

    expect(textsOf(await link.atLeast(6))).toEqual(["0", "1", "urgent", "2", "3", "4"].map(padded));
  });

  test("what a link left unsettled comes again under the same id, marked, and the rest does not", async () => {
    const { session, topic } = await bareSubscriber(broker.address, { durable: true });
    await session.publishAll(topic, numbered(3), { persistent: true });
    const link = session.link();
    const first = await link.atLeast(3);
    link.acknowledge([first[1], first[1], { deliveryId: 42 }]);
    await link.finish();
    await session.publish(topic, "new");

    expect(first.map(({ redelivered }) => redelivered)).toEqual([false, false, false]);
    const [zero, two, ...rest] = await session.drain();
    expect([zero, two]).toEqual([first[0], first[2]].map((update) => ({ ...update, redelivered: true })));
    expect(rest).toMatchObject([{ redelivered: false, message: { content: Buffer.from("new") } }]);
    expect(await session.drain()).toEqual([]);
  });

  test("a link that is cut loses nothing, and cannot settle what it was not given", async () => {
    const { session, topic } = await bareSubscriber(broker.address);
    await session.publishAll(topic, numbered(3));
    const cut = session.link();
    const seen = await cut.atLeast(3);
    cut.cut();
    const next = session.link({ messages: 1 });
    await next.atLeast(1);
    next.acknowledge([seen[2]]);
    await next.finish();

    expect(textsOf(await session.drain())).toEqual(numbered(3));
  });

  test("a client with gRPC's default limit of 4 MiB gets 100 messages of 200 KB, queued or from the history", async () => {
    const [writer, topic] = [await bareSession(broker.address), unique("topic")];
    const contents = numbered(100).map((text) => text.padEnd(200_000));
    await writer.publishAll(topic, contents, { persistent: true, topicSettings: { historySize: 100 } });
    const channel = new Channel(broker.address, credentials.createInsecure(), { "grpc.enable_http_proxy": 0 });
    onTestFinished(() => channel.close());
    const states = [];
    const onState = ({ kind }) => states.push(kind);
    await using client = await connect({ channel, session: `${unique("user")}/1`, durable: true, onState });

    const all = { count: Infinity, oldestFirst: true };
    const updates = collector();
    await client.subscribe({ topic, initial: all }, updates.add);

    const summary = (messages) => texts(messages).map((text) => [text.trimEnd(), text.length]);
    const expected = numbered(100).map((text) => [text, 200_000]);
    expect(summary(await updates.atLeast(100))).toEqual(expected);
    expect(summary(await client.get({ topic, history: all }))).toEqual(expected);
    expect(states).not.toContain("offline");
  });

  test("a persistent message of 16 MiB is delivered whole, in its place between small ones", async () => {
    const { session, topic } = await bareSubscriber(broker.address, { durable: true });
    const content = Buffer.alloc(16 * 1024 * 1024, "0123456789abcde");
    await session.publish(topic, "before");
    await session.publish(topic, "", { content, persistent: true });
    await session.publish(topic, "after");

    const [before, large, after] = await session.drain();
    expect(textsOf([before, after])).toEqual(["before", "after"]);
    expect(content.equals(large.message.content)).toBe(true);
  });

  test("a subscriber that has stopped reading holds up neither the publisher nor another subscriber", async () => {
    const topic = unique("topic");
    await using proxy = await startProxy(broker.address);
    const stalled = await bareSession(proxy.address, { durable: true });
    await stalled.subscribe(topic);
    await stalled.publish(topic, "up", { volatile: true });
    await stalled.link({ bytes: 4 * 1024 * 1024 }).atLeast(1);
    proxy.freeze();
    await using client = await broker.connect({ session: `${unique("user")}/1`, durable: true });
    const received = collector();
    await client.subscribe({ topic }, ({ text }) => received.add(text.trimEnd()));

    // More than the stalled link's credit, and than its queue may hold in memory.
    await client.publish(numbered(100).map((text) => ({ topic, content: text.padEnd(100_000), persistent: true })));

    expect(await received.atLeast(100)).toEqual(numbered(100));
    await using returned = await broker.connect({ session: stalled.name });
    const backlog = collector();
    returned.receive(({ text }) => backlog.add(text.trimEnd()));
    expect(await backlog.atLeast(101)).toEqual(["up", ...numbered(100)]);
  });
}
