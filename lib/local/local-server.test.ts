import { once } from "node:events";
import { createServer } from "node:net";
import { connect } from "@nats-io/transport-node";
import { Redis } from "ioredis";
import { expect, onTestFinished, test } from "vitest";
import { describeWith, disposable } from "../../test/support/infrastructure.ts";
import { requireExecutable } from "./executable.ts";
import { startLocalServer } from "./local-server.ts";
import { startNats } from "./nats.ts";
import { startRedis } from "./redis.ts";

const portOf = (server) => Number(new URL(server.url).port);

async function takenPort() {
  const squatter = createServer().listen(0, "127.0.0.1");
  await once(squatter, "listening");
  onTestFinished(() => squatter.close());
  return squatter.address().port;
}

test("a free port that somebody else takes first is replaced by another", async () => {
  const stolen = [await takenPort()];
  const listen = `require("node:net").createServer()
    .on("error", (error) => console.error(error.message))
    .listen(Number(process.argv[1]), "127.0.0.1", () => console.log("serving"))`;
  await using server = disposable(
    await startLocalServer({
      command: process.execPath,
      args: (port) => ["--eval", listen, `${stolen.pop() ?? port}`],
      url: (port) => `tcp://127.0.0.1:${port}`,
      readyLine: /^serving$/,
    }),
  );

  const [error] = await once(createServer().listen(portOf(server), "127.0.0.1"), "error");
  expect(error.code).toBe("EADDRINUSE");
});

test("a missing program is reported with its remedy", () => {
  expect(() => requireExecutable("no-such-server", "get it")).toThrow("no-such-server is not installed; get it");
});

describeWith(["nats-server"], "local NATS", () => {
  test("serves until it is stopped", async () => {
    await using nats = disposable(await startNats());
    const client = await connect({ servers: nats.url, reconnect: false });
    expect(client.info).toMatchObject({ host: "127.0.0.1", port: portOf(nats) });

    await nats.stop();
    await Promise.all([nats.exited, client.closed()]);
  });

  test("says so when the port it was given is in use", async () => {
    await expect(startNats({ port: await takenPort() })).rejects.toThrow(/nats-server failed.*already in use/);
  });
});

describeWith(["redis-server"], "local Redis", () => {
  async function ask(server, ...command) {
    const client = new Redis(server.url);
    return client.call(...command).finally(() => client.disconnect());
  }

  test("comes back empty on the same port", async () => {
    await using first = disposable(await startRedis());
    expect(await ask(first, "SET", "key", "value")).toBe("OK");
    await first.stop();

    await using second = disposable(await startRedis({ port: portOf(first) }));
    expect(second.url).toBe(first.url);
    expect(await ask(second, "GET", "key")).toBeNull();
  });
});
