import { describe, expect, test } from "vitest";
import { type TestBroker, unique } from "../support/broker.ts";
import { collector, numbered, texts } from "../support/collector.ts";
import type { Tab } from "./site.ts";

export function calls(broker: TestBroker, visit: (path?: string) => Promise<Tab>): void {
  describe("the client", () => {
    test("is under 23 kB, imports nothing, and can be kept by a browser", async () => {
      const url = `${broker.ready.http}/blastermq.js`;
      const response = await fetch(url, { headers: { Origin: "https://elsewhere.example" } });
      const script = await response.text();
      const again = await fetch(url, { headers: { "If-None-Match": response.headers.get("etag") } });

      expect(Buffer.byteLength(script)).toBeLessThan(23_000);
      expect(script).not.toMatch(/\bimport\b|\brequire\(|DOMParser/);
      expect(response.headers.get("access-control-allow-origin")).toBe("*");
      expect(again.status).toBe(304);
      await using tab = await visit();
      expect(await tab.run((library) => Object.keys(library))).toEqual([
        "BrokerError",
        "connect",
        "conversation",
        "pathsOf",
      ]);
    });

    test("reads a message as the client for Node does, whichever has published it", async () => {
      await using tab = await visit();
      const topic = unique("full");
      const full = (topic) => ({
        topic,
        content: new Uint8Array([0, 255, 128]),
        priority: 7,
        persistent: true,
        contentType: "image/png",
        metadata: "<area>north</area>",
        domain: "maps",
        lifetimeMs: Infinity,
        status: { id: "WARN", info: "old" },
        topicSettings: { historySize: 5 },
        properties: {
          text: "ü",
          yes: true,
          int: 1,
          half: 0.5,
          nan: NaN,
          long: 2n ** 60n,
          bytes: new Uint8Array([1]),
          short: { type: "short", value: 3 },
        },
      });
      const node = await broker.connect();
      await node.publish([full(topic), { topic, content: "\ufeffplain 😀" }]);
      await tab.page.evaluate(`globalThis.full = ${full}`);
      const inPage = await tab.run(async ({ connect }, topic) => {
        const client = await connect();
        await client.publish(full(topic));
        return client.get({ topic, history: { count: Infinity } });
      }, topic);

      const inNode = (await node.get({ topic, history: { count: Infinity } })).map((message) => {
        const { text, typedProperties, replyTo, content, properties } = message;
        const plain = (values) => ({ ...values, ...(values.bytes && { bytes: new Uint8Array(values.bytes) }) });
        return {
          ...message,
          text,
          replyTo,
          content: new Uint8Array(content),
          properties: plain(properties),
          typedProperties: plain(typedProperties),
        };
      });
      expect(inNode).toHaveLength(3);
      expect(inPage).toMatchObject(inNode);
      const { id, sender, receiveTimeMs, ...fromPage } = inNode[0];
      expect(inNode[2]).toMatchObject(fromPage);
    });

    test.for(["websocket", "sse"])("carries a burst in order, and has it all acknowledged, over %s", async (push) => {
      await using tab = await visit();
      const topic = unique("burst");
      const got = await tab.run(
        async ({ connect }, { topic, push, contents }) => {
          const client = await connect({ session: `${topic}/1`, durable: true, push });
          const subscription = await client.subscribe({ topic });
          await client.publish(contents.map((content) => ({ topic, content })));
          const got = [];
          for await (const { text } of subscription) if (got.push(text) === contents.length) break;
          await client.close();
          return got;
        },
        { topic, push, contents: numbered(1500) },
      );
      expect(got).toEqual(numbered(1500));

      const later = collector();
      const successor = await broker.connect({ session: `${topic}/1` });
      successor.receive(later.add);
      await successor.publish({ topic, content: "next" });
      expect(texts(await later.atLeast(1))).toEqual(["next"]);
    });

    test("feeds several handlers by one link, tells of an erasure, and ends a subscription", async () => {
      await using tab = await visit();
      const topic = unique("parts");
      const ended = await tab.run(async ({ connect, pathsOf }, topic) => {
        const client = await connect({ session: `${topic}/1` });
        const exact = await client.subscribe({ topic: `${topic}.a`, id: "exact" }, (update) => report(pathsOf(update)));
        await client.subscribe({ wildcard: `${topic}.*`, noEraseNotice: true }, ({ text }) => report(`query ${text}`));
        client.receiveAddressed(({ text }) => report(`addressed ${text}`));
        await client.publish({ topic: `${topic}.a`, content: "1", properties: { count: 0 } });
        await client.publish({ topic, content: "2", destinations: [client.session] });
        const erased = await client.erase({ topic: `${topic}.a` });
        await exact.ended;
        return [erased, await client.unsubscribe({ wildcard: `${topic}.*` })];
      }, topic);

      expect(ended).toEqual([[`${topic}.a`], [`wildcard:${topic}.*`]]);
      const paths = { "/key/@oid": `${topic}.a`, "/qos/subscribe/@id": "exact", "/qos/sender": `${topic}/1` };
      expect(await tab.reports.atLeast(4)).toEqual(
        expect.arrayContaining([
          expect.objectContaining({ ...paths, "/qos/state/@id": "OK", "/qos/clientProperty[@name='count']": "0" }),
          expect.objectContaining({ ...paths, "/qos/state/@id": "ERASED" }),
          "query 1",
          "addressed 2",
        ]),
      );
      expect(tab.sockets).toHaveLength(1);
    });

    test("holds updates back while paused, and then gets the urgent first", async () => {
      await using tab = await visit();
      await tab.run(async ({ connect }, topic) => {
        const client = await connect();
        await client.subscribe({ topic }, ({ text }) => report(text));
        await client.pause();
        for (const priority of [1, 9]) await client.publish({ topic, content: `${priority}`, priority });
        await client.resume();
      }, unique("paused"));

      expect(await tab.reports.atLeast(2)).toEqual(["9", "1"]);
    });

    test("retries an update whose handler throws, until it is a dead letter", async () => {
      await using tab = await visit();
      const topic = unique("failing");
      const letters = collector();
      await (await broker.connect()).subscribe({ topic: "__sys__deadMessage", initial: { count: 0 } }, letters.add);
      await tab.run(async ({ connect }, topic) => {
        const onError = ({ code }, { attempt }) => report([code, attempt]);
        const client = await connect({ retry: { maxAttempts: 2, firstDelayMs: 1 }, onError });
        await client.subscribe({ topic }, () => Promise.reject(new Error("no paper")));
        await client.publish({ topic, content: "print" });
      }, topic);

      await letters.until((all) => all.some(({ original }) => original?.topic === topic));
      expect(await tab.reports.atLeast(2)).toEqual([1, 2].map((attempt) => ["user.update.error", attempt]));
    });

    test("names each mistake, and one bad message takes no other with it", async () => {
      await using tab = await visit();
      const outcomes = await tab.run(async ({ connect, BrokerError }, topic) => {
        const client = await connect();
        const attempts = [
          client.publish({ topic, content: "before" }),
          client.publish({ topic, priorty: 9 }),
          client.publish({ topic, content: "after" }),
          client.publish({ topic, priority: 12 }),
          client.publish({ topic, content: "x".repeat(2 ** 21) }),
          client.subscribe({ xpath: "//[" }),
          client.subscribe({ topic }, "handler"),
          connect({ durabel: true }),
          connect({ server: "localhost:8080" }),
          connect({ server: "/elsewhere" }),
        ];
        const told = (error) => error instanceof BrokerError && `${error.code}: ${error.message}`;
        return Promise.all(attempts.map((attempt) => attempt.then(() => "done", told)));
      }, unique("mistakes"));

      const expected = [
        /^done$/,
        /^user.illegalArgument: .*did you mean priority/,
        /^done$/,
        /^user.illegalArgument: .*priority.*12/,
        /has answered with status 413$/,
        /^user.query.invalid: /,
        /the handler must be a function/,
        /did you mean durable/,
        /server must be an http or https URL/,
        /^resource.configuration: .*elsewhere\/api\/v1\/ has answered with status 404$/,
      ];
      expect(outcomes).toEqual(expected.map((pattern) => expect.stringMatching(pattern)));
    });

    test("takes its options from the page's head, and says so when its origin is not listed", async () => {
      await using tab = await visit();
      const session = `${unique("meta")}/3`;
      const outcomes = await tab.run(
        async ({ connect }, { session, server }) => {
          const content = JSON.stringify({ session });
          document.head.append(Object.assign(document.createElement("meta"), { name: "blastermq", content }));
          return [(await connect()).session, await connect({ server }).catch(({ message }) => message)];
        },
        { session, server: broker.ready.http },
      );

      expect(outcomes).toEqual([session, expect.stringContaining("--cors-origins")]);
    });

    test("gives way to a second page that takes its session, and leaves no unnamed session behind", async () => {
      await using tab = await visit();
      const user = unique("pages");
      const code = await tab.run(async ({ connect }, session) => {
        const first = await connect({ session, onError() {} });
        const second = await connect({ session });
        const { code } = await first.closed;
        await second.disconnect();
        return code;
      }, `${user}/1`);
      expect(code).toBe("user.connect.superseded");

      const logouts = collector();
      await (await broker.connect()).subscribe({ topic: "__sys__Logout", initial: { count: 0 } }, logouts.add);
      const unnamed = await tab.run(
        async ({ connect }, user) => (await connect({ user, linkGraceMs: Infinity })).session,
        unique("unnamed"),
      );
      await tab.page.reload();
      await logouts.until((all) => all.some(({ text }) => text.includes((unnamed as string).split("/")[0])));
    });
  });
}
