import { expect, test } from "vitest";
import { type TestBroker, unique } from "../../support/broker.ts";
import { numbered } from "../../support/collector.ts";
import { operatorOf, PATIENTLY } from "./operator.ts";

const HOUR_MS = 3_600_000;

export function delayTests(broker: TestBroker) {
  test("messages come at their times, in order, under the ids that their publisher was given", async () => {
    const { subscriber, publish, client } = await operatorOf(broker);
    const topic = unique("reminders");
    const { updates, received } = await subscriber(topic);
    await publish(topic, "much later", { delayMs: HOUR_MS });
    await publish(topic, "overdue", { deliverAt: new Date(0) });
    const deliverAt = new Date(Date.now() + 500);
    const receipts = await client.publish(numbered(100).map((content) => ({ topic, content, deliverAt })));
    const early = (await updates.atLeast(2)) && Date.now() < deliverAt.getTime();

    expect(await received(101)).toEqual(["overdue", ...numbered(100)]);
    expect(early).toBe(false);
    const delayed = updates.items.slice(1).map(({ id, sender }) => ({ messageId: id, sender }));
    expect(delayed).toEqual(receipts.map(({ messageId }) => ({ messageId, sender: client.session })));
    expect(await client.get({ topic })).toMatchObject([{ text: "99" }]);
  });

  test("a repeat under the same id is delayed once", async () => {
    const { subscriber, publish } = await operatorOf(broker);
    const topic = unique("reminders");
    const { received } = await subscriber(topic);
    const send = () => publish(topic, "once", { delayMs: 50, publishId: "1" });
    expect([await send(), await send()]).toMatchObject([{ duplicate: false }, { duplicate: true }]);
    await publish(topic, "end", { delayMs: 100 });
    expect(await received(2)).toEqual(["once", "end"]);
  });

  test("one that cannot be published when its time comes is a dead letter", async () => {
    const { publish, deadLettersOf } = await operatorOf(broker);
    const topic = unique("reminders");
    await publish(topic, "astray", { delayMs: 20, destinations: [unique("nobody")] });
    const reason = expect.stringContaining("user.ptp.unknownDestination");
    await expect
      .poll(() => deadLettersOf(topic), PATIENTLY)
      .toMatchObject([{ text: "astray", properties: { __deadMessageReason: reason } }]);
  });

  test.each([
    { delayMs: 367 * 24 * HOUR_MS },
    { deliverAt: new Date(Date.now() * 1000) },
    { orderingKey: "ü".repeat(129) },
  ])("%o is past a limit", async (fields) => {
    const { publish } = await operatorOf(broker);
    await expect(publish(unique("topic"), "", fields)).rejects.toMatchObject({ code: "user.illegalArgument.tooLarge" });
  });

  test("the command line delays a message, and refuses a day that does not exist", async () => {
    const { subscriber } = await operatorOf(broker);
    const topic = unique("reminders");
    const { updates } = await subscriber(topic);
    expect(await broker.cli(["pub", topic, "tea", "--delay", "0.05", "--ordering-key", "k"])).toMatchObject({
      code: 0,
    });
    expect(await updates.atLeast(1)).toMatchObject([{ text: "tea", orderingKey: "k" }]);
    expect(await broker.cli(["pub", topic, "tea", "--at", "2030-02-30T17:00Z"])).toMatchObject({ code: 2 });
  });
}
