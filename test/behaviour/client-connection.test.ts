import { Channel, connectivityState, credentials } from "@grpc/grpc-js";
import { expect, test } from "vitest";
import { type ClientState, connect, grpcTransport, type Transport, type Update } from "../../lib/client/index.ts";
import { describeShapes, unique } from "../support/broker.ts";
import { collector, texts } from "../support/collector.ts";
import { startProxy } from "../support/tcp-proxy.ts";

describeShapes(
  "the client's connection",
  (broker) => {
    test("close leaves a durable session and ends a transient one; disconnect ends either", async () => {
      const survives = async (durable: boolean, leave: "close" | "disconnect") => {
        const session = `${unique("joe")}/1`;
        await (await broker.connect({ session, durable }))[leave]();
        await using next = await broker.connect({ session });
        return next.state.kind === "online" && next.state.resumed;
      };

      expect(await survives(true, "close")).toBe(true);
      expect(await survives(false, "close")).toBe(false);
      expect(await survives(true, "disconnect")).toBe(false);
    });

    test("a client whose session is taken closes for good, and leaves the session to the other", async () => {
      const session = `${unique("joe")}/1`;
      const states = collector<ClientState>();
      const first = await broker.connect({ session, onState: states.add, onError() {} });
      const waiting = (await first.subscribe({ topic: unique("taken") }))[Symbol.asyncIterator]().next();
      const superseded = { code: "user.connect.superseded" };
      const thrown = expect(waiting).rejects.toMatchObject(superseded);
      await using second = await broker.connect({ session });

      await thrown;
      expect(await first.closed).toMatchObject(superseded);
      expect(states.items).toMatchObject([{ kind: "online" }, { kind: "closed", error: superseded }]);
      await first.close();
      await expect(second.refreshSession()).resolves.toBeUndefined();
    });

    test("an idle session times out and is opened again with its subscriptions, unless it is kept refreshed", async () => {
      const topic = unique("idle");
      const [idleStates, keptStates] = [collector<ClientState>(), collector<ClientState>()];
      const updates = collector<Update>();
      await using kept = await broker.connect({
        sessionTimeoutMs: 2000,
        refreshSession: true,
        onState: keptStates.add,
      });
      await using idle = await broker.connect({ sessionTimeoutMs: 3000, onState: idleStates.add });
      await idle.subscribe({ topic }, updates.add);

      expect(await idleStates.atLeast(3)).toMatchObject([{}, { kind: "offline" }, { kind: "online", resumed: false }]);
      await kept.publish({ topic, content: "still subscribed" });
      expect(texts(await updates.atLeast(1))).toEqual(["still subscribed"]);
      expect(keptStates.items).toHaveLength(1);
    });

    test("pings notice a broker that has fallen silent, and the session is resumed", async () => {
      await using proxy = await startProxy(broker.address);
      const states = collector<ClientState>();
      const pings = { pingIntervalMs: 100, pingTimeoutMs: 1000 };
      await using client = await broker.connect({ server: proxy.address, onState: states.add, ...pings });
      const { session } = client;
      proxy.strand();

      expect(await states.atLeast(3)).toMatchObject([
        {},
        { kind: "offline" },
        { kind: "online", session, resumed: true },
      ]);
    });

    test("an attempt that meets silence is given up, and the next one uses a new connection", async () => {
      await using proxy = await startProxy(broker.address);
      proxy.freeze();
      const states = collector<ClientState>();
      const options = { server: proxy.address, startOffline: true, requestTimeoutMs: 1500, onState: states.add };
      await using client = await broker.connect(options);
      expect(await states.atLeast(1)).toMatchObject([{ kind: "offline", error: { code: "communication.timeout" } }]);

      await expect.poll(proxy.connections, { timeout: 10_000 }).toBeGreaterThan(1);
      proxy.restore();
      await states.atLeast(2);
      expect(await client.ping()).toEqual({ nodeId: "blastermq" });
    });

    test("a broker out of reach fails the connect, and says where it was looked for", async () => {
      await using proxy = await startProxy(broker.address);
      proxy.refuse();

      await expect(connect({ server: proxy.address })).rejects.toMatchObject({
        code: "communication.noConnection",
        message: expect.stringContaining(proxy.address),
      });
    });

    test.each([
      [{ server: "localhost" }, "server must be HOST:PORT"],
      [{ prefetch: 0 }, "prefetch must be"],
      [{ sessionTimeoutMs: -1 }, "sessionTimeoutMs must be"],
      [{ outbox: { directory: "" } }, "outbox.directory must be"],
    ])("%o is refused", async (options, text) => {
      await expect(broker.connect(options)).rejects.toThrow(text);
    });

    test("a channel of the application's is used and left open", async () => {
      const channel = new Channel(broker.address, credentials.createInsecure(), {});
      try {
        const client = await connect({ channel });
        await client.publish({ topic: unique("channel") });
        await client.close();
        expect(channel.getConnectivityState(false)).toBe(connectivityState.READY);
      } finally {
        channel.close();
      }
    });

    test("a transport of the application's carries every call, for several clients", async () => {
      const grpc = grpcTransport({ server: broker.address });
      const methods = [];
      const transport: Transport = {
        open(method, secret, listener) {
          methods.push(method);
          return grpc.open(method, secret, listener);
        },
      };
      try {
        const [first, second] = await Promise.all([connect({ transport }), connect({ transport })]);
        await first.close();
        await second.publish({ topic: unique("transport") });
        await second.close();
        expect(new Set(methods)).toEqual(new Set(["connect", "receive", "publishStream", "disconnect"]));
      } finally {
        grpc.close();
      }
    });
  },
  { replicas: 1 },
);
