import { expect, test } from "vitest";
import type { BrokerError, Message, Update } from "../../lib/client/index.ts";
import { describeShapes, unique } from "../support/broker.ts";
import { collector, numbered, texts } from "../support/collector.ts";

const ALL = { count: Infinity, oldestFirst: true };

describeShapes(
  "the client's publishing",
  (broker) => {
    test("a message arrives with all its fields", async () => {
      const topic = unique("fields");
      await using client = await broker.connect();
      const fields = { topic, priority: 0, persistent: true, contentType: "text/x-alarm" };
      const properties = { floor: { type: "short", value: 3 }, serial: 2n ** 63n - 1n, room: "é", hot: true } as const;
      const receipt = await client.publish({ ...fields, content: "🔥", properties });

      const [message] = await client.get({ topic });
      expect(receipt).toEqual({ messageId: message.id, duplicate: false });
      expect(message).toMatchObject({ ...fields, text: "🔥", sender: client.session, typedProperties: properties });
      expect(Math.abs(message.receiveTimeMs - Date.now())).toBeLessThan(60_000);
    });

    test("far more concurrent publishes than the outbox holds all arrive, in order", async () => {
      const topic = unique("burst");
      const contents = numbered(20_000);
      const updates = collector<Update>();
      await using client = await broker.connect({ outbox: { maxEntries: 500 }, queue: { maxEntries: 20_000 } });
      await client.subscribe({ topic }, updates.add);

      await Promise.all(contents.map((content) => client.publish({ topic, content })));
      expect(texts(await updates.atLeast(contents.length))).toEqual(contents);
    });

    test("a bad message fails alone, whether the client or the broker refuses it", async () => {
      const topic = unique("mixed");
      await using client = await broker.connect();
      const outcomes = await Promise.allSettled([
        client.publish({ topic, content: "first" }),
        client.publish({ topic, priority: 3.5 }),
        client.publish({ topic, content: new Uint8Array(client.maxContentBytes + 1) }),
        client.publish({ topic: "line\nbreak" }),
        client.publish({ topic, properties: { huge: new Uint8Array(40 * 2 ** 20) } }),
        client.publish({ topic, content: "last" }),
      ]);

      expect(outcomes.map((outcome) => (outcome.status === "rejected" ? outcome.reason.code : "ok"))).toEqual([
        "ok",
        "user.illegalArgument",
        "user.illegalArgument.tooLarge",
        "user.illegalArgument",
        "user.illegalArgument.tooLarge",
        "ok",
      ]);
      expect(texts(await client.get({ topic, history: ALL }))).toEqual(["first", "last"]);
    });

    test("an array gives a receipt each, or its first failure once the others are published", async () => {
      const topic = unique("array");
      await using client = await broker.connect();
      const once = { topic, content: "a", publishId: "once" };

      expect(await client.publish([once, once])).toMatchObject([{ duplicate: false }, { duplicate: true }]);
      await expect(client.publish([{ topic: "" }, { topic, content: "b" }])).rejects.toThrow("topic must be");
      expect(texts(await client.get({ topic, history: ALL }))).toEqual(["a", "b"]);
    });

    test("the largest content goes there and back", async () => {
      const topic = unique("large");
      await using client = await broker.connect();
      const updates = collector<Update>();
      await client.subscribe({ topic }, updates.add);
      const content = Buffer.alloc(client.maxContentBytes, "0123456");
      await client.publish({ topic, content });

      const [update] = await updates.atLeast(1);
      const [kept] = await client.get({ topic });
      expect([content.equals(update.content), content.equals(kept.content)]).toEqual([true, true]);
    });

    test("closing sends what was enqueued or oneway, as it was at the call", async () => {
      const topic = unique("parting");
      const client = await broker.connect();
      const content = Buffer.from("a");
      await client.enqueue({ topic, content });
      await client.publishOneway({ topic, content: content.fill("b") });
      content.fill("c");
      await client.close();

      await using reader = await broker.connect();
      expect(texts(await reader.get({ topic, history: ALL }))).toEqual(["a", "b"]);
      await expect(client.publish({ topic })).rejects.toMatchObject({ code: "user.notConnected" });
    });

    test("the refusal of an enqueued message is reported with the message", async () => {
      const errors = collector<[BrokerError, Message]>();
      await using client = await broker.connect({ onError: (error, message) => errors.add([error, message]) });
      await client.enqueue({ topic: "line\nbreak", content: "lost" });

      expect(await errors.atLeast(1)).toMatchObject([[{ code: "user.illegalArgument" }, { text: "lost" }]]);
    });

    test("get reads the history and erase removes it", async () => {
      const topic = unique("history");
      await using client = await broker.connect();
      await client.publish(numbered(4).map((content) => ({ topic, content, topicSettings: { historySize: 3 } })));

      expect(texts(await client.get({ topic }))).toEqual(["3"]);
      expect(texts(await client.get({ topic, history: { count: Infinity } }))).toEqual(["3", "2", "1"]);
      expect(await client.erase({ topic })).toEqual([topic]);
      expect(await client.get({ topic })).toEqual([]);
    });
  },
  { replicas: 1 },
);
