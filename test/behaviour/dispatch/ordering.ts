import { setImmediate as nextTurn } from "node:timers/promises";
import { expect, test } from "vitest";
import { bareSession, by, textsOf } from "../../support/bare-session.ts";
import { type TestBroker, unique } from "../../support/broker.ts";
import { collector, numbered } from "../../support/collector.ts";
import { operatorOf } from "./operator.ts";

export function orderingTests(broker: TestBroker) {
  async function workQueue() {
    const operator = await operatorOf(broker);
    const topic = unique("jobs");
    await operator.publish(topic, "", { configureOnly: true, topicSettings: { consumable: true } });
    /** The first letter of a job is its key. */
    const add = (jobs: string[]) =>
      operator.client.publish(jobs.map((content) => ({ topic, content, persistent: true, orderingKey: content[0] })));
    async function worker(messages: number) {
      const session = await bareSession(broker.gateways.at(-1));
      await session.subscribe(topic);
      return { ...session.link({ messages }), session };
    }
    return { ...operator, topic, add, worker };
  }

  test("a key stays with the worker that has it, while other keys go to others", async () => {
    const { add, worker } = await workQueue();
    const first = await worker(1);
    await add(["a1"]);
    const taken = await first.atLeast(1);
    const second = await worker(10);
    await add(["a2", "b1", "b2"]);
    expect(textsOf(await second.atLeast(2))).toEqual(["b1", "b2"]);

    first.send({ credit: { messages: 0 }, acknowledged: [taken[0].deliveryId] });
    expect(textsOf(await second.atLeast(3))).toEqual(["b1", "b2", "a2"]);
  });

  test("a paused worker keeps the job that it has, and gives back those that it has not been sent", async () => {
    const { add, worker, topic } = await workQueue();
    const paused = await bareSession(broker.address, { delivery: { maxMessagesPerSecond: 0.001 } });
    await paused.subscribe(topic);
    await add(["a1", "b1"]);
    expect(textsOf(await paused.link().atLeast(1))).toEqual(["a1"]);
    await paused.call("changeSession", { options: { delivery: { paused: true } } });
    expect(textsOf(await (await worker(10)).atLeast(1))).toEqual(["b1"]);
  });

  test("a job comes back to a topic that has looked unused meanwhile", async () => {
    const { publish } = await operatorOf(broker);
    const topic = unique("jobs");
    await publish(topic, "job", { topicSettings: { consumable: true, destroyDelayMs: 0 } });
    for (let worker = 0; worker < 2; worker++) {
      const session = await bareSession(broker.address);
      await session.call("subscribe", { selector: by("wildcard", topic) });
      expect(textsOf(await session.link().atLeast(1))).toEqual(["job"]);
      await session.disconnect();
    }
  });

  test("what workers leave goes out again ahead of the backlog, however often that happens", async () => {
    const { add, worker } = await workQueue();
    const jobs = numbered(8).map((number) => `a${number}`);
    await add(jobs);
    for (const credit of [5, 2]) {
      const leaving = await worker(credit);
      expect(textsOf(await leaving.atLeast(credit))).toEqual(jobs.slice(0, credit));
      await leaving.session.disconnect();
    }
    expect(textsOf(await (await worker(100)).atLeast(8))).toEqual(jobs);
  });

  test("busy workers share many keys, and never have one at the same time or out of order", async () => {
    const { add, topic, subscriber } = await workQueue();
    const keys = [..."abcdefghijkl"];
    const [started, busy, overlaps] = [collector<string>(), new Set<string>(), []];
    const work = async ({ text, orderingKey }) => {
      if (busy.has(orderingKey)) overlaps.push(text);
      busy.add(orderingKey);
      started.add(text);
      await nextTurn();
      busy.delete(orderingKey);
    };
    const workers = await Promise.all([2, 5, 20].map((prefetch) => subscriber(topic, { prefetch }, work)));
    for (const round of numbered(25)) await add(keys.map((key) => key + round));

    await started.atLeast(300);
    expect(overlaps).toEqual([]);
    for (const key of keys) {
      expect(started.items.filter((job) => job[0] === key)).toEqual(numbered(25).map((round) => key + round));
    }
    expect(workers.filter(({ updates }) => updates.items.length > 0).length).toBeGreaterThan(1);
  });
}
