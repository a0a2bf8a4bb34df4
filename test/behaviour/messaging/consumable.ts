import { expect, test, vi } from "vitest";
import { bareSession, by, textOf, textsOf } from "../../support/bare-session.ts";
import { type TestBroker, unique } from "../../support/broker.ts";
import { numbered } from "../../support/collector.ts";

export function consumableTests(broker: TestBroker) {
  async function workQueue(topicSettings = {}) {
    const [producer, topic] = [await bareSession(broker.address), unique("jobs")];
    await producer.publish(topic, "", { configureOnly: true, topicSettings: { consumable: true, ...topicSettings } });
    return {
      topic,
      add: (texts: string[]) => producer.publishAll(topic, texts, { persistent: true }),
      backlog: async () => (await producer.get(topic)).map(textOf),
      /** It is ready for work, which the update that it has had by then shows. */
      async worker({ credit = 1_000, options = {} } = {}) {
        const session = await bareSession(broker.gateways.at(-1));
        const link = session.link({ messages: credit });
        await session.publish(unique("hello"), "", { destinations: [{ name: session.name }] });
        link.acknowledge(await link.atLeast(1));
        await session.subscribe(topic, { options });
        return { session, link, jobs: async (count: number) => (await link.atLeast(count + 1)).slice(1) };
      },
    };
  }

  test("workers that are online share the messages evenly, and one that is offline gets none", async () => {
    const { topic, add, backlog, worker } = await workQueue();
    const absent = await bareSession(broker.address);
    await absent.subscribe(topic);
    const workers = [await worker(), await worker(), await worker()];
    await add(numbered(300));

    const shares = await Promise.all(workers.map(async ({ jobs }) => textsOf(await jobs(100))));
    expect(shares.flat().sort()).toEqual(numbered(300).sort());
    expect(await backlog()).toEqual([]);
  });

  test("the backlog waits in the history and goes out oldest first, no faster than a worker's credit", async () => {
    const { add, backlog, worker } = await workQueue();
    await add(numbered(30));
    expect(await backlog()).toEqual(numbered(30));

    const { link, jobs } = await worker({ credit: 1 });
    await jobs(1);
    expect(await backlog()).toEqual(numbered(30).slice(1));
    await add(["last"]);
    for (let count = 1; count <= 30; count++) link.acknowledge((await jobs(count)).slice(-1));
    expect(textsOf(await jobs(31))).toEqual([...numbered(30), "last"]);
  });

  test("the history size bounds the backlog", async () => {
    const { add, backlog } = await workQueue({ historySize: 2 });
    await add(numbered(5));
    expect(await backlog()).toEqual(["3", "4"]);
  });

  test.each(["hangs up", "disconnects"])("what a worker has not settled when it %s goes to another", async (how) => {
    const { add, worker } = await workQueue();
    const quitter = await worker();
    await add(numbered(4));
    const [done, rejected, ...left] = await quitter.jobs(4);
    quitter.link.send({ acknowledged: [done.deliveryId], rejected: [{ deliveryId: rejected.deliveryId }] });
    await quitter.link.finish();
    if (how === "disconnects") await quitter.session.disconnect();

    const successor = await worker();
    expect((await successor.jobs(2)).map(({ message }) => message)).toEqual(left.map(({ message }) => message));
  });

  test("a message that no filter passes waits, and holds up no other", async () => {
    const { add, backlog, worker } = await workQueue();
    const { jobs } = await worker({ options: { filters: [by("regex", "a.")] } });
    await add(["b1", "a1"]);
    await add(["a2"]);

    expect(textsOf(await jobs(2))).toEqual(["a1", "a2"]);
    await vi.waitFor(async () => expect(await backlog()).toEqual(["b1"]));
    expect(textsOf(await (await worker()).jobs(1))).toEqual(["b1"]);
  });
}
