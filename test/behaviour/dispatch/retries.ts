import { expect, onTestFinished, test } from "vitest";
import { bareSession, bareSubscriber, textsOf } from "../../support/bare-session.ts";
import { type TestBroker, unique } from "../../support/broker.ts";
import { startProxy } from "../../support/tcp-proxy.ts";
import { operatorOf, PATIENTLY } from "./operator.ts";

const NEVER_MS = 3_600_000;
const attemptsOf = (updates) => updates.map(({ text, attempt }) => `${text}#${attempt}`);

export function retryTests(broker: TestBroker) {
  /** A link of an existing session, whose client can die without a word. */
  async function mortalLink(name: string) {
    const proxy = await startProxy(broker.address);
    onTestFinished(() => proxy[Symbol.asyncDispose]());
    return { ...(await bareSession(proxy.address, {}, name)).link(), die: () => proxy.refuse() };
  }

  test("a handler that throws gets the update again, until it is a dead letter with its reason and count", async () => {
    const { subscriber, publish, deadLettersOf, shows } = await operatorOf(broker);
    const topic = unique("jobs");
    const { updates, session } = await subscriber(topic, { retry: { maxAttempts: 3, firstDelayMs: 5 } }, (update) => {
      if (update.text === "hopeless" || update.attempt === 1) throw new Error("no luck");
    });
    await publish(topic, "flaky");
    await updates.atLeast(2);
    await publish(topic, "hopeless");
    await shows(session, "cbQueueNumMsgs", "0");
    expect(attemptsOf(updates.items)).toEqual(["flaky#1", "flaky#2", "hopeless#1", "hopeless#2", "hopeless#3"]);
    expect(await deadLettersOf(topic)).toMatchObject([
      { text: "hopeless", properties: { __attempts: 3, __deadMessageReason: "the subscriber rejected it: no luck" } },
    ]);
  });

  test("others pass one that waits, unless they have its ordering key; a rejection is final", async () => {
    const { subscriber, client, publish, deadLettersOf, shows } = await operatorOf(broker);
    const topic = unique("jobs");
    const retry = { maxAttempts: 9, firstDelayMs: NEVER_MS, maxDelayMs: NEVER_MS };
    const { updates, session } = await subscriber(topic, { retry }, (update) => {
      if (update.text === "a1") throw new Error("later");
      if (update.text === "b1" && update.attempt === 1) update.retry("soon", { afterMs: 20 });
      if (update.text === "b2") update.reject("never");
    });
    const messages = ["a1", "b1", "a2", "b2", "b3"].map((content) => ({ topic, content, orderingKey: content[0] }));
    await client.publish(messages.map((message) => ({ ...message, persistent: true })));
    await updates.atLeast(5);
    await publish(topic, "last");
    expect(attemptsOf(await updates.atLeast(6))).toEqual(["a1#1", "b1#1", "b1#2", "b2#1", "b3#1", "last#1"]);
    await shows(session, "cbQueueNumMsgs", "2");
    expect(await deadLettersOf(topic)).toMatchObject([{ text: "b2" }]);
  });

  test("a message that kills its consumer becomes a dead letter, and those of its batch are delivered", async () => {
    const { deadLettersOf } = await operatorOf(broker);
    const { session, topic } = await bareSubscriber(broker.address, { durable: true, retry: { maxAttempts: 3 } });
    await session.publishAll(topic, ["before", "poison", "after"], { persistent: true });

    // It dies before it has acknowledged anything.
    const first = await mortalLink(session.name);
    expect(textsOf(await first.atLeast(3))).toEqual(["before", "poison", "after"]);
    first.die();
    const second = await mortalLink(session.name);
    second.acknowledge(await second.atLeast(1));
    expect(await second.atLeast(2)).toMatchObject([{ failedAttempts: 1 }, { failedAttempts: 1 }]);
    // This time the next link is there before anybody has noticed.
    const third = await mortalLink(session.name);
    expect(textsOf(await third.atLeast(1))).toEqual(["poison"]);
    third.die();

    await expect
      .poll(() => deadLettersOf(topic), PATIENTLY)
      .toMatchObject([{ text: "poison", properties: { __attempts: 3 } }]);
    expect(textsOf(await session.take(1))).toEqual(["after"]);
  });

  test("one that is removed while its client has it does not come again", async () => {
    const { read, deadLettersOf } = await operatorOf(broker);
    const { session, topic } = await bareSubscriber(broker.address, { durable: true, retry: { maxAttempts: 2 } });
    const link = session.link({ messages: 1 });
    await session.publish(topic, "removed", { persistent: true });
    const [{ deliveryId }] = await link.atLeast(1);
    await read(`client/${session.name}/?clearCallbackQueue`);
    await session.publish(topic, "next");
    link.send({ rejected: [{ deliveryId, retry: true, retryAfterMs: 0 }] });
    expect(textsOf(await link.atLeast(2))).toEqual(["removed", "next"]);
    expect(await deadLettersOf(topic)).toEqual([]);
  });

  test("leaving in good order, being offline and being paused use up no attempts", async () => {
    const { session, topic } = await bareSubscriber(broker.address, { durable: true, retry: { maxAttempts: 1 } });
    await session.publish(topic, "patient");
    const leaving = session.link();
    await leaving.atLeast(1);
    await leaving.finish();
    await session.call("changeSession", { options: { delivery: { paused: true } } });
    await session.link().finish();
    await session.call("changeSession", { options: { delivery: { paused: false } } });
    expect(await session.take(1)).toMatchObject([{ failedAttempts: 0, redelivered: true }]);
  });

  test("a job's attempts go with it from one worker to the next", async () => {
    const { publish, deadLettersOf } = await operatorOf(broker);
    const topic = unique("jobs");
    await publish(topic, "poison", { topicSettings: { consumable: true } });
    for (const failedAttempts of [0, 1]) {
      const worker = await bareSession(broker.address, { retry: { maxAttempts: 2 } });
      await worker.subscribe(topic);
      const link = await mortalLink(worker.name);
      expect(await link.atLeast(1)).toMatchObject([{ failedAttempts }]);
      link.die();
    }
    await expect.poll(() => deadLettersOf(topic), PATIENTLY).toMatchObject([{ properties: { __attempts: 2 } }]);
  });
}
