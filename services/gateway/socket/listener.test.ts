import { once } from "node:events";
import { setImmediate as nextTurn } from "node:timers/promises";
import { pino } from "pino";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { deferred } from "../../../lib/async/deferred.ts";
import { BrokerError } from "../../../lib/errors/broker-error.ts";
import { resolveSettings } from "../../../lib/settings/resolve.ts";
import { SocketClient } from "../../../test/support/socket-client.ts";
import type { CallbackLine } from "../xmlblaster/line.ts";
import { qosUnit } from "./frame.ts";
import { INTAKE_LIMITS } from "./intake.ts";
import { SocketListener } from "./listener.ts";

const MIB = 1024 * 1024;
const COMPRESSIONS = ["none", "zlib", "zlib:stream"] as const;

/** A real listener in front of a broker whose answers the test holds back at will. */
async function serve(verbs = {}, flags = {}) {
  const lines: CallbackLine[] = [];
  const broker = {
    ping: () => "pong",
    admit: async () => {},
    connect: async (_qos, { line }) => ({ secret: `secret${lines.push(line)}`, qos: "", startUpdates() {} }),
    publish: async (secret, units) => {
      if (!secret.startsWith("secret")) throw new BrokerError("user.security.authentication.accessDenied", "unknown");
      return units.map(() => "published");
    },
    publishOneway: async () => {},
    ...verbs,
  };
  const settings = resolveSettings({ randomPorts: true, ...flags }, {});
  const listener = new SocketListener(broker, settings, pino({ level: "silent" }));
  const clients: SocketClient[] = [];
  await listener.start();
  onTestFinished(() => {
    for (const client of clients) client.socket.destroy();
    return listener.close();
  });
  const open = async (options = {}) => {
    const client = await SocketClient.open(listener.addresses.socket, options);
    clients.push(client);
    return client;
  };
  const logIn = async (options = {}) => {
    const client = await open(options);
    const { secret } = await client.connect("");
    return { client, secret, line: lines.at(-1) };
  };
  /** Gives the listener's other connections the turns to do whatever they are going to. */
  const settle = async () => {
    const client = await open();
    for (let round = 0; round < 50; round++) await client.call("ping", "");
  };
  return { listener, open, logIn, settle };
}

describe("ports", () => {
  test("none is open when SOCKET is off", async () => {
    expect((await serve({}, { socket: false, socketZlibPort: 0 })).listener.addresses).toEqual({});
  });

  test("one with a fixed compression drops other clients, and the further port takes them", async () => {
    const { listener, open } = await serve({}, { socketCompression: "none", socketZlibPort: 0 });
    expect(await (await open()).call("ping", "")).toMatchObject([{ qos: "pong" }]);
    await expect((await open({ compression: "zlib:stream" })).call("ping", "")).rejects.toThrow(/closed/);
    using compressed = await SocketClient.open(listener.addresses.socketZlib, { compression: "zlib:stream" });
    expect(await compressed.call("ping", "")).toMatchObject([{ qos: "pong" }]);
  });
});

describe("before a login", () => {
  test("a connection is dropped at the deadline, unless it has shown a session's secret", async () => {
    const { open, logIn } = await serve({}, { loginTimeoutMs: 1000 });
    const { client: member, secret } = await logIn();
    const guest = await open();
    guest.send("publishOneway", secret, [{}]);
    const [silent, trickling, pinging, guessing] = await Promise.all([open(), open(), open(), open()]);
    guessing.send("publishOneway", "guess", [{}]);
    trickling.write("    100000");
    const chatter = setInterval(() => {
      trickling.write("x");
      pinging.write("        10");
    }, 20);
    onTestFinished(() => clearInterval(chatter));

    await Promise.all([silent, trickling, pinging, guessing].map(({ closed }) => closed));
    for (const client of [member, guest]) expect(await client.call("ping", "")).toMatchObject([{ qos: "pong" }]);
  });

  test.each(COMPRESSIONS)("a long frame closes the connection by its length alone (%s)", async (compression) => {
    const client = await (await serve({}, { loginTimeoutMs: 600_000 })).open({ compression });
    client.write("   1000000");
    await expect(client.next()).rejects.toThrow(/closed/);
  });
});

test("a frame of only its length is a ping", async () => {
  const client = await (await serve()).open();
  client.write("        10");
  expect(await client.next()).toMatchObject({ type: "reply", method: "ping", units: [{ qos: "pong" }] });
});

test("an unknown method closes the connection, after the replies that are due", async () => {
  const { client, secret } = await (await serve()).logIn();
  const calls = [client.call("publish", secret, {}), client.call("Publish", secret, {}), client.call("ping", "")];
  expect((await Promise.allSettled(calls)).map(({ status }) => status)).toEqual(["fulfilled", "rejected", "rejected"]);
});

test("a frame past the limit is refused before its body comes, and the connection goes on", async () => {
  const { client, secret } = await (await serve({}, { maxContentBytes: 1 })).logIn();
  const head = `  20000000\0\0I\0\x001big\0publish\0${secret}\0\0`;
  client.write(head);
  expect(await client.next()).toMatchObject({
    requestId: "big",
    units: [{ qos: "user.maxSizeExceed", key: expect.stringMatching(/has 20000000 bytes; the limit is \d+/) }],
  });
  client.write(Buffer.alloc(20_000_000 - head.length));
  expect(await client.call("publish", secret, {})).toMatchObject([{ qos: "published" }]);
});

test("a slow request holds up no other", async () => {
  const answer = deferred<[]>();
  const { client, secret } = await (await serve({ get: () => answer.promise })).logIn();
  const slow = client.call("get", secret, {});
  expect(await client.call("publish", secret, {})).toMatchObject([{ qos: "published" }]);
  answer.resolve([]);
  expect(await slow).toEqual([]);
});

describe("flow control", () => {
  test.each(COMPRESSIONS)("reading pauses while many publishes are unanswered (%s)", async (compression) => {
    const stored = deferred<string[]>();
    const publish = vi.fn((_secret, _units) => stored.promise);
    const { logIn, settle } = await serve({ publish });
    const { client, secret, line } = await logIn({ compression });
    const content = Buffer.alloc(MIB);
    const flood = (from: number, count: number) =>
      Array.from({ length: count }, (_, index) => client.call("publish", secret, { key: `${from + index}`, content }));

    // An acknowledgement gets past publishes that have to wait, but only past so many.
    const replies = flood(0, 10);
    await line.update("", [qosUnit("")]);
    replies.push(...flood(10, 6));
    const acknowledged = vi.fn();
    const update = line.update("", [qosUnit("")]).then(acknowledged);
    await settle();
    expect(publish).toHaveBeenCalledTimes(INTAKE_LIMITS.publishingBytes / MIB);
    expect(acknowledged).not.toHaveBeenCalled();

    stored.resolve(["published"]);
    await Promise.all([...replies, update]);
    expect(publish.mock.calls.map(([, units]) => Number(units[0].key))).toEqual([...replies.keys()]);
  });

  test("while all connections together have too much under way, each further one gets a single publish", async () => {
    const stored = deferred<string[]>();
    const publish = vi.fn((_secret, _units) => stored.promise);
    const { logIn, settle } = await serve({ publish });
    const content = Buffer.alloc(MIB);
    const replies = [];
    for (const underWay of [8, 16, 17, 18]) {
      const { client, secret } = await logIn();
      replies.push(...Array.from({ length: 8 }, () => client.call("publish", secret, { content })));
      await expect.poll(() => publish.mock.calls.length).toBeGreaterThanOrEqual(underWay);
      await settle();
      expect(publish).toHaveBeenCalledTimes(underWay);
    }
    stored.resolve(["published"]);
    await expect(Promise.all(replies)).resolves.toHaveLength(32);
  });

  test("a peer that does not read gets no more answers worked out", async () => {
    const get = vi.fn(async () => [{ key: "", qos: "", content: Buffer.alloc(MIB / 4) }]);
    const { logIn, settle } = await serve({ get });
    const { client, secret } = await logIn();
    client.socket.pause();
    const replies = Array.from({ length: 300 }, () => client.call("get", secret, {}).then(({ length }) => length));
    await settle();
    expect(get.mock.calls.length).toBeLessThan(200);
    client.socket.resume();
    expect(await Promise.all(replies)).toEqual(replies.map(() => 1));
  });

  test("a client may finish a long write before it reads a long update", async () => {
    const { client, secret, line } = await (await serve()).logIn();
    const content = Buffer.alloc(16 * MIB);
    client.socket.pause();
    const update = line.update("", [{ key: "", qos: "", content }]);
    const replies = [1, 2].map(() => client.call("publish", secret, { content }));
    await once(client.socket, "drain");
    client.socket.resume();
    await expect(Promise.all([update, ...replies])).resolves.toHaveLength(3);
  });
});

describe("the end of a connection", () => {
  test.each(COMPRESSIONS)("its last oneway publish is done before its line closes (%s)", async (compression) => {
    const [arrived, stored] = [deferred(), deferred()];
    const publishOneway = () => {
      arrived.resolve();
      return stored.promise;
    };
    const { logIn, settle } = await serve({ publishOneway });
    const { client, secret, line } = await logIn({ compression, silent: true });
    const update = line.update("", [qosUnit("")]).catch(({ code }) => [code, line.closed.aborted]);
    client.send("publishOneway", secret, [{}]);
    await arrived.promise;
    client.socket.destroy();
    await settle();
    expect(line.closed.aborted).toBe(false);
    stored.resolve();
    expect(await update).toEqual(["communication.noConnection", true]);
  });

  test("a get stops waiting", async () => {
    const get = (_secret, _key, _qos, gone) => once(gone, "abort").then(() => []);
    const { client, secret } = await (await serve({ get })).logIn();
    const reply = client.call("get", secret, {});
    client.socket.end();
    expect(await reply).toEqual([]);
  });

  test.each(COMPRESSIONS)("a shutdown answers what has been read (%s)", async (compression) => {
    const [arrived, stored] = [deferred(), deferred<string[]>()];
    const publish = () => {
      arrived.resolve();
      return stored.promise;
    };
    const { listener, logIn } = await serve({ publish });
    const { client, secret } = await logIn({ compression });
    const reply = client.call("publish", secret, {});
    await arrived.promise;
    const closed = listener.close();
    await nextTurn();
    stored.resolve(["published"]);
    expect(await reply).toMatchObject([{ qos: "published" }]);
    await Promise.all([closed, client.closed]);
  });
});
