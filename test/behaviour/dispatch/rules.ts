import { expect, test } from "vitest";
import { type TestBroker, unique } from "../../support/broker.ts";
import { collector, numbered } from "../../support/collector.ts";
import { operatorOf } from "./operator.ts";

const alarmsOnlyOn = (topic: string, otherwise = "queue") => ({
  rules: [{ topic, status: "slow", actions: { "7-9": "send" }, defaultAction: otherwise }],
});

export function ruleTests(broker: TestBroker) {
  test("each ship follows its own status, and its backlog comes in order when the line is back", async () => {
    const { setRules, subscriber, publish, shows, client } = await operatorOf(broker);
    const [topic, link] = [unique("news"), unique("link")];
    const plugins = [await setRules("Priority", alarmsOnlyOn(`${link}.{user}`))];
    const [far, near] = [
      await subscriber(topic, { delivery: { plugins } }),
      await subscriber(topic, { delivery: { plugins } }),
    ];
    await publish(`${link}.${far.user}`, "slow\n", { persistent: false });
    await shows(far.session, "heldPriorities", "0,1,2,3,4,5,6");

    // More than its cache holds.
    const bulk = numbered(500);
    await client.publish(bulk.map((content) => ({ topic, content, persistent: true })));
    await publish(topic, "alarm", { priority: 7 });
    expect(await near.received(501)).toHaveLength(501);
    expect(await far.received(1)).toEqual(["alarm"]);
    await shows(far.session, "cbQueueNumMsgs", "500");

    await publish(`${link}.${far.user}`, "fast");
    expect(await far.received(501)).toEqual(["alarm", ...bulk]);
  });

  test("what is held at a high priority does not stop what may pass below it", async () => {
    const { setRules, subscriber, client } = await operatorOf(broker);
    const topic = unique("news");
    const plugins = [await setRules("Priority", { rules: [{ connection: "alive", actions: { 9: "queue" } }] })];
    const { received } = await subscriber(topic, { delivery: { plugins } });
    await client.publish(numbered(1_000).map((content) => ({ topic, content, priority: Number(content) % 2 ? 1 : 9 })));
    expect(await received(500)).toEqual(numbered(1_000).filter((content) => Number(content) % 2));
  });

  test("what is held does not shut a session out of a work queue", async () => {
    const { setRules, subscriber, publish, client } = await operatorOf(broker);
    const topic = unique("news");
    const plugins = [await setRules("Priority", { rules: [{ connection: "alive", actions: { 1: "queue" } }] })];
    const { client: worker } = await subscriber(topic, { prefetch: 2, delivery: { plugins } });
    await client.publish(numbered(10).map((content) => ({ topic, content, priority: 1 })));
    const [jobs, done] = [unique("jobs"), collector()];
    await publish(jobs, "job", { topicSettings: { consumable: true } });
    await worker.subscribe({ topic: jobs }, done.add);
    expect(await done.atLeast(1)).toMatchObject([{ text: "job" }]);
  });

  test("a rule destroys what waits for a retry, too", async () => {
    const { setRules, subscriber, publish, shows } = await operatorOf(broker);
    const [topic, link] = [unique("news"), unique("link")];
    const plugins = [await setRules("Priority", alarmsOnlyOn(link, "destroy"))];
    const options = { prefetch: 1, delivery: { plugins }, retry: { maxAttempts: 9 } };
    const { session, received } = await subscriber(topic, options, (update) => {
      if (update.text === "bulk") update.retry("later", { afterMs: 3_600_000 });
    });
    for (const text of ["bulk", "next"]) await publish(topic, text);
    await received(2);
    await publish(link, "slow");
    await shows(session, "cbQueueNumMsgs", "0");
  });

  test("new rules apply at once, to a status that is older than they are", async () => {
    const { setRules, subscriber, publish, read } = await operatorOf(broker);
    const [topic, link] = [unique("news"), unique("link")];
    const name = await setRules("Priority", {});
    const { session } = await subscriber(topic, { delivery: { plugins: [name] } });
    await publish(link, "slow");
    await setRules("Priority", alarmsOnlyOn(link), name);
    await expect.poll(() => read(`client/${session}/?heldPriorities`), { timeout: 30_000 }).toBe("0,1,2,3,4,5,6");
    await setRules("Priority", { defaultAction: "send" }, name);
    expect(await read(`client/${session}/?heldPriorities`)).toBe("");
  });

  test("bad rules are refused with their position, and those in force stay", async () => {
    const { setRules, read } = await operatorOf(broker);
    const name = await setRules("Priority", { defaultAction: "queue" });
    const xml =
      "<msgDispatch>\n<onStatus oid='a' content='b'>\n  <action do='drop' ifPriority='1'/></onStatus></msgDispatch>";
    await expect(setRules("Priority", xml, name)).rejects.toMatchObject({
      code: "user.configuration",
      message: expect.stringContaining("do of <action> at line 3, column 3 must be send, queue or destroy"),
    });
    await expect(setRules("Nonesuch", {})).rejects.toThrow("there is no dispatch plugin");
    expect(await read(`sysprop/?dispatchRules/${name}`)).toBe('{"defaultAction":"queue"}');
  });

  test.each(["Nonesuch", "Rate,misspelt"])("a session cannot choose %s", async (name) => {
    await expect(broker.connect({ delivery: { plugins: [name] } })).rejects.toMatchObject({
      code: "user.configuration",
    });
  });

  test("a status destroys nothing while the subscriber is away, but a rule for that case does", async () => {
    const { setRules, subscriber, publish, shows } = await operatorOf(broker);
    const [topic, link] = [unique("news"), unique("link")];
    const byStatus = await setRules("Priority", alarmsOnlyOn(link, "destroy"));
    const byConnection = await setRules("Priority", {
      rules: [{ connection: "polling", actions: { "0-4": "destroy" } }],
    });
    const [one, other] = [
      await subscriber(topic, { delivery: { plugins: [byStatus] } }),
      await subscriber(topic, { delivery: { plugins: [byConnection] } }),
    ];
    await publish(link, "slow");
    await Promise.all([one.client.close(), other.client.close()]);
    await publish(topic, "position", { priority: 2 });
    await publish(topic, "order", { priority: 5 });
    await shows(other.session, "cbQueueNumMsgs", "1");

    await publish(link, "");
    expect(await (await subscriber(topic, { session: one.session })).received(2)).toEqual(["order", "position"]);
    expect(await (await subscriber(topic, { session: other.session })).received(1)).toEqual(["order"]);
  });

  test("a publisher hears once of each message that is held, destroyed or sent under notifySender", async () => {
    const { setRules, subscriber, publish, client, shows } = await operatorOf(broker);
    const topic = unique("news");
    const actions = { 1: "destroy,notifySender", 2: "queue,notifySender", 3: "send,notifySender" };
    const plugins = [await setRules("Priority", { rules: [{ connection: "alive", actions }] })];
    const { session, received } = await subscriber(topic, { delivery: { plugins } });
    const notices = collector();
    client.receiveAddressed(({ topic, text, status }) => notices.add([topic, text, status.id]));
    for (const [index, priority] of [2, 1, 2, 3].entries()) {
      await publish(topic, `${priority}`, { priority });
      await notices.atLeast(index + 1);
    }
    expect(notices.items).toEqual([2, 1, 2, 3].map((priority) => [topic, "", actions[priority]]));
    expect(await received(1)).toEqual(["3"]);
    await shows(session, "cbQueueNumMsgs", "2");
  });

  test("plugins and a session's own cap combine, and a lifted cap lets the rest through", async () => {
    const { setRules, subscriber, publish, shows, read } = await operatorOf(broker);
    const [topic, link] = [unique("news"), unique("link")];
    const plugins = [
      await setRules("Priority", alarmsOnlyOn(link)),
      await setRules("Rate", { rules: [{ topic: link, status: "slow", messagesPerSecond: 0.001 }] }),
    ];
    const { session, received } = await subscriber(topic, { delivery: { plugins, maxBytesPerSecond: 1e9 } });
    await publish(link, "slow");
    await shows(session, "rateLimit", "0.001 messages/s, 1000000000 bytes/s");
    await publish(topic, "bulk");
    for (const alarm of ["first", "second"]) await publish(topic, alarm, { priority: 9 });
    expect(await received(1)).toEqual(["first"]);
    expect(await read(`client/${session}/?numUpdate`)).toBe("1");

    await publish(link, "fast");
    expect(await received(3)).toEqual(["first", "second", "bulk"]);
  });

  test("a capped session gets everything, in order", async () => {
    const { subscriber, client } = await operatorOf(broker);
    const topic = unique("news");
    const { received } = await subscriber(topic, {
      delivery: { maxMessagesPerSecond: 500, maxBytesPerSecond: 50_000 },
    });
    await client.publish(numbered(120).map((content) => ({ topic, content })));
    expect(await received(120)).toEqual(numbered(120));
  });
}
