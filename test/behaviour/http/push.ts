import { describe, expect, test } from "vitest";
import { type TestBroker, unique } from "../../support/broker.ts";
import { numbered } from "../../support/collector.ts";
import { contentsOf, gatewaysOf, httpApi } from "../../support/http-api.ts";

/** A durable session at the first gateway, with a topic of its own. */
export async function subscriber(url: string, options = {}) {
  const topic = unique("topic");
  const session = await httpApi(url).connect({
    sessionName: `${unique("joe")}/1`,
    options: { durable: true, ...options },
  });
  await session.call("subscribe", { selector: { topic } });
  const publish = (texts: string[], more = {}) =>
    session.call("publishBatch", { messages: texts.map((content) => ({ topic, content, persistent: true, ...more })) });
  return { ...session, topic, publish };
}

export function push(broker: TestBroker): void {
  describe.for(["SSE", "WebSocket"] as const)("updates over %s", (push) => {
    test("what a cut leaves unsettled comes again at another gateway, and the rest does not", async () => {
      const [first, second] = gatewaysOf(broker);
      const joe = await subscriber(first);
      await joe.publish(["1", "2", "3", "4"]);
      const link = await joe.stream(push, "events?credit=2", { settleAt: second });
      await link.acknowledge((await link.atLeast(2)).slice(0, 1));
      await link.atLeast(3);
      link.cut();

      using next = await joe.at(second).stream(push, "events");
      const updates = await next.atLeast(3);
      expect(contentsOf(updates)).toEqual(["2", "3", "4"]);
      expect(updates.map(({ redelivered }) => redelivered)).toEqual([true, true, false]);
    });

    test("a link without credit has only heartbeats until its client is ready, and then all that is queued", async () => {
      const joe = await subscriber(broker.ready.http);
      using link = await joe.stream(push, "events?credit=0");
      await joe.publish(["low"], { priority: 1 });
      await link.atLeast(2, "heartbeat");
      await joe.publish(["high"], { priority: 9 });
      expect(link.updates()).toEqual([]);

      await link.settle({ credit: { messages: 1000 } });
      expect(contentsOf(await link.atLeast(2))).toEqual(["high", "low"]);
    });

    test("a rejected update is retried, and a close applies every acknowledgement", async () => {
      const joe = await subscriber(broker.ready.http, { retry: { maxAttempts: 2, firstDelayMs: 1 } });
      await joe.publish(["1"]);
      const link = await joe.stream(push, "events");
      const [{ deliveryId }] = await link.atLeast(1);
      await link.settle({ rejected: [{ deliveryId, retry: true }] });
      const [, again] = await link.atLeast(2);
      expect(again).toMatchObject({ deliveryId, failedAttempts: 1 });

      await link.acknowledge([again], { close: true });
      expect(await link.ended).toEqual({ event: "close", data: {} });
      expect((await joe.call("browseQueue")).entries).toEqual([]);
      const late = httpApi(gatewaysOf(broker)[1]).call("settle", { linkId: link.linkId });
      await expect(late).rejects.toMatchObject({ code: "user.notConnected", status: 409 });
    });

    test("a link says why it ends", async () => {
      const joe = await subscriber(broker.ready.http);
      const older = await joe.stream(push, "events");
      const newer = await joe.stream(push, "events");
      expect(await older.ended).toMatchObject({ event: "failure", data: { code: "user.connect.superseded" } });

      await joe.call("disconnect");
      const code = "user.security.authentication.accessDenied";
      expect(await newer.ended).toMatchObject({ event: "failure", data: { code } });
      await expect(joe.stream(push, "events")).rejects.toMatchObject({ code });
    });

    test("a ticket opens the link at any gateway, and is good for nothing else", async () => {
      const [first, second] = gatewaysOf(broker);
      const joe = await subscriber(first);
      const { ticket } = await joe.call("createTicket");
      using link = await httpApi(second).stream(push, `events?ticket=${ticket}`);
      await joe.publish(["1"]);
      expect(contentsOf(await link.atLeast(1))).toEqual(["1"]);

      const extended = ticket.replace(/\.\d/, ".9");
      for (const wrong of [extended, joe.secret]) {
        await expect(httpApi(second).stream(push, `events?ticket=${wrong}`)).rejects.toMatchObject({ status: 401 });
      }
      const asSecret = httpApi(second, { "BlasterMQ-Session": ticket }).call("refreshSession");
      await expect(asSecret).rejects.toMatchObject({ status: 401 });
    });

    if (broker.shape === "cluster") return;

    test("what a reader that stalls cannot take stays in the queue, though its updates need no answer", async () => {
      const joe = await subscriber(broker.ready.http, { delivery: { oneway: true } });
      using link = await joe.stream(push, "events?credit=10000");
      link.pause();
      const content = "x".repeat(256 * 1024);
      for (const domain of numbered(8)) await joe.publish(Array(16).fill(content), { domain });

      // Each round is 4 MiB. Only what the sockets' buffers take has left the queue.
      const { entries } = await joe.call("browseQueue", { omitContent: true, pageSize: 1 });
      expect(Number(entries[0].message.domain)).toBeLessThan(4);
      link.resume();
      expect((await link.atLeast(128)).at(-1).message.domain).toBe("7");
    });
  });
}
