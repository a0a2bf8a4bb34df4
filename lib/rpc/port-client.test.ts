import { pino } from "pino";
import { afterEach, describe, expect, onTestFinished, test, vi } from "vitest";
import { sparePort } from "../../test/support/spare-port.ts";
import { startProxy } from "../../test/support/tcp-proxy.ts";
import { TEXT } from "../../test/support/text-codec.ts";
import { deferred } from "../async/deferred.ts";
import { pause, retry } from "../async/retry.ts";
import { BrokerError } from "../errors/broker-error.ts";
import { type ClientLimits, PortClient } from "./port-client.ts";
import { PortServer } from "./port-server.ts";

const dns = vi.hoisted(() => new Map<string, string[]>());

vi.mock("node:dns/promises", async (original) => {
  const real = await original<typeof import("node:dns/promises")>();
  const lookup = async (host, options) => {
    if (!host.endsWith(".test")) return real.lookup(host, options);
    const addresses = dns.get(host);
    if (addresses === undefined) throw new Error(`getaddrinfo ENOTFOUND ${host}`);
    return addresses.map((address) => ({ address, family: 4 }));
  };
  return { ...real, lookup };
});

afterEach(() => {
  dns.clear();
  vi.unstubAllEnvs();
});

const types = { requestType: TEXT, responseType: TEXT };
const Echo = {
  fullName: "test.Echo",
  methods: {
    unary: { name: "Unary", ...types, requestStream: false, responseStream: false },
    exchange: { name: "Exchange", ...types, requestStream: true, responseStream: true },
  },
} as const;

async function serve(answer: (text: string) => unknown = (text) => text, { host = "127.0.0.1", port = 0 } = {}) {
  const logged: string[] = [];
  const server = new PortServer(pino({}, { write: (line) => logged.push(line) }));
  const handle = async ({ text }) => ({ text: await answer(text) });
  server.serve(Echo, () => ({ unary: handle, exchange: handle }));
  const address = await server.listen(host, port, "--port");
  onTestFinished(() => server.close(0));
  return { server, address, logged, port: Number(address.split(":")[1]) };
}

function connect(address: string, limits: Partial<ClientLimits> = {}, deadlineMs = 30_000) {
  const client = new PortClient(Echo, { default: deadlineMs }, limits);
  onTestFinished(() => client.close());
  const port = client.at(address);
  const caller =
    (method) =>
    async (text = "") =>
      (await port[method]({ text })).text;
  return { client, unary: caller("unary"), exchange: caller("exchange") };
}

/** A handler that holds back its answer to "slow" until released. */
function gate() {
  const entered = deferred();
  const opened = deferred();
  const seen: string[] = [];
  const answer = async (text: string) => {
    seen.push(text);
    if (text === "slow") {
      entered.resolve();
      await opened.promise;
    }
    return text;
  };
  return { answer, seen, entered: entered.promise, open: opened.resolve };
}

const patiently = (call) => retry(call, { forMs: 20_000 });

describe.each(["unary", "exchange"])("a %s call", (method) => {
  test("gets its own answer, however many are under way", async () => {
    const call = connect((await serve()).address, { maxStreams: 4 })[method];
    const texts = Array.from({ length: 200 }, (_, index) => `${index}`);
    expect(await Promise.all(texts.map((text) => call(text)))).toEqual(texts);
  });

  test("fails with its handler's code and message, and the next one works", async () => {
    const { address, logged } = await serve((text) => {
      if (text === "bad") throw new BrokerError("resource.overflow.queue.bytes", "voll – 满");
      return text;
    });
    const call = connect(address)[method];
    await expect(call("bad")).rejects.toMatchObject({ code: "resource.overflow.queue.bytes", message: "voll – 满" });
    expect(await call("good")).toBe("good");
    expect(logged).toEqual([]);
  });

  test("leaves the stack of an unexpected error in the server's log", async () => {
    const { address, logged } = await serve(() => Promise.reject(new TypeError("a bug")));
    await expect(connect(address)[method]()).rejects.toMatchObject({ code: "internal.unknown", message: "a bug" });
    expect(JSON.parse(logged[0]).err.stack).toContain("TypeError: a bug");
  });

  test("is not held up by a slow one", async () => {
    const { answer, entered, open } = gate();
    const call = connect((await serve(answer)).address)[method];
    const slow = call("slow");
    await entered;
    expect(await call("quick")).toBe("quick");
    open();
    expect(await slow).toBe("slow");
  });

  test("times out, and its late answer is given to no other call", async () => {
    const { answer, open } = gate();
    const call = connect((await serve(answer)).address, {}, 300)[method];
    await expect(call("slow")).rejects.toMatchObject({ code: "communication.timeout", retryable: true });
    open();
    expect(await patiently(() => call("next"))).toBe("next");
  });

  test("carries more than gRPC's usual 4 MiB both ways", async () => {
    const large = "x".repeat(6 * 1024 * 1024);
    expect((await connect((await serve()).address)[method](large)).length).toBe(large.length);
  });

  test("is answered by a server that has begun to close, which does not wait for idle streams", async () => {
    const { answer, entered, open } = gate();
    const { server, address } = await serve(answer);
    const call = connect(address)[method];
    const slow = call("slow");
    await entered;
    await call("leaves a stream idle");
    const closed = server.close(600_000);
    open();
    expect(await slow).toBe("slow");
    await closed;
    await expect(call()).rejects.toMatchObject({ code: "communication.noConnection" });
  });

  test("may be retried when its server is cut off, and reaches the next one on that port", async () => {
    const { answer, entered } = gate();
    const { server, address, port } = await serve(answer, { port: await sparePort() });
    const call = connect(address)[method];
    const failure = call("slow").catch((error) => error);
    await entered;
    await server.close(0);
    expect(await failure).toMatchObject({ retryable: true });
    await serve(() => "successor", { port });
    expect(await patiently(call)).toBe("successor");
  });

  test("reaches every replica in a list, even if one name in it is unknown", async () => {
    const [a, b] = [await serve(() => "a"), await serve(() => "b")];
    const call = connect(`${a.address},gone.test:1,${b.address}`, {
      streamLifeMs: 10,
    })[method];
    const seen = new Set();
    await expect.poll(async () => seen.add(await call()), { timeout: 20_000 }).toEqual(new Set(["a", "b"]));
  });

  // Only Linux answers on all of 127.0.0.0/8.
  test.runIf(process.platform === "linux")("reaches replicas that appear while its connection is healthy", async () => {
    const { port } = await serve(() => "a", { host: "127.0.0.11" });
    dns.set("echo.test", ["127.0.0.11"]);
    const call = connect(`echo.test:${port}`, { lookupIntervalMs: 20, streamLifeMs: 10 })[method];
    expect(await call()).toBe("a");

    await serve(() => "b", { host: "127.0.0.12", port });
    await serve(() => "c", { host: "127.0.0.13", port });
    dns.set("echo.test", ["127.0.0.11", "127.0.0.12", "127.0.0.13"]);
    const seen = new Set();
    await expect.poll(async () => seen.add(await call()), { timeout: 20_000 }).toEqual(new Set(["a", "b", "c"]));
  });

  test("fails for a name that is not known yet, and works once it is", async () => {
    const { port } = await serve();
    const call = connect(`late.test:${port}`)[method];
    await expect(call()).rejects.toMatchObject({ retryable: true, message: expect.stringContaining("late.test") });
    dns.set("late.test", ["127.0.0.1"]);
    expect(await patiently(() => call("found"))).toBe("found");
  });

  test("is refused once the client is closed", async () => {
    const caller = connect((await serve()).address);
    caller.client.close();
    await expect(caller[method]()).rejects.toMatchObject({ code: "communication.noConnection" });
  });
});

test("an exchange waits for a stream when the pool is full, and is never sent if the client closes first", async () => {
  const { answer, entered, seen } = gate();
  const { client, exchange, unary } = connect((await serve(answer)).address, { maxStreams: 1 });
  const outcomes = Promise.allSettled([exchange("slow"), exchange("waiting")]);
  await entered;
  await unary("overtakes");
  client.close();
  expect((await outcomes).map(({ reason }) => reason.code)).toEqual(Array(2).fill("communication.noConnection"));
  expect(seen).toEqual(["slow", "overtakes"]);
});

test("exchanges stay on one stream, and so with one replica, until that stream is old", async () => {
  const [a, b] = [await serve(() => "a"), await serve(() => "b")];
  const { exchange, unary } = connect(`${a.address},${b.address}`);
  const reached = new Set();
  await expect.poll(async () => reached.add(await unary()).size, { timeout: 20_000 }).toBe(2);
  const answers = [await exchange(), await exchange(), await exchange()];
  expect(new Set(answers).size).toBe(1);
});

test("a port outlives its channel, which is closed when unused", async () => {
  await using proxy = await startProxy((await serve()).address);
  const { client, exchange } = connect(proxy.address, { channelIdleMs: 20 });
  expect(client.at(proxy.address)).toBe(client.at(proxy.address));
  await exchange();
  await expect.poll(() => proxy.connections(), { timeout: 30_000 }).toBe(0);
  expect(await exchange("again")).toBe("again");
});

test("a connection that is accepted and then forgotten is replaced, and one that answers is kept", async () => {
  await using proxy = await startProxy((await serve()).address);
  proxy.freeze();
  const { unary } = connect(proxy.address, { handshakeMs: 300 });
  const answer = patiently(() => unary("through"));
  await expect.poll(() => proxy.connections(), { timeout: 30_000 }).toBeGreaterThan(0);
  proxy.restore();
  proxy.strand();
  expect(await answer).toBe("through");

  const slow = await serve((text) => pause(900).then(() => text));
  const patient = connect(slow.address, { handshakeMs: 300 });
  await patiently(patient.unary);
  expect(await patient.unary("outlasts the limit")).toBe("outlasts the limit");
});

test("an HTTP proxy in the environment is not used", async () => {
  const { address } = await serve();
  await using proxy = await startProxy(address);
  vi.stubEnv("grpc_proxy", `http://${proxy.address}`);
  vi.stubEnv("no_grpc_proxy", "nothing.test");
  expect(await connect(address).unary("direct")).toBe("direct");
  expect(proxy.connections()).toBe(0);
});

test("health follows the server's state", async () => {
  const { server, address } = await serve();
  const { client } = connect(address);
  expect(await client.isServing(address)).toBe(false);
  server.health.setServing(true);
  await expect.poll(() => client.isServing(address), { timeout: 20_000 }).toBe(true);
  await server.close(0);
  expect(await client.isServing(address)).toBe(false);
});
