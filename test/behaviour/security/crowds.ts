import { once } from "node:events";
import { connect, type Socket } from "node:net";
import { describe, expect, onTestFinished, test } from "vitest";
import { parseAddress } from "../../../lib/rpc/address.ts";
import { bareCalls } from "../../support/bare-calls.ts";
import { type TestBroker, unique } from "../../support/broker.ts";
import { basic, httpApi } from "../../support/http-api.ts";
import { codeOf, DENIED, enrol, PASSWORD, PATIENTLY } from "./cast.ts";
import { PROTOCOLS } from "./protocols.ts";

const MAX_PENDING = 6;

export const LOBBY = ["--max-pending-connections", `${MAX_PENDING}`];

/** Of no known password. It takes seconds to find that out. */
const COSTLY_HASH = `$2y$15$${"a".repeat(53)}`;

/** A connection that says nothing. */
export async function idleConnection(address: string, localAddress = "127.0.0.1"): Promise<Socket> {
  const socket = connect({ ...parseAddress(address.replace("http://", "")), localAddress }).resume();
  onTestFinished(() => void socket.destroy());
  await once(socket, "connect");
  return socket.on("error", () => {});
}

/** For a standalone broker, where logins and deliveries share a process. */
export function crowds(broker: TestBroker): void {
  const times = <T>(count: number, make: () => Promise<T>) => Promise.all(Array.from({ length: count }, make));

  describe.each([
    ["gRPC", "grpc"],
    ["HTTP", "http"],
    ["SOCKET", "socket"],
    ["XML-RPC", "http"],
  ])("over %s", (protocol, port) => {
    test("idle strangers are held to a limit, and keep out no users", async () => {
      const strangers = await times(3 * MAX_PENDING, () => idleConnection(broker.ready[port], "127.0.0.2"));
      const waiting = () => strangers.filter(({ closed }) => !closed).length;
      await expect.poll(waiting, PATIENTLY).toBeLessThanOrEqual(MAX_PENDING);
      const sessions = [];
      while (sessions.length <= MAX_PENDING) {
        const line = await PROTOCOLS[protocol](broker);
        sessions.push({ line, secret: await line.login({ user: await enrol(), ...PASSWORD }) });
      }
      for (const { line, secret } of sessions) await line.get(secret, "topic");
    });
  });

  test.each(["SSE", "WebSocket"] as const)("a link by %s does not count as a stranger's", async (push) => {
    for (let count = 0; count <= MAX_PENDING; count++) {
      const session = await httpApi(broker.ready.http, basic(await enrol(), PASSWORD.password)).connect();
      onTestFinished((await session.stream(push, "events")).cut);
    }
  });

  test("messages are delivered while a password is being hashed", async () => {
    const [{ connect }, topic] = [bareCalls(broker.address), unique("topic")];
    const session = await connect(await enrol(), {}, PASSWORD);
    await session.subscribe(topic);
    const link = await session.openLink();
    const slow = codeOf(connect(await enrol("", COSTLY_HASH), {}, PASSWORD));
    const delivered = (async () => {
      for (let count = 0; count < 20; count++) await session.publish(topic, "prompt");
      await expect.poll(link.texts, PATIENTLY).toHaveLength(20);
    })();
    expect(await Promise.race([slow, delivered.then(() => "delivered")])).toBe("delivered");
    expect(await slow).toBe(DENIED.code);
  });
}
