import { describe, expect, test } from "vitest";
import { type TestBroker, unique } from "../support/broker.ts";
import { texts } from "../support/collector.ts";
import type { Tab } from "./site.ts";

export function conversations(broker: TestBroker, visit: (path?: string) => Promise<Tab>): void {
  describe("a conversation", () => {
    test("stays within its bound and its tab, and a refused change leaves it as it was", async () => {
      await using tab = await visit();
      const outcome = await tab.run(({ conversation }) => {
        const refusalOf = (change) => {
          try {
            change();
          } catch ({ code, message }) {
            return `${code}: ${message}`;
          }
        };
        const small = conversation("small", { maxBytes: 20 });
        small.set("__proto__", "é");
        const huge = conversation("huge", { maxBytes: 2 ** 30 });
        return [
          refusalOf(() => small.set("more", 1)),
          small.entries(),
          refusalOf(() => huge.set("all", "x".repeat(2 ** 24))),
          huge.entries(),
        ];
      });

      expect(outcome).toEqual([
        "user.illegalArgument.tooLarge: the conversation has 27 bytes; the limit is 20",
        [["__proto__", "é"]],
        expect.stringMatching(/^resource.limit: the browser has no room/),
        [],
      ]);
      const other = await tab.page.context().newPage();
      await other.goto(tab.page.url());
      expect(await other.evaluate("sessionStorage.length + localStorage.length + document.cookie.length")).toBe(0);
    });

    test("is stored once, though the page is reloaded before the answer and commits again", async () => {
      await using tab = await visit();
      const topic = unique("orders");
      const message = { topic, topicSettings: { historySize: 5 } };
      await tab.run(async ({ connect, conversation }, message) => {
        const client = await connect();
        conversation("cart").set("book", 2);
        await new Promise((stored) => {
          const unanswered = { publish: (order) => new Promise(() => client.publish(order).then(stored)) };
          void conversation("cart").commit(unanswered, message);
        });
      }, message);
      await tab.page.reload();

      const outcome = await tab.run(async ({ connect, conversation }, message) => {
        const [client, cart] = [await connect(), conversation("cart")];
        const { duplicate } = await cart.commit(client, message);
        const left = [cart.entries(), sessionStorage.length];
        const again = await cart.commit(client, message).catch(({ code }) => code);
        cart.set("book", 2);
        return { duplicate, left, again, next: (await cart.commit(client, message)).duplicate };
      }, message);

      expect(outcome).toEqual({ duplicate: true, left: [[], 0], again: "user.illegalArgument", next: false });
      const stored = await (await broker.connect()).get({ topic, history: { count: Infinity } });
      expect(texts(stored)).toEqual(['{"book":2}', '{"book":2}']);
    });
  });
}
