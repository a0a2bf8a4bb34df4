import { expect, test } from "vitest";
import { UpdateKind } from "../../../lib/generated/blastermq/v1/message.js";
import { bareSession, bareSubscriber, message, outcomesOf, textsOf } from "../../support/bare-session.ts";
import { type TestBroker, unique } from "../../support/broker.ts";
import { numbered } from "../../support/collector.ts";

export function publishingTests(broker: TestBroker) {
  test.each([false, true])("every byte and type of property arrives unchanged (persistent: %s)", async (persistent) => {
    const { session, topic } = await bareSubscriber(broker.address, { durable: true });
    const content = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte));
    const values = {
      stringValue: "'\"\\\0\n🚢",
      boolValue: false,
      byteValue: -128,
      shortValue: 32_767,
      intValue: -(2 ** 31),
      longValue: "9223372036854775807",
      floatValue: 0.25,
      doubleValue: Number.MIN_VALUE,
      bytesValue: Buffer.from([0, 255]),
    };
    const properties = new Map(Object.entries(values).map(([$case, value]) => [$case, { value: { $case, value } }]));
    const fields = { content, properties, persistent, priority: 0, contentType: "image/png" };

    const before = Date.now();
    const { messageId } = await session.publish(topic, "", fields);

    const [update] = await session.take(1);
    expect(update).toMatchObject({ kind: UpdateKind.PUBLISHED, redelivered: false });
    expect(update.message).toMatchObject({ ...fields, topic, id: messageId, sender: session.name });
    expect(update.message.receiveTimeMs).toBeGreaterThanOrEqual(before);
    expect(await session.get(topic)).toEqual([update.message]);
  });

  test("the fields that the broker sets cannot be supplied by a client", async () => {
    const { session, topic } = await bareSubscriber(broker.address);
    const supplied = { id: "1", sender: "admin/1", receiveTimeMs: 1, original: message("other") };
    const { messageId } = await session.publish(topic, "", supplied);

    const [{ message: received }] = await session.take(1);
    expect(received).toMatchObject({ id: messageId, sender: session.name, original: undefined });
    expect([received.id, received.receiveTimeMs]).not.toEqual(["1", 1]);
  });

  test("a batch keeps its order across topics, and a bad message in it fails alone", async () => {
    const session = await bareSession(broker.address);
    const topics = Array.from({ length: 12 }, () => unique("topic"));
    await Promise.all(topics.map((topic) => session.subscribe(topic)));
    const good = numbered(36).map((text, index) => message(topics[index % 12], text, { persistent: index % 5 === 0 }));

    const response = await session.call("publishBatch", { messages: good.toSpliced(7, 0, message("")) });

    expect(outcomesOf(response)).toEqual(good.map(() => "stored").toSpliced(7, 0, "user.illegalArgument"));
    const updates = await session.drain();
    expect(textsOf(updates)).toEqual(numbered(36));
    const ids = response.results.toSpliced(7, 1).map(({ outcome }) => outcome.value.messageId);
    expect(updates.map((update) => update.message.id)).toEqual(ids);
    expect(new Set(ids).size).toBe(36);
  });

  test("a stream answers each request in order, except oneway ones", async () => {
    const { session, topic } = await bareSubscriber(broker.address);
    const responses = await session.exchange(
      "publishStream",
      { messages: [message(topic, "0", { persistent: true }), message("__sys__Login"), message(topic, "1")] },
      { messages: [message(""), message(topic, "2")], oneway: true },
      { messages: [] },
      { messages: [message(topic, "3")] },
      { messages: [message(topic, "4")], oneway: true },
    );

    const refused = "user.security.authorization.notAuthorized";
    expect(responses.map(outcomesOf)).toEqual([["stored", refused, "stored"], [], ["stored"]]);
    expect(textsOf(await session.drain())).toEqual(numbered(5));
  });

  test("a stream takes nothing after a request that ends it", async () => {
    const { session, topic } = await bareSubscriber(broker.address);
    const requests = [
      { messages: [message(topic, "before")] },
      { messages: [message(topic, "misnumbered")], numbering: { producer: "p", first: 0 } },
      { messages: [message(topic, "after")] },
    ];
    await expect(session.exchange("publishStream", ...requests)).rejects.toMatchObject({
      code: "user.illegalArgument",
    });
    expect(textsOf(await session.drain())).toEqual(["before"]);
  });

  test("a publish id counts once for each user and topic, on whichever gateway", async () => {
    const { session, topic } = await bareSubscriber(broker.address);
    const sameUser = await bareSession(broker.gateways.at(-1), {}, session.name.replace("/1", "/2"));
    const otherUser = await bareSession(broker.address);
    const id = { publishId: "order-7" };

    expect(outcomesOf(await session.publishAll(topic, ["first", "again"], id))).toEqual(["stored", "duplicate"]);
    expect(await sameUser.publish(topic, "again", id)).toEqual({ messageId: "", duplicate: true });
    expect(await session.publish(unique("topic"), "", id)).toMatchObject({ duplicate: false });
    await otherUser.publish(topic, "another user's", id);

    expect(textsOf(await session.drain())).toEqual(["first", "another user's"]);
  });

  test("a number counts once for each user and producer, and a refused message does not use it up", async () => {
    const { session, topic } = await bareSubscriber(broker.address);
    const send = async (from, numbering, ...texts) => {
      const messages = texts.map((text) => message(topic, text, { priority: text === "bad" ? 10 : 5 }));
      const [response] = await from.exchange("publishStream", { messages, numbering: { producer: "p", ...numbering } });
      return outcomesOf(response).join();
    };

    expect(await send(session, { first: 1 }, "a", "bad", "b")).toBe("stored,user.illegalArgument,stored");
    expect(await send(session, { first: 1 }, "a", "c", "b", "d")).toBe("duplicate,stored,duplicate,stored");
    expect(await send(session, { first: 9, settledBelow: 9 }, "e")).toBe("stored");
    expect(await send(session, { first: 8 }, "settled")).toBe("duplicate");
    expect(await send(session, { first: 1, producer: "q" }, "f")).toBe("stored");
    expect(await send(await bareSession(broker.address), { first: 1 }, "g")).toBe("stored");

    expect(textsOf(await session.drain())).toEqual([..."abcdefg"]);
  });

  test("a fan-out too wide for one commit reaches every subscription in order", async () => {
    const topic = unique("topic");
    const sessions = await Promise.all(numbered(6).map(() => bareSession(broker.address, { durable: true })));
    const ids = numbered(10);
    await Promise.all(
      sessions.flatMap((each) => ids.map((subscriptionId) => each.subscribe(topic, { subscriptionId }))),
    );

    // 45,000 copies, where a commit takes 20,000. The two requests make the cuts fall in different runs.
    const messages = numbered(750).map((text) => message(topic, text, { persistent: true }));
    const requests = [{ messages: messages.slice(0, 400) }, { messages: messages.slice(400) }];
    const responses = await sessions[0].exchange("publishStream", ...requests);

    expect(responses.flatMap(outcomesOf)).toEqual(messages.map(() => "stored"));
    for (const session of sessions) {
      const updates = await session.drain();
      const textsFor = (id) => textsOf(updates.filter(({ subscriptionId }) => subscriptionId === id));
      expect(ids.map(textsFor)).toEqual(ids.map(() => numbered(750)));
    }
  });
}
