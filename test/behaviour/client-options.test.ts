import { describe, expect, onTestFinished, test, vi } from "vitest";
import { deferred } from "../../lib/async/deferred.ts";
import type { Client, Update } from "../../lib/client/index.ts";
import { sharedBroker, unique } from "../support/broker.ts";
import { collector, numbered, texts } from "../support/collector.ts";
import { startProxy } from "../support/tcp-proxy.ts";

const broker = sharedBroker();
const ALL = { count: Infinity, oldestFirst: true };
const connect = (options = {}) => broker.connect({ session: `${unique("joe")}/1`, ...options });
const attribute = async (client: Client, path: string) => (await client.get({ topic: `__cmd:${path}` }))[0].text;

describe("selecting", () => {
  test.each([
    ["wildcard", (name) => `${name}.*`],
    ["xpath", (name) => `//${name}${"\n".repeat(2000)}`],
    ["domain", (name) => name],
  ])("a %s query subscribes, gets, erases and unsubscribes", async (kind, query) => {
    const name = unique("q");
    const selector = { [kind]: query(name) } as { domain: string };
    const message = { topic: `${name}.a`, metadata: `<${name}/>`, domain: name };
    await using client = await connect();
    const updates = collector<Update>();
    const subscription = await client.subscribe(selector, updates.add);

    await client.publish({ topic: unique("other"), content: "no" });
    await client.publish({ ...message, content: "one" });
    expect(await client.get(selector)).toMatchObject([{ ...message, text: "one" }]);
    expect(await client.erase(selector)).toEqual([message.topic]);
    await updates.atLeast(2);
    await client.publish({ ...message, content: "two" });

    expect((await updates.atLeast(3)).map(({ kind, text }) => `${kind} ${text}`)).toEqual([
      "published one",
      "erased ",
      "published two",
    ]);
    expect(await client.unsubscribe(selector)).toEqual([subscription.id]);
    await subscription.ended;
  });

  test("get filters and omits, and erase can spare the subscriptions", async () => {
    const topic = unique("t");
    await using client = await connect();
    const { id } = await client.subscribe({ topic });
    for (const n of [1, 2, 3]) await client.publish({ topic, content: `n${n}`, properties: { n }, metadata: "<m/>" });

    const filters = [{ sql92: "n > 1" }, { regex: "n[12]" }];
    const found = await client.get({ topic, history: ALL, filters, omitContent: true, omitMetadata: true });
    expect(found).toMatchObject([{ properties: { n: 2 }, text: "", metadata: "" }]);
    await client.erase({ topic, historyOnly: true });
    expect(await client.get({ topic })).toEqual([]);
    expect(await client.unsubscribe({ topic })).toEqual([id]);
  });

  test("keep and replace give the first subscription, whose updates go to the latest handler", async () => {
    const topic = unique("t");
    await using client = await connect();
    const [early, late] = [collector<Update>(), collector<Update>()];
    const first = await client.subscribe({ topic, id: "first" }, early.add);
    expect(await client.subscribe({ topic, ifSubscribed: "keep" })).toMatchObject({ id: "first", resumed: true });
    await client.publish({ topic, content: "a" });
    await early.atLeast(1);

    const replacement = { topic, id: "first", ifSubscribed: "replace", filters: [{ regex: "c" }] } as const;
    const second = await client.subscribe(replacement, late.add);
    await client.publish([..."bc"].map((content) => ({ topic, content })));
    expect(texts(await late.atLeast(1))).toEqual(["c"]);
    await second.unsubscribe();
    await first.ended;
    expect(texts(early.items)).toEqual(["a"]);
  });

  test("a later client takes over a subscription that it knows under no id", async () => {
    const [topic, options] = [unique("t"), { session: `${unique("joe")}/1`, durable: true, singleSubscriptions: true }];
    const earlier = await connect(options);
    await earlier.subscribe({ topic, id: "old" });
    await earlier.publish({ topic, content: "kept" });
    await earlier.close();

    await using client = await connect(options);
    const updates = collector<Update>();
    expect(await client.subscribe({ topic }, updates.add)).toMatchObject({ id: "old" });
    expect(texts(await updates.atLeast(1))).toEqual(["kept"]);
  });
});

describe("receiving", () => {
  test("addressed updates wait for their handler, and the subscriptions go on meanwhile", async () => {
    const topic = unique("t");
    await using client = await connect();
    const [subscribed, addressed] = [collector<Update>(), collector<Update>()];
    await client.subscribe({ topic }, subscribed.add);
    const fields = { topic, contentTypeExtension: "2", status: { id: "WARNING", info: "low" }, lifetimeMs: Infinity };
    await client.publish({ ...fields, content: "private", destinations: [client.session], destinationsOnly: true });
    await client.publish({ topic, content: "public" });
    expect(texts(await subscribed.atLeast(1))).toEqual(["public"]);

    client.receiveAddressed(addressed.add);
    const destinations = [{ name: client.session, forceQueuing: false }];
    expect(await addressed.atLeast(1)).toMatchObject([{ ...fields, destinations, kind: "addressed", text: "private" }]);
  });

  test("oneway updates keep flowing past the prefetch", async () => {
    const topic = unique("t");
    await using client = await connect({ prefetch: 3 });
    const updates = collector<Update>();
    await client.subscribe({ topic, oneway: true }, async (update) => updates.add(update));
    await client.publish(numbered(50).map((content) => ({ topic, content })));

    expect(texts(await updates.atLeast(50))).toEqual(numbered(50));
    expect(updates.items.every(({ oneway }) => oneway)).toBe(true);
  });

  test("a pause outlasts a reconnect, and a queue query sees what it holds back", async () => {
    const topic = unique("t");
    await using proxy = await startProxy(broker.address);
    const states = collector<{ kind: string }>();
    await using client = await connect({ server: proxy.address, delivery: { paused: false }, onState: states.add });
    const updates = collector<Update>();
    await client.subscribe({ topic }, updates.add);
    await client.pause();
    proxy.cut();
    await states.until((all) => all.filter(({ kind }) => kind === "online").length === 2);

    const queue = `__cmd:client/${client.session}/?callbackQueueEntries`;
    const taken = client.get({ topic: queue, queueQuery: { maxEntries: 2, consume: true, waitMs: Infinity } });
    await client.publish([..."abc"].map((content) => ({ topic, content })));
    expect(texts(await taken)).toEqual(["a", "b"]);
    await client.resume();
    expect(texts(await updates.atLeast(1))).toEqual(["c"]);
  });

  test("a publish runs a command", async () => {
    await using client = await connect();
    const path = `client/${client.session}/?dispatcherActive`;
    await client.publish({ topic: `__cmd:${path}`, content: "false" });
    expect(await attribute(client, path)).toBe("false");
  });
});

describe("request and reply", () => {
  async function responder(topic: string, answer = (request: Update) => `re: ${request.text}`) {
    const client = await connect();
    onTestFinished(() => client.close());
    await client.subscribe({ topic }, (request) => client.reply(request, { content: answer(request) }));
    return client;
  }

  async function topicsWith(prefix: string) {
    await using client = await connect();
    return (await attribute(client, "?topicList")).split(",").filter((name) => name.startsWith(prefix));
  }

  test("concurrent requests get their own replies, and leave no topic", async () => {
    const [topic, replyTopicPrefix] = [unique("t"), unique("reply")];
    await responder(topic);
    const client = await connect();
    const replies = await Promise.all(
      [..."abc"].map((content) => client.request({ topic, content }, { replyTopicPrefix })),
    );
    await client.close();

    expect(texts(replies)).toEqual(["re: a", "re: b", "re: c"]);
    expect(await topicsWith(replyTopicPrefix)).toEqual([]);
  });

  test("a responder may simply publish to the topic that xmlBlaster's property names", async () => {
    await using server = await connect();
    server.receiveAddressed(({ properties }) =>
      server.publish({ topic: properties["__jms:JMSReplyTo"] as string, content: "ok" }),
    );
    await using client = await connect();
    expect((await client.request({ topic: unique("t"), destinations: [server.session] })).text).toBe("ok");
  });

  test("a handler can make a request while updates use up its prefetch", async () => {
    const [topic, work] = [unique("t"), unique("work")];
    await responder(topic);
    await using client = await connect({ prefetch: 1 });
    const replies = collector<{ text: string }>();
    await client.subscribe({ topic: work }, async ({ text }) =>
      replies.add(await client.request({ topic, content: text })),
    );
    await client.publish([..."ab"].map((content) => ({ topic: work, content })));
    expect(texts(await replies.atLeast(2))).toEqual(["re: a", "re: b"]);
  });

  test("requestMany ends with enough replies, or with the time", async () => {
    const topic = unique("t");
    await Promise.all([responder(topic, () => "x"), responder(topic, () => "y")]);
    await using client = await connect();
    expect(texts(await client.requestMany({ topic }, { maxReplies: 2 })).sort()).toEqual(["x", "y"]);
    expect(await client.requestMany({ topic: unique("t") }, { timeoutMs: 50 })).toEqual([]);
  });

  test("a timeout, a refusal, an abort and a close each reject, and leave no topic", async () => {
    const [topic, replyTopicPrefix] = [unique("t"), unique("reply")];
    const client = await connect();
    const seen = collector<Update>();
    await client.subscribe({ topic }, seen.add);
    const ask = (options, fields = {}) => client.request({ topic, ...fields }, { replyTopicPrefix, ...options });

    await expect(ask({ timeoutMs: 50 }, { topic: unique("t") })).rejects.toMatchObject({
      code: "communication.timeout",
    });
    await expect(ask({}, { destinations: [unique("nobody")] })).rejects.toMatchObject({
      code: "user.ptp.unknownDestination",
    });
    const stop = new AbortController();
    const outcomes = Promise.allSettled([ask({ signal: stop.signal }), ask({})]);
    await seen.atLeast(2);
    expect(await topicsWith(replyTopicPrefix)).toEqual(
      expect.arrayContaining(seen.items.map(({ replyTo }) => replyTo)),
    );
    stop.abort("enough");
    await client.close();

    expect(await outcomes).toMatchObject([{ reason: "enough" }, { reason: { code: "user.notConnected" } }]);
    expect(await topicsWith(replyTopicPrefix)).toEqual([]);
  });

  test("a reply that comes too late goes with its lifetime", async () => {
    const [topic, replyTopicPrefix] = [unique("t"), unique("reply")];
    await using server = await connect();
    const request = deferred<Update>();
    await server.subscribe({ topic }, request.resolve);
    const client = await connect();
    const asked = client.request({ topic }, { replyTopicPrefix }).catch(() => {});
    await request.promise;
    await client.close();
    await asked;

    await server.reply(await request.promise, { lifetimeMs: 20 });
    await vi.waitFor(async () => expect(await topicsWith(replyTopicPrefix)).toEqual([]), { timeout: 20_000 });
  });

  test("a request waits through a broken link", async () => {
    const topic = unique("t");
    await using proxy = await startProxy(broker.address);
    await responder(topic, () => {
      proxy.cut();
      return "still here";
    });
    await using client = await connect({ server: proxy.address });
    expect((await client.request({ topic })).text).toBe("still here");
  });
});
