import { join } from "node:path";
import { expect, test } from "vitest";
import {
  type BrokerError,
  type ClientState,
  connect,
  grpcTransport,
  type Message,
  type Transport,
  type Update,
} from "../../lib/client/index.ts";
import { spawnTethered } from "../../lib/local/tether.ts";
import { describeShapes, unique } from "../support/broker.ts";
import { CHECKOUT } from "../support/checkout.ts";
import { collector, numbered, texts } from "../support/collector.ts";
import { startProxy } from "../support/tcp-proxy.ts";
import { temporaryFolder } from "../support/temporary-folder.ts";

const ALL = { count: Infinity, oldestFirst: true };

/** Calls `lose` in place of the first reply to a publish, and passes on no more of that call's. */
function losingFirstReply(server: string, lose: () => void) {
  const grpc = grpcTransport({ server });
  let spent = false;
  const transport: Transport = {
    open(method, secret, listener) {
      if (method !== "publishStream" || spent) return grpc.open(method, secret, listener);
      spent = true;
      return grpc.open(method, secret, { ...listener, received: lose });
    },
  };
  return { ...transport, [Symbol.dispose]: () => grpc.close() };
}

describeShapes(
  "the client in an outage",
  (broker) => {
    async function listenTo(topic: string, server = broker.address) {
      const updates = collector<Update>();
      const client = await broker.connect({ server, session: `${unique("listener")}/1`, durable: true });
      await client.subscribe({ topic }, updates.add);
      /** All that was published before this call. */
      const heard = async () => {
        await client.publish({ topic, content: "end", priority: 0 });
        return texts(await updates.until((items) => items.at(-1)?.text === "end")).slice(0, -1);
      };
      return { updates, heard, [Symbol.asyncDispose]: () => client.close() };
    }

    test.each([false, true])("a publish whose reply is lost is stored once (persistent: %s)", async (persistent) => {
      const topic = unique("lost-reply");
      await using listener = await listenTo(topic);
      await using proxy = await startProxy(broker.address);
      using transport = losingFirstReply(proxy.address, proxy.cut);
      await using client = await connect({ transport });

      const receipts = await client.publish(numbered(500).map((content) => ({ topic, content, persistent })));
      expect(receipts[0].duplicate).toBe(true);
      expect(await listener.heard()).toEqual(numbered(500));
    });

    test("a link that is cut again and again loses nothing, repeats nothing and keeps the order", async () => {
      const topic = unique("cut");
      await using proxy = await startProxy(broker.address);
      await using listener = await listenTo(topic, proxy.address);
      await using client = await broker.connect({ server: proxy.address });
      const contents = numbered(6000);

      const published = contents.map(async (content, number) => {
        await client.publish({ topic, content, persistent: true });
        if (number % 1500 === 0) proxy.cut();
      });
      await listener.updates.atLeast(3000);
      proxy.cut();
      await Promise.all(published);
      expect(await listener.heard()).toEqual(contents);
    });

    test("offline, the outbox fills to its limit, and then goes out by priority", async () => {
      const topic = unique("outbox");
      await using proxy = await startProxy(broker.address);
      const states = collector<ClientState>();
      await using client = await broker.connect({
        server: proxy.address,
        outbox: { maxEntries: 4 },
        onState: states.add,
      });
      proxy.refuse();
      await states.atLeast(2);

      await client.enqueue({ topic, content: "low", priority: 1 });
      const pending = client.publish({ topic, content: "normal 1" });
      await client.enqueue({ topic, content: "normal 2" });
      await client.enqueue({ topic, content: "urgent", priority: 9 });
      await expect(client.publish({ topic })).rejects.toMatchObject({ code: "resource.overflow.queue.entries" });
      await expect(client.get({ topic })).rejects.toMatchObject({ code: "communication.noConnection" });
      proxy.restore();
      await Promise.all([pending, client.flush()]);

      expect(texts(await client.get({ topic, history: ALL }))).toEqual(["urgent", "normal 1", "normal 2", "low"]);
      expect(states.items.map(({ kind }) => kind)).toEqual(["online", "offline", "online"]);
    });

    test("a client that starts offline subscribes and publishes once it can", async () => {
      const topic = unique("late");
      await using proxy = await startProxy(broker.address);
      proxy.refuse();
      const states = collector<ClientState>();
      await using client = await broker.connect({ server: proxy.address, startOffline: true, onState: states.add });
      const updates = collector<Update>();
      const requests = [client.subscribe({ topic }, updates.add), client.publish({ topic, content: "early" })];
      expect(await states.atLeast(1)).toMatchObject([{ kind: "offline" }]);
      proxy.restore();

      await Promise.all(requests);
      expect(texts(await updates.atLeast(1))).toEqual(["early"]);
    });

    test("closing while offline tells of everything that was left", async () => {
      await using proxy = await startProxy(broker.address);
      proxy.refuse();
      const lost = collector<[BrokerError, Message]>();
      const onError = (error: BrokerError, message: Message) => lost.add([error, message]);
      const client = await broker.connect({ server: proxy.address, startOffline: true, onError });
      await client.enqueue({ topic: "t", content: "enqueued" });
      const pending = Promise.allSettled([
        client.publish({ topic: "t" }),
        client.subscribe({ topic: "t" }),
        client.flush(),
      ]);

      await expect(client.disconnect()).rejects.toMatchObject({ code: "communication.noConnection" });
      expect(await pending).toMatchObject(Array(3).fill({ reason: { code: "user.notConnected" } }));
      expect(await lost.atLeast(1)).toMatchObject([[{ code: "user.notConnected" }, { text: "enqueued" }]]);
    });

    test("an outbox on disk outlives a process that is killed", async () => {
      const topic = unique("disk");
      await using folder = await temporaryFolder();
      await using proxy = await startProxy(broker.address);
      proxy.refuse();
      const outbox = { directory: folder.path };
      const program = `
      const [library, options, topic] = process.argv.slice(1);
      const client = await (await import(library)).connect(JSON.parse(options));
      for (const priority of [2, 9, 5]) await client.enqueue({ topic, priority, content: "priority " + priority });
      process.kill(process.pid, "SIGKILL");`;
      const options = JSON.stringify({ server: proxy.address, startOffline: true, outbox });
      const args = ["--input-type=module", "-e", program, join(CHECKOUT, "dist/lib/client/index.js"), options, topic];
      expect(await spawnTethered(process.execPath, args, { output: "inherit" }).ended).toBe("signal SIGKILL");

      await (await broker.connect({ outbox })).close();
      await using client = await broker.connect({ outbox });
      await client.flush();
      expect(texts(await client.get({ topic, history: ALL }))).toEqual(["priority 9", "priority 5", "priority 2"]);
    });

    test("what the broker had already is not stored again by the next client of an outbox on disk", async () => {
      const topic = unique("disk-repeat");
      await using folder = await temporaryFolder();
      await using listener = await listenTo(topic);
      const outbox = { directory: folder.path };
      using transport = losingFirstReply(broker.address, () => void first.close({ timeoutMs: 0 }));
      const first = await connect({ transport, outbox });
      await expect(first.publish({ topic, content: "once", persistent: true })).rejects.toThrow("stays in the outbox");
      await first.closed;

      await using next = await broker.connect({ outbox });
      await next.publish({ topic, content: "new" });
      expect(await listener.heard()).toEqual(["once", "new"]);
    });

    test("through kill -9 of the broker a durable session loses nothing, and a transient one subscribes again", async () => {
      const [topic, news] = [unique("killed"), unique("news")];
      await using listener = await listenTo(topic);
      const states = collector<ClientState>();
      await using client = await broker.connect({ onState: states.add });
      const updates = collector<Update>();
      await client.subscribe({ topic: news }, updates.add);
      const contents = numbered(10_000);
      const published = contents.map((content) => client.publish({ topic, content, persistent: true }));
      await published[2000];

      await broker.kill();
      await broker.restart();
      await Promise.all(published);
      expect(await listener.heard()).toEqual(contents);
      await client.publish({ topic: news, content: "back" });
      expect(texts(await updates.atLeast(1))).toEqual(["back"]);
      expect(states.items.slice(1)).toContainEqual(expect.objectContaining({ kind: "online", resumed: false }));
    });
  },
  { replicas: 1 },
);
