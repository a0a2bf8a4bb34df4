import { expect, test } from "vitest";
import { IfSubscribed } from "../../../lib/generated/blastermq/v1/broker.js";
import { UpdateKind } from "../../../lib/generated/blastermq/v1/message.js";
import { bareSession, by, textOf, textsOf } from "../../support/bare-session.ts";
import { type TestBroker, unique } from "../../support/broker.ts";
import { numbered } from "../../support/collector.ts";

export function queryTests(broker: TestBroker) {
  /** Topics in many shards that one query of each kind selects, and one topic that none does. */
  function fleet() {
    const stem = unique("fleet");
    return {
      topics: numbered(20).map((number) => `${stem}.${number}.position`),
      key: { domain: stem, metadata: `<${stem} kind="ship"/>` },
      other: `${stem}.other`,
      selectors: {
        wildcard: by("wildcard", `${stem}.*.position`),
        xpath: by("xpath", `//${stem}[@kind='ship']`),
        domain: by("domain", stem),
      },
    };
  }

  test.each(["wildcard", "xpath", "domain"])(
    "a %s query serves subscribe, get, erase and unsubscribe",
    async (kind) => {
      const [reader, writer] = [await bareSession(broker.address), await bareSession(broker.gateways.at(-1))];
      const { topics, key, other, selectors } = fleet();
      const selector = selectors[kind];
      const [early, late] = [topics.slice(0, 10), topics.slice(10)];
      for (const topic of early) await writer.publish(topic, topic, key);
      const { subscriptionId } = await reader.call("subscribe", { selector });
      for (const topic of late) await writer.publish(topic, topic, key);
      await writer.publish(other, other);

      const updates = await reader.drain();
      expect(textsOf(updates.filter(({ kind }) => kind === UpdateKind.INITIAL)).sort()).toEqual(early.toSorted());
      expect(textsOf(updates.filter(({ kind }) => kind === UpdateKind.PUBLISHED))).toEqual(late);
      expect(new Set(updates.map((update) => update.subscriptionId))).toEqual(new Set([subscriptionId]));
      expect((await reader.select({ selector })).map(textOf).sort()).toEqual(topics.toSorted());

      expect((await writer.call("erase", { selector })).topics.sort()).toEqual(topics.toSorted());
      expect((await reader.drain()).map(({ kind }) => kind)).toEqual(topics.map(() => UpdateKind.ERASED));
      await writer.publish(topics[0], "again", key);
      expect(textsOf(await reader.drain())).toEqual(["again"]);

      expect(await reader.call("unsubscribe", { target: { $case: "selector", value: selector } })).toEqual({
        subscriptionIds: [subscriptionId],
        coveredTopics: new Map([[subscriptionId, 1]]),
      });
      await writer.publish(topics[0], "unseen", key);
      expect(await reader.drain()).toEqual([]);
    },
  );

  test("a query that begins while topics are being published to misses nothing and repeats nothing", async () => {
    const [reader, writer] = [await bareSession(broker.address), await bareSession(broker.address)];
    const { topics, selectors } = fleet();
    const rounds = numbered(20);
    const publishing = topics.map(async (topic) => {
      for (const text of rounds) await writer.publish(topic, text, { topicSettings: { historySize: 20 } });
    });
    await writer.get(topics[0]);
    await reader.call("subscribe", { selector: selectors.wildcard, initial: { count: -1, oldestFirst: true } });
    await Promise.all(publishing);

    const updates = await reader.drain();
    for (const topic of topics)
      expect(textsOf(updates.filter(({ message }) => message.topic === topic))).toEqual(rounds);
  });

  test("a broken query or filter is refused, and leaves no subscription behind", async () => {
    const session = await bareSession(broker.address);
    const topic = unique("topic");
    const refusal = { code: "user.query.invalid" };
    await expect(
      session.call("subscribe", { selector: by("xpath", "//["), subscriptionId: "a" }),
    ).rejects.toMatchObject(refusal);
    await expect(session.subscribe(topic, { options: { filters: [by("sql92", "a >")] } })).rejects.toMatchObject(
      refusal,
    );
    await expect(session.select({ selector: by("topic", topic), filters: [by("regex", "(")] })).rejects.toMatchObject(
      refusal,
    );

    await session.publish(topic, "fine");
    expect(await session.drain()).toEqual([]);
    expect(await session.subscribe(topic, { subscriptionId: "a" })).toMatchObject({ resumed: false });
  });

  test("filters all have to pass, for updates, the initial update and get", async () => {
    const [session, topic] = [await bareSession(broker.address), unique("topic")];
    const filters = [by("sql92", "tons > 100"), by("regex", "ship.*")];
    const publishRound = async (round: string) => {
      for (const [text, tons] of [
        ["ship", 900],
        ["ship", 40],
        ["car", 900],
      ]) {
        await session.publish(topic, `${text} ${round}`, {
          properties: new Map([["tons", { value: { $case: "intValue", value: tons } }]]),
        });
      }
    };
    await publishRound("early");
    await session.subscribe(topic, { options: { filters }, initial: { count: -1 } });
    await publishRound("late");

    expect(textsOf(await session.drain())).toEqual(["ship early", "ship late"]);
    const got = await session.select({ selector: by("topic", topic), history: { count: 3 }, filters });
    expect(got.map(textOf)).toEqual(["ship late"]);
  });

  test("a filter that is too costly for a message makes it a dead letter of that subscriber alone", async () => {
    const [costly, plain, undertaker] = await Promise.all(numbered(3).map(() => bareSession(broker.address)));
    const topic = unique("topic");
    await undertaker.subscribe("__sys__deadMessage", { options: { filters: [by("sql92", `__oid = '${topic}'`)] } });
    await costly.subscribe(topic, { options: { filters: [by("xpath", "//b[count(//b[count(//b) > 0]) < 0]")] } });
    await plain.subscribe(topic);
    await plain.publish(topic, `<a>${"<b/>".repeat(2_000)}</a>`, { contentType: "text/xml" });

    expect(await plain.drain()).toHaveLength(1);
    expect(await costly.drain()).toEqual([]);
    const [{ message }] = await undertaker.take(1);
    expect(message.properties.get("__receiver").value.value).toContain(costly.name);
  });

  test("a second subscription can keep the first, or replace its options", async () => {
    const [session, topic] = [await bareSession(broker.address), unique("topic")];
    const only = (text: string) => ({ filters: [by("regex", text)] });
    await session.publish(topic, "b");
    const { subscriptionId } = await session.subscribe(topic, { options: only("a") });
    const same = { subscriptionId, resumed: true };

    expect(await session.subscribe(topic, { options: only("b"), ifSubscribed: IfSubscribed.KEEP })).toEqual(same);
    await session.publishAll(topic, ["a", "b"]);
    expect(textsOf(await session.drain())).toEqual(["a"]);

    expect(await session.subscribe(topic, { options: only("b"), ifSubscribed: IfSubscribed.REPLACE })).toEqual(same);
    await session.publishAll(topic, ["a", "b"]);
    expect(textsOf(await session.drain())).toEqual(["b", "b"]);
  });

  test("a query whose options are replaced gets no second initial update", async () => {
    const [session, topic, domain] = [await bareSession(broker.address), unique("topic"), unique("domain")];
    const request = { selector: by("domain", domain), ifSubscribed: IfSubscribed.REPLACE };
    await session.publish(topic, "old", { domain });
    const { subscriptionId } = await session.call("subscribe", request);
    expect(await session.call("subscribe", request)).toEqual({ subscriptionId, resumed: true });
    await session.publish(topic, "new", { domain });
    expect(textsOf(await session.drain())).toEqual(["old", "new"]);
  });

  test("a subscription can leave out the content, the metadata, and its session's own messages", async () => {
    const [session, other, topic] = [
      await bareSession(broker.address),
      await bareSession(broker.address),
      unique("topic"),
    ];
    await other.publish(topic, "initial", { metadata: "<m/>" });
    await session.subscribe(topic, { subscriptionId: "bare", options: { omitContent: true, noLocal: true } });
    await session.subscribe(topic, { subscriptionId: "text", options: { omitMetadata: true, noLocal: true } });
    await session.publish(topic, "own");
    await other.publish(topic, "live", { metadata: "<m/>" });

    expect(
      (await session.drain()).map(({ subscriptionId, message }) => [subscriptionId, textOf(message), message.metadata]),
    ).toEqual([
      ["bare", "", "<m/>"],
      ["text", "initial", ""],
      ["bare", "", "<m/>"],
      ["text", "live", ""],
    ]);
    expect(await session.select({ selector: by("topic", topic), omitContent: true })).toMatchObject([
      { metadata: "<m/>", content: { length: 0 } },
    ]);
  });
}
