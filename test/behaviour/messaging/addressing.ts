import { expect, test } from "vitest";
import { UpdateKind } from "../../../lib/generated/blastermq/v1/message.js";
import { bareSession, outcomesOf, textOf, textsOf } from "../../support/bare-session.ts";
import { type TestBroker, unique } from "../../support/broker.ts";
import { numbered } from "../../support/collector.ts";

const to = (...names: string[]) => ({ destinations: names.map((name) => ({ name })) });
const waitingFor = (name: string) => ({ destinations: [{ name, forceQueuing: true }] });

export function addressingTests(broker: TestBroker) {
  const login = (name?: string, options = {}) => bareSession(broker.address, options, name);

  test("a session's name reaches that session, and a user's name each of the user's sessions", async () => {
    const [user, topic] = [unique("user"), unique("topic")];
    const [sender, first, second] = [await login(), await login(`${user}/1`), await login(`${user}/2`)];
    await sender.publish(topic, "one", to(`client/${user}/session/2`));
    await sender.publish(topic, "all", to(user));

    expect(await first.drain()).toMatchObject([
      { kind: UpdateKind.ADDRESSED, subscriptionId: "", message: { sender: sender.name } },
    ]);
    expect(textsOf(await second.drain())).toEqual(["one", "all"]);
  });

  test("destinations are served in order until one fails, and then subscribers get nothing", async () => {
    const [sender, before, after] = [await login(), await login(), await login()];
    const [refuser, topic] = [await login(undefined, { refuseAddressed: true }), unique("topic")];
    await sender.subscribe(topic);
    const unknown = sender.publish(topic, "0", to(before.name, unique("nobody"), after.name));
    await expect(unknown).rejects.toMatchObject({ code: "user.ptp.unknownDestination" });
    await expect(sender.publish(topic, "1", to(before.name, refuser.name, after.name))).rejects.toMatchObject({
      code: "user.ptp.denied",
    });

    expect(textsOf(await before.drain())).toEqual(["0", "1"]);
    for (const session of [sender, after, refuser]) expect(await session.drain()).toEqual([]);
  });

  test("an addressed message reaches subscribers and the history only as far as it says", async () => {
    const [sender, receiver, topic] = [await login(), await login(), unique("topic")];
    await sender.subscribe(topic);
    await sender.publish(topic, "open", to(receiver.name));
    await sender.publish(topic, "kept", { ...to(receiver.name), lifetimeMs: -1 });
    await sender.publish(topic, "private", { ...to(receiver.name), lifetimeMs: -1, destinationsOnly: true });

    expect(textsOf(await receiver.drain())).toEqual(["open", "kept", "private"]);
    expect(textsOf(await sender.drain())).toEqual(["open", "kept"]);
    expect((await sender.get(topic)).map(textOf)).toEqual(["kept"]);
  });

  test("what waits for a user goes to the first session, and what waits for a session to that one", async () => {
    const [sender, user, topic] = [await login(), unique("user"), unique("topic")];
    await sender.publish(topic, "for two", waitingFor(`${user}/2`));
    await sender.publish(topic, "for two as well", to(`${user}/2`));
    await sender.publishAll(topic, numbered(3), { ...waitingFor(user), persistent: true });

    expect(textsOf(await (await login(`${user}/1`)).drain())).toEqual(numbered(3));
    expect(textsOf(await (await login(`${user}/2`)).drain())).toEqual(["for two", "for two as well"]);
  });

  test("a login in the middle of a stream of waiting messages loses and reorders none", async () => {
    const [sender, user, topic] = [await login(), unique("user"), unique("topic")];
    const texts = numbered(100);
    const send = async (part: string[]) => {
      for (const text of part) await sender.publish(topic, text, { ...waitingFor(user), persistent: true });
    };
    await send(texts.slice(0, 30));
    const [receiver] = await Promise.all([login(`${user}/1`), send(texts.slice(30))]);
    expect(textsOf(await receiver.take(texts.length))).toEqual(texts);
  });

  test("a full subject queue fails the publish, and keeps what it has", async () => {
    const [sender, user] = [await login(), unique("user")];
    const outcomes = outcomesOf(await sender.publishAll(unique("topic"), numbered(1_003), waitingFor(user)));
    expect(outcomes.slice(1_000)).toEqual([
      "stored",
      "resource.overflow.queue.entries",
      "resource.overflow.queue.entries",
    ]);
    expect(textsOf(await (await login(`${user}/1`)).take(1_001))).toEqual(numbered(1_001));
  });
}
