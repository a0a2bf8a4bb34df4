import { expect, test } from "vitest";
import { bareSession, bareSubscriber, textOf, textsOf } from "../../support/bare-session.ts";
import type { TestBroker } from "../../support/broker.ts";
import { numbered } from "../../support/collector.ts";

const ANNOUNCED = "__sys__deadMessage";
const STORED = "__sys__deadLetters";

const propertiesOf = ({ properties }) =>
  Object.fromEntries([...properties].map(([name, { value }]) => [name, value.value]));

export function deadLetterTests(broker: TestBroker) {
  /** Hears of the dead letters from now on, with the store emptied. */
  async function watch() {
    const watcher = await bareSession(broker.address);
    await watcher.subscribe(ANNOUNCED);
    await watcher.erase(STORED);
    return watcher;
  }

  test.each([
    ["entries", { maxEntries: 2 }],
    ["bytes", { maxBytes: 2_500 }],
  ])("a queue over its limit of %s refuses more, which costs only its own session", async (_, queue) => {
    const watcher = await watch();
    const { session, topic } = await bareSubscriber(broker.address, { durable: true, queue });
    const roomy = await bareSession(broker.address);
    await roomy.subscribe(topic);
    const contents = numbered(6).map((text) => text.padEnd(1_000));
    await roomy.publishAll(topic, contents.slice(0, 5), { persistent: true });
    await roomy.publish(topic, contents[5]);

    expect(textsOf(await watcher.take(3))).toEqual(contents.slice(3));
    expect((await watcher.get(STORED)).map(textOf)).toEqual(contents.slice(3, 5));
    expect(textsOf(await roomy.drain())).toEqual(contents);
    expect(textsOf(await session.take(3))).toEqual(contents.slice(0, 3));
    await roomy.publish(topic, "room again");
    expect(textsOf(await session.drain())).toEqual(["room again"]);
  });

  test.each([false, true])("a rejected update is a dead letter that tells its story (durable: %s)", async (durable) => {
    const watcher = await watch();
    const { session, topic } = await bareSubscriber(broker.address, { durable });
    const { messageId } = await session.publish(topic, "bad", { persistent: true, priority: 8, contentType: "a/b" });
    await session.publish(topic, "good");
    const link = session.link({ messages: 1 });
    const [{ deliveryId }] = await link.atLeast(1);

    link.send({ rejected: [{ deliveryId, reason: `not\0 'way' ${"🚢".repeat(1_000)}` }] });

    expect(textsOf(await link.atLeast(2))).toEqual(["bad", "good"]);
    await link.finish();
    const [{ message: announced }] = await watcher.take(1);
    for (const letter of [announced, ...(await watcher.get(STORED))]) {
      expect(letter).toMatchObject({ topic: ANNOUNCED, sender: "", contentType: "a/b", content: Buffer.from("bad") });
      expect(letter.original).toMatchObject({ topic, id: messageId, priority: 8, sender: session.name });
      expect(propertiesOf(letter)).toEqual({
        __attempts: 1,
        __oid: topic,
        __rcvTimestamp: messageId,
        __receiver: expect.stringContaining(session.name.split("/")[0]),
        __deadMessageReason: expect.stringMatching(/rejected it: not\uFFFD 'way' 🚢{506}\uFFFD?$/u),
      });
    }
    expect(await watcher.get(STORED)).toHaveLength(1);
    expect(textsOf(await session.drain())).toEqual(["good"]);
  });

  test("the store gives the newest dead letters of all topics, until it is erased", async () => {
    const watcher = await watch();
    for (const text of numbered(5)) {
      const { session, topic } = await bareSubscriber(broker.address, { queue: { maxEntries: 1 } });
      await session.publishAll(topic, ["fits", "fits", text], { persistent: true });
    }
    const get = async (history) => (await watcher.get(STORED, history)).map(textOf).join("");

    expect(await get({})).toBe("4");
    expect(await get({ count: 3 })).toBe("432");
    expect(await get({ count: -1, oldestFirst: true })).toBe("01234");
    expect(await watcher.erase(STORED)).toEqual([STORED]);
    expect(await get({ count: -1 })).toBe("");
    expect(await watcher.erase(STORED)).toEqual([]);
  });

  test("a dead letter that finds a queue full does not cause another", async () => {
    const watcher = await watch();
    const { session, topic } = await bareSubscriber(broker.address, { queue: { maxEntries: 1 } });
    await session.subscribe(ANNOUNCED);
    await session.publishAll(topic, ["fits", "fits", "first"]);
    const link = watcher.link();
    await link.atLeast(1);
    await session.publish(topic, "second");

    expect(textsOf(await link.atLeast(2))).toEqual(["first", "second"]);
  });
}
