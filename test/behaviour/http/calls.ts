import { readFileSync } from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { describe, expect, test, vi } from "vitest";
import { type TestBroker, unique } from "../../support/broker.ts";
import { CHECKOUT } from "../../support/checkout.ts";
import { basic, contentsOf, gatewaysOf, httpApi } from "../../support/http-api.ts";

export function calls(broker: TestBroker): void {
  const api = (user = unique("user")) => httpApi(broker.ready.http, basic(user));

  describe("calls", () => {
    test("a raw body is published as it is, with its type and the parameters", async () => {
      const [user, topic] = [unique("joe"), `${unique("a")}/../b c`];
      const body = Buffer.from([0, 255, 10]);
      const path = `${encodeURIComponent(topic)}?priority=9&persistent&publishId=1&property.unit=%C2%B0C`;
      const { receipt } = await api(user).publishBody(path, body, { "Content-Type": "image/png" });

      const [message] = await (await broker.connect({ user: unique("reader") })).get({ topic });
      expect(message).toMatchObject({ id: receipt.messageId, priority: 9, persistent: true, sender: `${user}/0` });
      expect(message).toMatchObject({ content: body, contentType: "image/png", properties: { unit: "°C" } });
      expect((await api(user).publishBody(path, body)).receipt.duplicate).toBe(true);
    });

    test("publishes without a session are not held to the user's limit on sessions", async () => {
      const [joe, topic] = [api(), unique("burst")];
      const answers = await Promise.all(Array.from({ length: 30 }, () => joe.publishBody(topic, "x")));
      expect(new Set(answers.map(({ receipt }) => receipt.messageId)).size).toBe(30);
    });

    test("a follower gets the history that it asks for and what follows, and its session ends with it", async () => {
      const [user, topic] = [unique("follower"), unique("news")];
      for (const text of ["a1", "a2", "a3"]) await api().publishBody(`${topic}.a`, text);
      const only = await api(user).connect({ maxSessions: 2 });
      const follower = await api(user).stream("SSE", `topics/${topic}.*?by=wildcard&initial=2&regex=a.`);
      for (const text of ["b4", "a5"]) await api().publishBody(`${topic}.b`, text);

      expect(contentsOf(await follower.atLeast(3))).toEqual(["a2", "a3", "a5"]);
      await expect(api(user).connect()).rejects.toMatchObject({ status: 429 });
      follower.cut();
      await vi.waitFor(() => api(user).connect(), { timeout: 30_000 });
      await only.call("disconnect");
    });

    test("a follower needs no acknowledgements to get more than its credit", async () => {
      const topic = unique("many");
      using follower = await api().stream("SSE", `topics/${topic}`);
      for (let round = 1; round <= 3; round++) {
        await api().call("publishBatch", { messages: Array(500).fill({ topic }) });
        expect(await follower.atLeast(500 * round)).toHaveLength(500 * round);
      }
    });

    test("content is text where it can be, and properties keep their types", async () => {
      const topic = unique("typed");
      const properties = {
        text: "x",
        flag: true,
        int: 7,
        double: 0.5,
        whole: { type: "double", value: 2 },
        odd: { type: "double", value: "NaN" },
        short: { type: "short", value: -3 },
        long: { type: "long", value: "9007199254740993" },
        bytes: { type: "bytes", value: "AAE=" },
      };
      const sent = [{ content: "\uFEFFgrüß\r\n😀", properties }, { contentBase64: "/w==" }, { contentBase64: "AA==" }];
      await api().call("publishBatch", { messages: sent.map((message) => ({ topic, ...message })) });

      const { messages } = await api().call("get", { selector: { topic }, history: { count: -1, oldestFirst: true } });
      expect(messages.map(({ id, sender, receiveTimeMs, topic, ...rest }) => rest)).toEqual(sent);
      const [native] = await (await broker.connect()).get({ topic, history: { count: 3, oldestFirst: true } });
      expect(native.properties).toMatchObject({ long: 9007199254740993n, odd: Number.NaN, bytes: Buffer.of(0, 1) });
      expect(native.typedProperties.int).toEqual({ type: "int", value: 7 });
    });

    test("a session's secret is good at any gateway, until the session ends", async () => {
      const topic = unique("topic");
      const opened = await httpApi(broker.ready.http).connect({ sessionName: `${unique("joe")}/1` });
      const { call } = opened.at(gatewaysOf(broker)[1]);

      const { session } = await call("changeSession", { options: { queue: { onOverflow: "discardOldest" } } });
      expect(session.options.queue).toEqual({ maxEntries: 1000, maxBytes: 10_485_760, onOverflow: "discardOldest" });
      const { subscriptionId } = await call("subscribe", { selector: { wildcard: topic } });
      expect(await call("subscribe", { selector: { wildcard: topic }, ifSubscribed: "keep" })).toEqual({
        subscriptionId,
        resumed: true,
      });
      await call("publish", { message: { topic, content: "1" } });
      const { entries } = await call("browseQueue");
      expect(entries).toMatchObject([{ kind: "published", message: { content: "1", sender: session.name } }]);
      expect(await call("removeFromQueue", { ids: [entries[0].id] })).toEqual({ removedIds: [entries[0].id] });
      expect(await call("unsubscribe", { subscriptionId })).toMatchObject({ coveredTopics: { [subscriptionId]: 1 } });
      expect(await call("erase", { selector: { topic } })).toEqual({ topics: [topic] });
      await call("disconnect");
      await expect(call("refreshSession")).rejects.toMatchObject({ status: 401 });
    });

    test("dead letters and delayed messages are within reach of their user, without a session", async () => {
      const [user, topic] = [unique("joe"), unique("topic")];
      const { call } = api(user);
      const session = await api().connect({ sessionName: `${user}/1`, user, options: { durable: true } });
      await session.call("subscribe", { selector: { topic } });
      await call("publishBatch", { messages: [1, 2].map((n) => ({ topic, content: `${n}`, persistent: true })) });
      const link = await session.stream("SSE", "events");
      const rejected = (await link.atLeast(2)).map(({ deliveryId }) => ({ deliveryId, reason: "no" }));
      await link.settle({ rejected, close: true });
      await link.ended;

      const { deadLetters } = await call("listDeadLetters", { filter: { topic } });
      expect(contentsOf(deadLetters)).toEqual(["1", "2"]);
      expect(await call("resendDeadLetters", { filter: { ids: [deadLetters[0].id] } })).toMatchObject({ resent: 1 });
      expect(await call("purgeDeadLetters", { filter: { topic } })).toMatchObject({ purged: 1 });
      await call("publish", { message: { topic, delayMs: 3_600_000 } });
      const ids = (await call("listDelayed", { topic })).delayed.map(({ id }) => id);
      expect((await call("removeDelayed", { ids })).removedIds).toHaveLength(1);
    });

    test("a request that offers HTTP/2 is answered in HTTP/1.1", async () => {
      const headers = { Connection: "Upgrade, HTTP2-Settings", Upgrade: "h2c", "HTTP2-Settings": "" };
      const topic = unique("h2c");
      const answer = await new Promise((resolve, reject) => {
        const url = `${broker.ready.http}/api/v1/topics/${topic}`;
        request(url, { method: "POST", headers, agent: false }, (response) => resolve(json(response)))
          .on("error", reject)
          .end("body");
      });
      expect(answer).toHaveProperty("receipt");
      expect((await api().call("get", { selector: { topic } })).messages[0].content).toBe("body");
    });

    test("the gateway serves the OpenAPI file", async () => {
      const served = await (await fetch(`${broker.ready.http}/api/v1/openapi.json`)).json();
      expect(served).toEqual(JSON.parse(readFileSync(join(CHECKOUT, "docs/openapi.json"), "utf8")));
    });
  });
}
