import { expect, test } from "vitest";
import { bareSession, bareSubscriber, textsOf } from "../support/bare-session.ts";
import { describeShapes } from "../support/broker.ts";
import { startProxy } from "../support/tcp-proxy.ts";
import { operatorOf, PATIENTLY } from "./dispatch/operator.ts";

describeShapes(
  "a client that vanishes without closing",
  (broker) => {
    /** A link that has been given a message, and whose packets are then discarded. */
    async function strandedLink() {
      const { session, topic } = await bareSubscriber(broker.address, { durable: true });
      const proxy = await startProxy(broker.address);
      const link = (await bareSession(proxy.address, {}, session.name)).link();
      await session.publish(topic, "unsettled", { persistent: true });
      await link.atLeast(1);
      proxy.discard();
      return { session, topic, proxy, [Symbol.asyncDispose]: () => proxy[Symbol.asyncDispose]() };
    }

    test("is shown as gone, loses its sockets, and leaves its messages to the next link", async () => {
      const { shows } = await operatorOf(broker);
      await using stranded = await strandedLink();
      const { session, proxy } = stranded;

      await shows(session.name, "connectionState", "POLLING");
      await expect.poll(proxy.connections, PATIENTLY).toBe(0);
      expect(textsOf(await session.take(1))).toEqual(["unsettled"]);
    });

    test("can link again at once, and the late end of its old link leaves the new one alone", async () => {
      const { read } = await operatorOf(broker);
      await using stranded = await strandedLink();
      const { session, topic, proxy } = stranded;
      const link = session.link();
      link.acknowledge(await link.atLeast(1));

      await expect.poll(proxy.connections, PATIENTLY).toBe(0);
      await session.publish(topic, "later", { persistent: true });
      expect(textsOf(await link.atLeast(2))).toEqual(["unsettled", "later"]);
      expect(await read(`client/${session.name}/?connectionState`)).toBe("ALIVE");
    });
  },
  { replicas: 1, flags: ["--ping-interval-ms", "500", "--ping-timeout-ms", "3000"] },
);
