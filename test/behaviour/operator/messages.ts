import { expect, test } from "vitest";
import { type TestBroker, unique } from "../../support/broker.ts";
import { numbered, texts } from "../../support/collector.ts";
import { subscriber } from "../queues/cast.ts";
import { api, follow } from "./port.ts";

const contents = (items) => items.map((item) => (item.message ?? item).content);

export function messageTests(broker: TestBroker) {
  const tail = (topic: string) => follow<{ content?: string; contentBytes?: number }>(broker, `/topics/${topic}/tail`);

  test("a queue is paged in order of delivery or by priority, and gives up single messages", async () => {
    const { session, publish } = await subscriber(broker, { delivery: { paused: true } });
    await publish(["a", "b", "c"], { priority: 4 });
    await publish(["urgent"], { priority: 9 });
    await publish(["bulk"], { priority: 0 });
    const queue = `/queues/${encodeURIComponent(session)}`;

    const first = await api(broker, `${queue}/entries?limit=2`);
    expect(contents(first.entries)).toEqual(["urgent", "a"]);
    const rest = await api(broker, `${queue}/entries?after=${first.next}`);
    expect([contents(rest.entries), rest.next]).toEqual([["b", "c", "bulk"], undefined]);
    const middle = await api(broker, `${queue}/entries?priority=4&limit=4`);
    expect([contents(middle.entries), middle.next]).toEqual([["a", "b", "c"], undefined]);

    const ids = [middle.entries[1].id];
    expect(await api(broker, `${queue}/remove`, { ids })).toEqual({ removed: ids });
    expect(contents((await api(broker, `${queue}/entries`)).entries)).toEqual(["urgent", "a", "c", "bulk"]);
  });

  test("a content is cut between characters, and binary data comes as base64", async () => {
    const [client, topic] = [await broker.connect(), unique("topic")];
    await client.publish({ topic, content: "aäö", properties: { depth: 7n, raw: Uint8Array.of(255) } });
    await client.publish({ topic, content: Uint8Array.of(255, 0) });

    expect((await api(broker, `/topics/${topic}/history?contentBytes=4`)).messages).toMatchObject([
      { content: "/wA=", encoding: "base64", truncated: false },
      { content: "aä", encoding: "utf8", truncated: true, contentBytes: 5, properties: { depth: "7", raw: "/w==" } },
    ]);
  });

  test("dead letters are listed, sent again and purged", async () => {
    const { session, topic, mood, handled, publish } = await subscriber(broker);
    mood.broken = true;
    await publish(["jam", "smudge"]);
    const list = async () => (await api(broker, `/dead-letters?topic=${topic}`)).deadLetters;
    await expect.poll(list, { timeout: 20_000 }).toHaveLength(2);
    mood.broken = false;
    const jam = (await list()).find(({ message }) => message.content === "jam");
    expect(jam).toMatchObject({ receiver: session, reason: expect.stringContaining("out of\npaper") });

    expect(await api(broker, "/dead-letters/resend", { ids: [jam.id] })).toEqual({ resent: 1, kept: [] });
    expect(texts(await handled.atLeast(1))).toEqual(["jam"]);
    expect(await api(broker, "/dead-letters/purge", { receiver: session })).toEqual({ purged: 1 });
    expect(await list()).toEqual([]);
  });

  test("what is published by hand reaches the subscribers", async () => {
    const { topic, handled } = await subscriber(broker, {}, `${unique("a")}/../?b`);
    const fields = { priority: 8, persistent: true, contentType: "text/csv", properties: { deck: "2" } };

    const { id } = await api(broker, `/topics/${encodeURIComponent(topic)}/messages`, { content: "ö", ...fields });

    expect(await handled.atLeast(1)).toMatchObject([{ id, topic, text: "ö", ...fields }]);
  });

  test("a tail sees volatile messages, and takes no share of a work queue", async () => {
    const [client, topic] = [await broker.connect(), unique("topic")];
    await client.publish({ topic, configureOnly: true, topicSettings: { consumable: true } });
    const seen = await tail(topic);
    const { handled, publish } = await subscriber(broker, {}, topic);

    await publish(numbered(4));
    await publish(["x".repeat(20_000)], { volatile: true });

    expect(contents(await seen.atLeast(5))).toEqual([...numbered(4), "x".repeat(1024)]);
    expect(seen.items[4].contentBytes).toBe(20_000);
    expect(texts(await handled.atLeast(4)).slice(0, 4)).toEqual(numbered(4));
  });

  test("a tail that cannot keep up says so, and goes on with the latest", async () => {
    const [client, topic] = [await broker.connect(), unique("topic")];
    const seen = await tail(topic);

    await client.publish(numbered(1_000).map((content) => ({ topic, content })));

    expect(await seen.until((events) => events.at(-1)?.content === "999")).toContainEqual({});
  });

  test.each([
    ["/queues/nobody%2F1/entries", undefined, "there is no queue nobody/1"],
    ["/queues/joe%2F1/entries?limit=0", undefined, "limit must be a whole number from 1 to 1000"],
    ["/queues/joe%2F1/remove", { ids: [1] }, "ids must list strings"],
    ["/dead-letters/purge", {}, "or ask for all"],
    ["/dead-letters/purge", { all: "yes" }, "all must be true or false"],
    ["/topics/__cmd:%3Fgc/messages", {}, "the broker's own"],
    ["/topics/news/messages", { priority: 10 }, "priority must be a whole number from 0 to 9"],
    ["/topics/news/messages", { contnet: "" }, 'not "contnet"'],
  ])("%s with %j is refused", async (path, body, message) => {
    const { error } = await api(broker, path, body);
    expect(error).toEqual({ code: "user.illegalArgument", message: expect.stringContaining(message) });
  });
}
