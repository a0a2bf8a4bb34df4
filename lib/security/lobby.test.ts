import { once } from "node:events";
import { connect, createServer, type Socket } from "node:net";
import { pino } from "pino";
import { expect, onTestFinished, test } from "vitest";
import { connectionOf, Lobby } from "./lobby.ts";

async function serve(settings, options = {}) {
  const server = new Lobby(settings, pino({ level: "silent" }), options).guard(
    createServer((socket) => socket.pipe(socket)),
  );
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  return async (localAddress = "127.0.0.1") => {
    const socket = connect({ host: "127.0.0.1", port: server.address().port, localAddress }).on("error", () => {});
    onTestFinished(() => void socket.destroy());
    const closed = new Promise((resolve) => socket.resume().on("close", () => resolve(false)));
    const [accepted] = (await once(server, "connection")) as [Socket];
    accepted.on("error", () => {});
    const echoed = () => new Promise((resolve) => socket.once("data", () => resolve(true)).write("?"));
    return { closed, connection: connectionOf(accepted), isOpen: () => Promise.race([closed, echoed()]) };
  };
}

// Only Linux answers on all of 127/8.
test.runIf(process.platform === "linux")(
  "a full lobby turns away the address that has filled it, and no other",
  async () => {
    const open = await serve({ maxPendingConnections: 3, loginTimeoutMs: 600_000 });
    const crowd = [await open("127.0.0.2"), await open("127.0.0.2"), await open("127.0.0.2"), await open("127.0.0.2")];
    const visitor = await open();
    const states = await Promise.all([...crowd, visitor].map(({ isOpen }) => isOpen()));
    expect(states).toEqual([false, true, true, false, true]);

    visitor.connection.vouch();
    expect(await (await open("127.0.0.2")).isOpen()).toBe(true);
  },
);

test("a connection that has not logged in is dropped when its time is up", async () => {
  const open = await serve({ maxPendingConnections: 0, loginTimeoutMs: 50 }, { dropsOverdue: true });
  const member = await open();
  member.connection.vouch();
  await (await open()).closed;
  expect(await member.isOpen()).toBe(true);
});

test.runIf(process.platform === "linux")("of two crowds the larger gives way, until they are equal", async () => {
  const open = await serve({ maxPendingConnections: 6, loginTimeoutMs: 600_000 });
  const connections = [];
  for (const host of [1, 1, 2, 2, 2, 2, 1, 1]) connections.push(await open(`127.0.0.${host}`));
  const states = await Promise.all(connections.map(({ isOpen }) => isOpen()));
  expect(states).toEqual([true, true, false, true, true, true, true, false]);
});
