import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import { startBroker } from "../support/broker.ts";
import { basic, contentsOf, httpApi } from "../support/http-api.ts";
import { temporaryFolder } from "../support/temporary-folder.ts";
import { subscriber } from "./http/push.ts";

const HASH_OF_SECRET = "abNANd1rDfiNc";

test("over HTTP, passwords and rights hold with a session and without", async () => {
  await using folder = await temporaryFolder();
  const file = join(folder.path, "htpasswd");
  await writeFile(file, `joe:${HASH_OF_SECRET}:connect,publish(exact:news),subscribe,get\n`);
  await using broker = await startBroker({ flags: ["--htpasswd", file, "--no-xml-rpc"] });
  const as = (headers = {}) => httpApi(broker.ready.http, headers);
  const joe = as(basic("joe", "secret"));

  for (const stranger of [as(), as(basic("joe", "wrong"))]) {
    await expect(stranger.publishBody("news", "x")).rejects.toMatchObject({ status: 401 });
    await expect(stranger.stream("SSE", "topics/news")).rejects.toMatchObject({ status: 401 });
  }
  for (const { call, publishBody } of [
    joe,
    await joe.connect(),
    await as().connect({ user: "joe", password: "secret" }),
  ]) {
    await publishBody("news", "allowed");
    await expect(publishBody("orders", "x")).rejects.toMatchObject({ status: 403 });
    await expect(call("get", { selector: { topic: "__cmd:?nodeId" } })).rejects.toMatchObject({ status: 403 });
    await expect(call("browseQueue", { session: "anna/1" })).rejects.toMatchObject({ status: 403 });
  }
  using follower = await joe.stream("SSE", "topics/news");
  expect(contentsOf(await follower.atLeast(1))).toEqual(["allowed"]);
  await expect(joe.connect({ sessionName: "anna/1" })).rejects.toMatchObject({ status: 403 });
  const foreign = as({ ...basic("joe", "secret"), Origin: "https://other.example" });
  await expect(foreign.publishBody("news", "x")).rejects.toMatchObject({ status: 403 });
  expect((await fetch(broker.ready.http, { method: "POST" })).status).toBe(404);
});

test("a ticket runs out, a silent WebSocket is dropped, and a stop applies what was acknowledged", async () => {
  const flags = ["--ping-interval-ms", "1000", "--ping-timeout-ms", "1000"];
  await using broker = await startBroker({ time: "2030-01-01T00:00:00Z", flags });
  const joe = await subscriber(broker.ready.http, { retry: { maxAttempts: 5 } });
  const { ticket } = await joe.call("createTicket");
  await broker.setTime("2030-01-01T01:00:00Z");
  await expect(httpApi(broker.ready.http).stream("SSE", `events?ticket=${ticket}`)).rejects.toThrow(/has run out/);

  await joe.publish(["1", "2"]);
  using silent = await joe.stream("WebSocket", "events?credit=1");
  await silent.atLeast(1);
  silent.pause();
  await expect.poll(async () => (await joe.call("browseQueue")).entries[0].failedAttempts, { timeout: 30_000 }).toBe(1);

  const link = await joe.stream("WebSocket", "events?credit=1");
  await link.acknowledge(await link.atLeast(1));
  await link.atLeast(2);
  await broker.restart();
  expect(await link.ended).toMatchObject({ event: "failure", data: { code: "resource.temporaryUnavailable" } });
  using next = await joe.stream("SSE", "events");
  expect(await next.atLeast(1)).toMatchObject([{ message: { content: "2" }, failedAttempts: 0 }]);
});
