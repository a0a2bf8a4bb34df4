import { expect, test } from "vitest";
import { bareSession, by, message, outcomesOf, selector } from "../../support/bare-session.ts";
import { type TestBroker, unique } from "../../support/broker.ts";
import { numbered } from "../../support/collector.ts";

const ILLEGAL = "user.illegalArgument";
const TOO_LARGE = "user.illegalArgument.tooLarge";
const MIB = 1024 * 1024;

const property = ($case: string, value: unknown, name = "p") => ({
  properties: new Map([[name, { value: { $case, value } }]]),
});
const flags = (count: number) => ({
  properties: new Map(numbered(count).map((name) => [name, { value: { $case: "boolValue", value: true } }])),
});
const numbering = (fields: object) => ({
  messages: [message("numbered")],
  numbering: { producer: "p", first: 1, ...fields },
});

const BAD_MESSAGES = [
  [{ topic: "" }, ILLEGAL, /name is empty/],
  [{ topic: `${"é".repeat(512)}x` }, TOO_LARGE, /1025 bytes.* 1024/],
  [{ topic: "a\nb" }, ILLEGAL, /control character/],
  [{ topic: "a\0" }, ILLEGAL, /control character/],
  [{ topic: "__sys__deadMessage" }, "user.security.authorization.notAuthorized", /only the broker/],
  [{ content: Buffer.alloc(16 * MIB + 1) }, TOO_LARGE, /16777217 bytes.* 16777216/],
  [{ priority: 10 }, ILLEGAL, /0 to 9, not 10/],
  [flags(1_001), TOO_LARGE, /1001 properties.* 1000/],
  [property("stringValue", "é".repeat(131_072)), TOO_LARGE, /262145 bytes.* 262144/],
  [{ contentType: "x".repeat(262_145) }, TOO_LARGE, /262145 bytes.* 262144/],
  [{ contentType: "a/b\r\nc: d" }, ILLEGAL, /control character/],
  [property("boolValue", true, ""), ILLEGAL, /no name/],
  [{ properties: new Map([["p", {}]]) }, ILLEGAL, /p has no value/],
  [property("byteValue", 128), ILLEGAL, /-128 to 127/],
  [property("byteValue", -129), ILLEGAL, /-128 to 127/],
  [property("shortValue", 32_768), ILLEGAL, /-32768 to 32767/],
  [property("shortValue", -32_769), ILLEGAL, /-32768 to 32767/],
  [{ publishId: "x".repeat(257) }, TOO_LARGE, /257 bytes.* 256/],
  [{ topicSettings: { historySize: 1_000_001 } }, TOO_LARGE, /1000001 messages.* 1000000/],
  [{ metadata: "<a>" }, ILLEGAL, /metadata/],
  [{ metadata: "</key><key>" }, ILLEGAL, /metadata/],
  [{ domain: "a\nb" }, ILLEGAL, /control character/],
  [{ lifetimeMs: -2 }, ILLEGAL, /not -2/],
  [{ topicSettings: { destroyDelayMs: -2 } }, ILLEGAL, /not -2/],
  [{ destinations: [{ name: "a/b/c" }] }, ILLEGAL, /not a session name/],
  [{ destinations: Array(1_001).fill({ name: "a" }) }, TOO_LARGE, /1001 destinations.* 1000/],
] as const;

const BAD_CALLS = [
  ["publish", {}, ILLEGAL, /message is missing/],
  ["publishBatch", { messages: Array(10_001).fill({}) }, TOO_LARGE, /10001 messages.* 10000/],
  ["publishStream", { messages: Array(10_001).fill({}) }, TOO_LARGE, /10001 messages.* 10000/],
  ["publishStream", numbering({ producer: "" }), ILLEGAL, /producer is empty/],
  ["publishStream", numbering({ producer: "x".repeat(65) }), TOO_LARGE, /65 bytes.* 64/],
  ["publishStream", numbering({ first: 0 }), ILLEGAL, /cannot start at 0/],
  ["publishStream", numbering({ first: Number.MAX_SAFE_INTEGER }), ILLEGAL, /cannot start at/],
  ["publishStream", numbering({ settledBelow: 2 }), ILLEGAL, /are settled/],
  ["publishStream", numbering({ first: 100_002, settledBelow: 1 }), TOO_LARGE, /100001 unsettled.* 100000/],
  ["subscribe", {}, ILLEGAL, /names no topic/],
  ["subscribe", { selector: selector("") }, ILLEGAL, /name is empty/],
  ["subscribe", { selector: selector("__sys__deadLetters") }, ILLEGAL, /subscribe to __sys__deadMessage/],
  ["subscribe", { selector: selector("t"), subscriptionId: "x".repeat(1_101) }, TOO_LARGE, /1101 bytes.* 1100/],
  ["subscribe", { selector: selector("t"), subscriptionId: "a\nb" }, ILLEGAL, /control character/],
  ["subscribe", { selector: selector("t"), initial: { count: -2 } }, ILLEGAL, /not -2/],
  ["subscribe", { selector: selector("__cmd:?nodeId") }, ILLEGAL, /is a command/],
  ["subscribe", { selector: selector("t"), ifSubscribed: 7 }, ILLEGAL, /no value 7/],
  ["subscribe", { selector: by("xpath", "/".repeat(16_385)) }, TOO_LARGE, /16385 bytes.* 16384/],
  ["get", { selector: selector("t"), filters: Array(17).fill(by("regex", "a")) }, TOO_LARGE, /17 filters.* 16/],
  ["unsubscribe", {}, ILLEGAL, /neither/],
  ["unsubscribe", { target: { $case: "subscriptionId", value: "" } }, ILLEGAL, /id is empty/],
  ["unsubscribe", { target: { $case: "selector", value: {} } }, ILLEGAL, /names no topic/],
  ["get", { selector: selector("x".repeat(1_025)) }, TOO_LARGE, /1025 bytes.* 1024/],
  ["get", { selector: selector("t"), history: { count: -2 } }, ILLEGAL, /not -2/],
  ["erase", {}, ILLEGAL, /names no topic/],
] as const;

export function refusalTests(broker: TestBroker) {
  const refusal = (code: string, words: RegExp) => ({ code, message: expect.stringMatching(words) });

  test("a bad message is refused with the reason, and is not stored", async () => {
    const [session, topic] = [await bareSession(broker.address), unique("topic")];
    for (const [fields, code, words] of BAD_MESSAGES) {
      await expect(session.publish(topic, "", fields), String(words)).rejects.toMatchObject(refusal(code, words));
    }
    expect(await session.get(topic)).toEqual([]);
  });

  test("a bad call is refused with the reason", async () => {
    const session = await bareSession(broker.address);
    for (const [method, request, code, words] of BAD_CALLS) {
      await expect(session.call(method, request), `${method} ${words}`).rejects.toMatchObject(refusal(code, words));
    }
  });

  test("what is just within each limit works", async () => {
    const session = await bareSession(broker.address, { durable: true });
    const topic = unique("topic").padEnd(14 + 505, "é");
    await session.subscribe(topic, { subscriptionId: "x".repeat(1_100) });
    const messages = [
      { topicSettings: { historySize: 1_000_000 } },
      { publishId: "x".repeat(256) },
      flags(1_000),
      property("bytesValue", Buffer.alloc(262_143)),
      property("byteValue", 127),
      property("shortValue", -32_768),
    ].map((fields) => message(topic, "", { ...fields, persistent: true }));
    const edge = { producer: "x".repeat(64), first: 100_002 - messages.length, settledBelow: 1 };

    const response = await session.call("publishStream", { messages, numbering: edge });

    expect(Buffer.byteLength(topic)).toBe(1_024);
    expect(outcomesOf(response)).toEqual(messages.map(() => "stored"));
    expect(await session.drain()).toHaveLength(messages.length);
    const most = await session.publishAll(unique("topic"), numbered(10_000));
    expect(outcomesOf(most)).toEqual(Array(10_000).fill("stored"));
  });

  // Sending this much takes seconds, and the refusal is the same in a cluster.
  if (broker.shape === "cluster") return;

  test("an answer from the history that would be over 64 MiB is refused, and leaves no subscription", async () => {
    const [session, topic] = [await bareSession(broker.address), unique("topic")];
    const content = Buffer.alloc(13 * MIB);
    for (const _ of numbered(5)) await session.publish(topic, "", { content });
    const tooMuch = refusal(TOO_LARGE, /67108864, so ask for fewer/);

    await expect(session.get(topic)).rejects.toMatchObject(tooMuch);
    await expect(session.subscribe(topic, { initial: { count: 5 } })).rejects.toMatchObject(tooMuch);
    await session.publish(topic, "unheard");
    expect(await session.drain()).toEqual([]);
    await session.erase(topic);
  });
}
