import { once } from "node:events";
import { createServer, type RequestListener } from "node:http";
import type { AddressInfo } from "node:net";
import { expect, onTestFinished, test } from "vitest";
import { CallbackServer } from "../../../test/support/xml-rpc-client.ts";
import { dialXmlRpc } from "./dial.ts";
import { writeResponse } from "./write.ts";

const UNIT = { key: "<key oid='a'/>", qos: "<qos/>", content: Buffer.from([0, 255]) };
const OK = writeResponse({ kind: "result", value: "" });

function dial(url: string, timeoutMs = 30_000) {
  const line = dialXmlRpc(url, timeoutMs);
  onTestFinished(() => line.release());
  return line;
}

async function serve(listener: RequestListener) {
  const server = createServer(listener).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}/`;
}

test.each([
  ["$default.", ["$default.update", "$default.ping", "$default.updateOneway"]],
  ["", ["$default.update", "update", "ping", "updateOneway"]],
])("a server whose methods begin with %j is found out once", async (prefix, calls) => {
  await using server = await CallbackServer.start({ prefix });
  const line = dial(server.url);
  await line.update("secret", [UNIT]);
  await line.ping();
  await line.updateOneway("secret", [UNIT]);
  expect(server.calls).toEqual(calls);
  expect(await server.next()).toEqual({ method: "update", cbSessionId: "secret", ...UNIT });
});

test.each([
  ["errorCode=user.update.error message=no", "user.update.error"],
  ["XmlBlasterException errorCode=[communication.user.holdback] node=[a]", "communication.user.holdback"],
  ["ZeroDivisionError", "communication.noConnection"],
])("the fault %j fails an update with %s, but no oneway update", async (text, code) => {
  await using server = await CallbackServer.start({ onUpdate: () => Promise.reject(new Error(text)) });
  const line = dial(server.url);
  await expect(line.update("", [UNIT])).rejects.toMatchObject({ code, message: expect.stringContaining(text) });
  await line.updateOneway("", [UNIT]);
  expect(server.updates.map(({ method }) => method)).toEqual(["update", "updateOneway"]);
});

test.each<[string, RequestListener]>([
  ["not well-formed", (_call, answer) => answer.end("<html>")],
  ["HTTP status 500", (_call, answer) => answer.writeHead(500).end("errorCode=user.update.error")],
  ["more than 1048576 bytes", (_call, answer) => answer.write(" ".repeat(2 ** 21))],
  ["hang up", (call) => call.socket.destroy()],
])("a broken server (%s) gives no verdict on the message", async (message, listener) => {
  await expect(dial(await serve(listener)).update("", [UNIT])).rejects.toMatchObject({
    code: "communication.noConnection",
    message: expect.stringContaining(message),
  });
});

test("a redirect is not followed", async () => {
  await using target = await CallbackServer.start();
  const url = await serve((_call, answer) => answer.writeHead(307, { Location: target.url }).end());
  await expect(dial(url).ping()).rejects.toThrow("HTTP status 307");
  expect(target.calls).toEqual([]);
});

test.each<[string, RequestListener]>([
  ["never begins", () => {}],
  ["never ends", (_call, answer) => answer.write("<methodResponse>")],
])("an answer that %s times out", async (_how, listener) => {
  await expect(dial(await serve(listener), 10).ping()).rejects.toMatchObject({ code: "communication.timeout" });
});

test("a kept connection that the server drops costs no failure", async () => {
  const used = new WeakSet();
  const line = dial(
    await serve(({ socket }, answer) => {
      if (used.has(socket)) socket.destroy();
      else answer.end(OK);
      used.add(socket);
    }),
  );
  await line.ping();
  await expect(line.ping()).resolves.toBeUndefined();
});

test("a release ends the call that is under way", async () => {
  const line = dial(await serve(() => line.release()));
  await expect(line.ping()).rejects.toMatchObject({ code: "communication.noConnection" });
});
