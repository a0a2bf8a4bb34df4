import { expect, test } from "vitest";
import { deferred } from "../../../lib/async/deferred.ts";
import { bareSession, textsOf } from "../../support/bare-session.ts";
import { type TestBroker, unique } from "../../support/broker.ts";
import { operatorOf } from "./operator.ts";

export function restartTests(broker: TestBroker) {
  const crash = async () => {
    if (broker.shape === "cluster") await Promise.all([0, 1].map((index) => broker.killReplica("dispatch", index)));
    else await broker.kill().then(() => broker.restart());
  };

  test("rules, statuses, attempts, delays and the holders of keys outlast kill -9", async () => {
    const before = await operatorOf(broker);
    const [news, link, jobs, keyed, later] = ["news", "link", "jobs", "keyed", "later"].map(unique);
    const rules = { rules: [{ topic: link, status: "slow", actions: { "0-6": "queue" } }] };
    const ship = await before.subscriber(news, { delivery: { plugins: [await before.setRules("Priority", rules)] } });
    await before.publish(link, "slow", { persistent: false });
    await before.shows(ship.session, "heldPriorities", "0,1,2,3,4,5,6");
    await before.publish(news, "bulk");

    const failing = await bareSession(broker.address, { durable: true, retry: { maxAttempts: 5 } });
    await failing.subscribe(jobs);
    await before.publish(jobs, "job");
    const attempt = failing.link();
    const [{ deliveryId }] = await attempt.atLeast(1);
    attempt.send({ credit: { messages: 0 }, rejected: [{ deliveryId, retry: true, retryAfterMs: 0 }] });
    await attempt.finish();

    const release = deferred();
    const job = (text: string) => ({ orderingKey: text[0], topicSettings: { consumable: true } });
    await before.publish(keyed, "a1", job("a1"));
    const holder = await before.subscriber(keyed, { prefetch: 1 }, () => release.promise);
    await holder.received(1);
    const reminded = await before.subscriber(later);
    await before.publish(later, "reminder", { delayMs: 1_500 });

    await crash();

    const after = await operatorOf(broker);
    await after.publish(news, "alarm", { priority: 9 });
    expect(await ship.received(1)).toEqual(["alarm"]);
    await after.shows(ship.session, "cbQueueNumMsgs", "1");
    expect(await (await bareSession(broker.address, {}, failing.name)).take(1)).toMatchObject([{ failedAttempts: 1 }]);
    expect(await reminded.received(1)).toEqual(["reminder"]);

    const rival = await bareSession(broker.address);
    await rival.subscribe(keyed);
    for (const text of ["a2", "b1"]) await after.publish(keyed, text, job(text));
    const taken = await rival.link().until((updates) => textsOf(updates).includes("b1"));
    // If its holder was slow to come back, the whole key has gone to the rival.
    expect([["b1"], ["a1", "a2", "b1"]]).toContainEqual(textsOf(taken));
    release.resolve();
  });
}
