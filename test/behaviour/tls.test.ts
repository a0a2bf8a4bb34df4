import { once } from "node:events";
import { join } from "node:path";
import { connect as connectNats } from "@nats-io/transport-node";
import { pino } from "pino";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { WebSocket } from "ws";
import { SessionServiceDefinition } from "../../lib/generated/blastermq/internal/v1/session.js";
import { PortClient } from "../../lib/rpc/port-client.ts";
import { ServiceIdentity } from "../../lib/rpc/service-identity.ts";
import { createAuthority } from "../support/authority.ts";
import { bareCalls } from "../support/bare-calls.ts";
import { sharedBroker, startBroker, type TestBroker, unique } from "../support/broker.ts";
import { collector } from "../support/collector.ts";
import { runCommand } from "../support/command.ts";
import { describeWith } from "../support/infrastructure.ts";
import { temporaryFolder } from "../support/temporary-folder.ts";
import { PORTS, portsAnswering } from "./tls/ports.ts";
import { MountedSecret } from "./tls/secret.ts";
import { StrictServers } from "./tls/servers.ts";

const PATIENTLY = { timeout: 40_000, interval: 250 };
const NO_CONNECTION = { code: "communication.noConnection" };
const [TOKEN, RETIRING_TOKEN] = ["the-present-token-of-services", "the-earlier-token-of-services"];

const folder = await temporaryFolder();
afterAll(() => folder[Symbol.asyncDispose]());
const secret = new MountedSecret(folder.path);
const { paths } = secret;
const PUBLIC = ["--tls-cert", paths.cert, "--tls-key", paths.key];

describeWith(["openssl"], "TLS on the ports of a standalone broker", () => {
  beforeAll(() => secret.renew());
  const broker = sharedBroker({ flags: PUBLIC });
  const trusting = () => ({ ca: secret.pem.ca });

  test("is required on every one, and a client checks whom it has reached", async () => {
    expect(await portsAnswering(broker, trusting())).toEqual(PORTS);
    expect(await portsAnswering(broker)).toEqual([]);
    expect(await portsAnswering(broker, {})).toEqual([]);
  });

  test("carries the command line's messages to a WebSocket", async () => {
    const [topic, session] = [unique("topic"), await bareCalls(broker.address, { tls: trusting() }).connect("ann")];
    await session.subscribe(topic);
    const headers = { "BlasterMQ-Session": session.secret };
    const socket = new WebSocket(`${broker.ready.http}/api/v1/events`, { ...trusting(), headers });
    onTestFinished(() => socket.terminate());
    await once(socket, "message");
    const update = once(socket, "message");
    expect(await broker.cli(["pub", topic, "sealed", "--ca-file", paths.ca])).toMatchObject({ code: 0 });
    expect(JSON.parse(String((await update)[0])).data.message.content).toBe("sealed");
  });

  test("takes a new certificate without a restart, and leaves open connections alone", async () => {
    const [topic, earlier] = [unique("topic"), trusting()];
    const session = await bareCalls(broker.address, { tls: earlier }).connect("joe");
    await session.subscribe(topic);
    const link = await session.openLink();
    await secret.renew();
    await expect.poll(() => portsAnswering(broker, trusting()), PATIENTLY).toEqual(PORTS);
    expect(await portsAnswering(broker, earlier)).toEqual([]);
    await session.publish(topic, "still here");
    await expect.poll(link.texts, PATIENTLY).toEqual(["still here"]);
  });

  test("can require a client's certificate, and leave some ports plain", async () => {
    await using strict = await startBroker({
      flags: [...PUBLIC, "--tls-client-ca", paths.ca, "--plain-listeners", "admin"],
    });
    const { cert, key } = (await secret.authority.issue("client")).pem;
    expect(await portsAnswering(strict, { ...trusting(), cert, key })).toEqual(["grpc", "http", "socket"]);
    expect(await portsAnswering(strict, trusting())).toEqual([]);
    expect(await portsAnswering(strict)).toEqual(["admin", "metrics"]);
  });
});

describeWith(["openssl", "nats-server", "redis-server"], "a cluster with TLS on every connection", () => {
  const servers = new StrictServers(join(folder.path, "servers"), secret);
  const flags = [...PUBLIC, "--tls-client-ca", paths.ca, ...secret.flagsFor("database", "nats", "redis", "internal")];
  beforeAll(async () => {
    await secret.renew();
    await servers.start();
    const { postgres, nats, redis } = servers.urls;
    flags.push("--database-url", postgres, "--nats-url", nats, "--redis-url", redis);
    return () => servers.stop();
  });
  const env = { BLASTERMQ_INTERNAL_TOKEN: `${TOKEN},${RETIRING_TOKEN}` };
  const broker = sharedBroker({ shape: "cluster", replicas: 1, flags, env });

  test("requires TLS and a client's certificate on every public port", async () => {
    expect(await portsAnswering(broker, secret.pem)).toEqual(PORTS);
    expect(await portsAnswering(broker, { ca: secret.pem.ca })).toEqual([]);
    expect(await portsAnswering(broker)).toEqual([]);
  });

  test("delivers by way of Postgres, NATS and Redis", () => expectDelivery(broker, servers));

  describe("lets in at its internal ports", () => {
    function callerWith(settings: object) {
      const log = pino({ level: "silent" });
      const identity = new ServiceIdentity({ settings: { internalTlsName: "blastermq-internal", ...settings }, log });
      const client = new PortClient(SessionServiceDefinition, { default: 20_000 }, { identity });
      onTestFinished(() => {
        client.close();
        identity.close();
      });
      const [{ address }] = broker.ready.replicas.session;
      const ask = () => client.at(address).findSessions({ names: [] });
      return { ask, findsItServing: () => client.isServing(address) };
    }
    const ours = { internalTlsCa: paths.ca, internalTlsCert: paths.cert, internalTlsKey: paths.key };

    test("a caller with a service's certificate and either token", async () => {
      for (const internalToken of [TOKEN, RETIRING_TOKEN]) {
        expect(await callerWith({ ...ours, internalToken }).ask()).toEqual({ sessions: [] });
      }
    });

    test("no caller with another token, or none, and keeps such a service from becoming ready", async () => {
      for (const internalToken of ["a-token-that-nobody-was-given", undefined]) {
        const { ask, findsItServing } = callerWith({ ...ours, internalToken });
        await expect(ask()).rejects.toThrow("--internal-token");
        expect(await findsItServing()).toBe(false);
      }
      await broker.process.logged("refused a call without the right --internal-token");
      expect(broker.log).not.toContain(TOKEN);
    });

    test("no caller without TLS, or with a certificate from another authority", async () => {
      const { cert, key } = await (await createAuthority(folder.path, "other")).issue("x", "DNS:blastermq-internal");
      for (const tls of [{}, { ...ours, internalTlsCert: cert, internalTlsKey: key }]) {
        await expect(callerWith({ ...tls, internalToken: TOKEN }).ask()).rejects.toMatchObject(NO_CONNECTION);
      }
    });

    test("no caller with a certificate that the same authority gave to somebody else", async () => {
      const { pem } = await secret.authority.issue("client", "DNS:client");
      const [{ address }] = broker.ready.replicas.session;
      const pingWith = (own: object) => bareCalls(address, { tls: { ca: secret.pem.ca, ...own } }).call("ping");
      // The port has no such method, and only gRPC itself can say so.
      await expect(pingWith(secret.pem)).rejects.toThrow("does not implement");
      await expect(pingWith(pem)).rejects.toMatchObject(NO_CONNECTION);
    });
  });

  test("is backed up with the same certificates, and with no others", async () => {
    const backUp = (...tls: string[]) => runCommand(["backup", "-", "--database-url", servers.urls.postgres, ...tls]);
    expect(await backUp(...secret.flagsFor("database"))).toMatchObject({ code: 0 });
    const { path: otherAuthority } = await createAuthority(folder.path, "unrelated");
    const refused = await backUp(...secret.flagsFor("database"), "--database-tls-ca", otherAuthority);
    expect(refused).toMatchObject({ code: 1, stderr: expect.stringContaining("certificate") });
  });

  test("moves to a new authority without a restart", async () => {
    await secret.renew();
    await servers.start();
    await expect.poll(() => portsAnswering(broker, secret.pem), PATIENTLY).toEqual(PORTS);
    // Its successor knows only the new authority, and it both calls others and is called.
    await broker.killReplica("admin");
    await expectDelivery(broker, servers);
    await expect.poll(() => portsAnswering(broker, secret.pem), PATIENTLY).toEqual(PORTS);
    const client = await broker.connect({ tls: secret.pem });
    await expect.poll(() => client.get({ topic: "__cmd:?nodeId" }), PATIENTLY).toHaveLength(1);
  });
});

/** A delivery would also arrive without NATS, so that is watched too. */
async function expectDelivery(broker: TestBroker, { urls }: StrictServers): Promise<void> {
  const tls = { ...secret.pem, checkServerIdentity: () => undefined };
  const nats = await connectNats({ servers: new URL(urls.nats).host, tls });
  onTestFinished(() => nats.close());
  const events = nats.subscribe("blastermq.>", { callback() {} });
  const client = await broker.connect({ tls: secret.pem, startOffline: true });
  const [topic, updates] = [unique("topic"), collector()];
  await client.subscribe({ topic }, ({ text }) => updates.add(text));
  await client.publish({ topic, content: "sealed", persistent: true });
  expect(await updates.atLeast(1)).toEqual(["sealed"]);
  await expect
    .poll(() => client.publish({ topic, content: "more" }).then(() => events.getReceived()), PATIENTLY)
    .toBeGreaterThan(0);
}
