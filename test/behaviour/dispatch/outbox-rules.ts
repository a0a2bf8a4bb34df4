import { expect, test } from "vitest";
import { type TestBroker, unique } from "../../support/broker.ts";
import { collector } from "../../support/collector.ts";
import { sparePort } from "../../support/spare-port.ts";
import { operatorOf } from "./operator.ts";

const actions = { "7-9": "send", "3-6": "queue,notifySender", "0-2": "destroy,notifySender" } as const;
const priority = { defaultStatus: "slow", rules: [{ topic: "link", status: "slow", actions }] };

export function outboxRuleTests(broker: TestBroker) {
  test("alarms pass an outbox that is full of held messages, which follow when the line is back", async () => {
    const topic = unique("log");
    const { received } = await (await operatorOf(broker)).subscriber(topic);
    const errors = collector();
    const ship = await broker.connect({
      outbox: { maxEntries: 2, rules: { priority } },
      onError: ({ code }, message) => errors.add(`${message.text}: ${code}`),
    });
    await ship.enqueue({ topic, content: "chatter", priority: 1 });
    await expect(ship.publish({ topic, priority: 1 })).rejects.toMatchObject({ code: "user.publish.destroyed" });
    const bulk = ["a", "b", "c"].map((content) => ship.publish({ topic, content }));
    await ship.publish({ topic, content: "alarm", priority: 9 });
    expect(await received(1)).toEqual(["alarm"]);
    expect(errors.items).toEqual(["chatter: user.publish.destroyed", "a: user.publish.held", "b: user.publish.held"]);

    ship.setLinkStatus("fast");
    await Promise.all(bulk);
    expect(await received(4)).toEqual(["alarm", "a", "b", "c"]);
  });

  test("they pass it while the client is offline, too", async () => {
    const server = `127.0.0.1:${await sparePort()}`;
    const ship = await broker.connect({
      server,
      startOffline: true,
      outbox: { maxEntries: 1, rules: { priority } },
      onError() {},
    });
    await ship.enqueue({ topic: "log" });
    await expect(ship.enqueue({ topic: "log" })).rejects.toMatchObject({ code: "resource.overflow.queue.entries" });
    await expect(ship.enqueue({ topic: "log", priority: 9 })).resolves.toBeUndefined();
    await ship.close({ timeoutMs: 0 });
  });

  test("a cap holds messages back until the rules change, which bad rules do not do", async () => {
    const topic = unique("log");
    const operator = await operatorOf(broker);
    const { received } = await operator.subscriber(topic);
    const ship = await broker.connect({ outbox: { rules: { rate: { messagesPerSecond: 0.001 } } } });
    const [first, second] = ["first", "second"].map((content) => ship.publish({ topic, content }));
    await first;
    expect(() => ship.setOutboxRules({ rate: { messagesPerSecond: -1 } })).toThrow(
      "outbox.rules.rate.messagesPerSecond must be a number above 0",
    );
    await operator.publish(topic, "between");
    ship.setOutboxRules({});
    await second;
    expect(await received(3)).toEqual(["first", "between", "second"]);
  });

  test("closing does not wait for what is held, and says that it was not sent", async () => {
    const ship = await broker.connect({ outbox: { rules: { priority } }, onError() {} });
    const held = ship.publish({ topic: unique("log") }).catch((error) => error);
    await ship.close({ timeoutMs: 600_000 });
    expect((await held).message).toContain("was not sent");
  });
}
