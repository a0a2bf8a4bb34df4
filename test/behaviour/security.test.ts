import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { bareCalls } from "../support/bare-calls.ts";
import { describeShapes, sharedBroker, startBroker } from "../support/broker.ts";
import { describeWith } from "../support/infrastructure.ts";
import { DENIED, DES, folder, htpasswd, LOGINS, PASSWORD } from "./security/cast.ts";
import { crowds, idleConnection, LOBBY } from "./security/crowds.ts";
import { DOOR_LIMITS, everyProtocol } from "./security/every-protocol.ts";
import { manual } from "./security/manual.ts";
import { passwords } from "./security/passwords.ts";
import { PROTOCOLS } from "./security/protocols.ts";
import { QUOTAS, quotas, quotasAfterRestart } from "./security/quotas.ts";
import { secrecy } from "./security/secrecy.ts";
import { tokens } from "./security/tokens.ts";

describeShapes(
  "a broker that checks logins",
  (broker) => {
    describe("passwords", () => passwords(broker));
    describe("tokens", () => tokens(broker));
    describe("secrecy", () => secrecy(broker));
    describe.each(Object.keys(PROTOCOLS))("over %s", (protocol) => everyProtocol(broker, protocol));
    describe("quotas", () => quotas(broker));
    if (broker.shape === "standalone") quotasAfterRestart(broker);
  },
  { flags: [...LOGINS, ...QUOTAS, ...DOOR_LIMITS] },
);

// The connections that other tests leave behind would be part of the crowd.
describe("crowds", () => crowds(sharedBroker({ flags: [...LOGINS, ...LOBBY] })));

describeWith(["openssl"], "docs/security.md", manual);

test("a connection that does not log in is dropped", async () => {
  await using broker = await startBroker({
    flags: [...LOGINS, "--login-timeout-ms", "100", "--http-timeout-ms", "100"],
  });
  const sockets = await Promise.all(
    ["grpc", "http", "socket", "admin"].map((port) => idleConnection(broker.ready[port])),
  );
  await expect.poll(() => sockets.map(({ closed }) => closed), { timeout: 20_000 }).toEqual(Array(4).fill(true));
});

test("a durable session from before the file keeps its queue, but its secret waits for a password", async () => {
  const flags = [];
  await using broker = await startBroker({ flags });
  const before = await bareCalls(broker.address).connect("root/1", { durable: true });
  await before.subscribe("orders");
  await before.publish("orders", "kept", { persistent: true });

  flags.push("--htpasswd", htpasswd);
  await broker.restart();
  const { call, connect } = bareCalls(broker.address);
  await expect(call("refreshSession", before.secret)).rejects.toMatchObject(DENIED);
  const link = await (await connect("root/1", {}, PASSWORD)).openLink();
  await expect.poll(link.texts, { timeout: 30_000 }).toEqual(["kept"]);
});

test("a bad line stops the start with one sentence", async () => {
  const broken = join(folder.path, "broken");
  await writeFile(broken, `# users\r\njoe:${DES}:publish(a\r\n`);
  await expect(startBroker({ flags: ["--htpasswd", broken] })).rejects.toThrow(
    `blastermq: the htpasswd file ${broken}, line 2: a bracket is not closed`,
  );
});
