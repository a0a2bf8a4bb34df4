import { randomBytes } from "node:crypto";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { writeCall } from "../../services/gateway/xml-rpc/write.ts";
import { describeShapes, startBroker, unique } from "../support/broker.ts";
import { CallbackServer, OK_QOS, post, resultOf, XmlRpcClient } from "../support/xml-rpc-client.ts";

const ENDED = { faultCode: 0, code: "user.security.authentication.accessDenied" };

const keyOf = (topic: string) => `<key oid='${topic}'/>`;

/** A session of its own, whose `call` puts in the prefix and the secret. */
async function login(url: string, qos = "") {
  const rpc = new XmlRpcClient(url);
  return sessionOf(url, await rpc.call("authenticate.login", unique("ann"), "secret", qos, ""));
}

async function loginToPoll(url: string, user = unique("ann"), more = "") {
  const credentials = `<securityService><user>${user}</user><passwd>secret</passwd></securityService>`;
  const qos = `<qos>${credentials}${more}<callback type='XMLRPC' retries='-1' delay='10'>tunneled</callback></qos>`;
  const reply = await new XmlRpcClient(url).call("authenticate.connectSingleChannel", null, qos);
  return sessionOf(url, /sessionId='(.+?)'/.exec(reply)[1]);
}

function sessionOf(url: string, secret: string) {
  const rpc = new XmlRpcClient(url);
  const call = <T = string>(method: string, ...params) => rpc.call<T>(`xmlBlaster.${method}`, secret, ...params);
  return {
    secret,
    call,
    logout: () => rpc.call("authenticate.logout", secret),
    async poll() {
      const [method, id, messages] = await call<[string, string, string[][]]>("updateRequest", "30000", "true");
      return { method, id, texts: messages.map(([, content]) => content) };
    },
  };
}

describeShapes("XML-RPC", (broker) => {
  /** The last gateway, which in a cluster is not the first. */
  const otherUrl = () => broker.ready.replicas?.gateway.at(-1).http ?? broker.ready.http;

  test("a script that logs in with a callback gets oneway publishes in order", async () => {
    await using callback = await CallbackServer.start({ prefix: "" });
    const key = keyOf(unique("news"));
    const reader = await login(broker.ready.http, `<qos><callback type='XMLRPC'>${callback.url}</callback></qos>`);
    await reader.call("subscribe", key, "");
    const writer = await login(otherUrl());
    await writer.call("publishOneway", [
      [key, "Grüße", ""],
      ["<key", "dropped", ""],
      [key, Buffer.from([0, 255]), ""],
    ]);
    expect((await callback.next()).content).toEqual(Buffer.from("Grüße"));
    expect((await callback.next()).content).toEqual(Buffer.from([0, 255]));
    expect(await reader.logout()).toBe(OK_QOS);
  });

  test("a callback's fault rejects a message only if it names an error code", async () => {
    const faults = [undefined, "errorCode=user.update.error", "out of paper"];
    const onUpdate = () => {
      const fault = faults.shift();
      if (fault !== undefined) throw new Error(fault);
    };
    await using callback = await CallbackServer.start({ onUpdate });
    const qos = `<qos><callback type='XMLRPC' retries='-1' delay='10'>${callback.url}</callback></qos>`;
    const session = await login(broker.ready.http, qos);
    const key = keyOf(unique("jobs"));
    await session.call("subscribe", key, "");
    await session.call(
      "publishArr",
      ["taken", "rejected", "kept", "last"].map((text) => [key, text, ""]),
    );
    for (const text of ["taken", "rejected", "kept", "kept", "last"]) {
      expect(String((await callback.next()).content)).toBe(text);
    }
    await session.logout();
  });

  test("a script with a paused callback of any type can subscribe, and poll its queue", async () => {
    const [user, topic] = [unique("poller"), unique("topic")];
    const callback = "<callback type='EMAIL' dispatcherActive='false'>nobody</callback>";
    const qos = `<qos><session name='${user}/1'/>${callback}</qos>`;
    const secret = await new XmlRpcClient(broker.ready.http).call("authenticate.login", user, "secret", qos, "");
    const { call } = sessionOf(broker.ready.http, secret);
    await call("subscribe", keyOf(topic), "<qos/>");
    await call("publish", keyOf(topic), "polled", "<qos/>");
    const entries = await call<string[][]>(
      "get",
      keyOf(`__cmd:client/${user}/1/?callbackQueueEntries`),
      "<qos/>",
      "true",
    );
    expect(entries.map(([, content]) => content)).toEqual(["polled"]);
  });

  test("asString gives a string, unless that would change the content", async () => {
    const session = await login(broker.ready.http);
    const key = keyOf(unique("notes"));
    for (const content of ["\ufeffa\r\n<b> €", Buffer.from([0xff]), Buffer.from([0])]) {
      await session.call("publish", [key, content, ""]);
      expect((await session.call("get", key, "", "true"))[0][1]).toEqual(content);
    }
  });

  test("a gzip body is understood on any path", async () => {
    const body = gzipSync(writeCall({ method: "authenticate.ping", params: [""] }));
    const answer = await post(`${broker.ready.http}/any/path`, body, { "Content-Encoding": "gzip" });
    expect(resultOf(answer.body)).toBe(OK_QOS);
  });

  test.each([
    ["subscribe", ["<key", ""], "the key is not well-formed"],
    ["subscribe", ["<key/>"], "takes (sessionId, key, qos), not 2 arguments"],
    ["erase", [[], ""], "the key of xmlBlaster.erase must be a string"],
    ["publishArr", [[["<key/>"]]], "must be the array [key, content, qos]"],
    ["updateRequest", ["soon", "false"], "must be a whole number"],
    ["xmlScriptInvoke", [], "set the client's xmlScript to false"],
    ["constructor", [], "there is no method"],
  ])("%s with %j can never succeed, and says so with 400", async (method, params, message) => {
    const session = await login(broker.ready.http);
    await expect(session.call(method, ...params)).rejects.toMatchObject({
      faultCode: 400,
      code: "user.illegalArgument",
      message: expect.stringContaining(message),
    });
  });

  test("a session that has ended makes the client log in again, and a refused login does not", async () => {
    const session = await login(broker.ready.http);
    await session.logout();
    await expect(session.call("get", "<key oid='a'/>", "")).rejects.toMatchObject(ENDED);
    await expect(session.call("publishOneway", [["<key oid='a'/>", "", ""]])).rejects.toMatchObject(ENDED);
    await expect(session.call("updateRequest", "1", "false")).rejects.toMatchObject(ENDED);
    const nameless = new XmlRpcClient(broker.ready.http).call("authenticate.connect", "<qos/>");
    await expect(nameless).rejects.toMatchObject({ ...ENDED, faultCode: 400 });
  });

  test("a poller's answers take, reject or keep its updates", async () => {
    const reader = await loginToPoll(broker.ready.http);
    const key = keyOf(unique("jobs"));
    await reader.call("subscribe", key, "");
    expect(await reader.call("updateRequest", "1", "false")).toBeNull();
    const waiting = reader.poll();
    await reader.call("publishArr", [
      [key, "one", ""],
      [key, "two", ""],
    ]);
    expect(await waiting).toEqual({ method: "update", id: "0", texts: ["one"] });
    await reader.call("updateAckOrException", "0", [], "errorCode=[user.update.error]");
    expect(await reader.poll()).toEqual({ method: "update", id: "1", texts: ["two"] });
    await reader.call("updateAckOrException", "1", [OK_QOS], null);
    await reader.call("publish", key, "three", "");
    expect((await reader.poll()).texts).toEqual(["three"]);

    await reader.call("updateAckOrException", "2", [], "out of paper");
    expect((await reader.poll()).texts).toEqual(["three"]);
    expect(await reader.call("shutdownCb")).toBe("");
    expect(await reader.logout()).toBe(OK_QOS);
    expect(await reader.call("shutdownCb")).toBe("");
  });

  test("shutdownCb ends a waiting poll", async () => {
    const reader = await loginToPoll(broker.ready.http);
    let answer: unknown;
    void reader.call("updateRequest", "30000", "false").then((value) => {
      answer = value;
    });
    // Nothing tells when the poll has arrived.
    await expect.poll(() => reader.call("shutdownCb").then(() => answer), { timeout: 15_000 }).toBeNull();
    await reader.logout();
  });

  test("a poll at any gateway gets the session's updates", async () => {
    const { secret } = await loginToPoll(broker.ready.http);
    const reader = sessionOf(otherUrl(), secret);
    const key = keyOf(unique("jobs"));
    await reader.call("subscribe", key, "<qos><updateOneway/></qos>");
    expect(await reader.call("updateRequest", "1", "false")).toBeNull();
    await reader.call("publish", key, "moved", "");
    expect(await reader.poll()).toMatchObject({ method: "updateOneway", texts: ["moved"] });
    await reader.logout();
  });
});

test("16 MiB reach a poller through a restart, and a byte more is refused with its size", async () => {
  await using broker = await startBroker();
  const user = unique("ship");
  const reader = await loginToPoll(broker.ready.http, user, `<session name='client/${user}/1'/><persistent/>`);
  await reader.call("subscribe", keyOf("charts"), "<qos><persistent/></qos>");
  const content = randomBytes(2 ** 24 + 1);
  await expect(reader.call("publish", keyOf("charts"), content, "")).rejects.toMatchObject({
    faultCode: 400,
    code: "user.maxSizeExceed",
    message: expect.stringContaining("16777217"),
  });
  await reader.call("publish", keyOf("charts"), content.subarray(1), "<qos><persistent/></qos>");

  await broker.restart();
  const [, , [[, received]]] = await reader.call<Buffer[][][]>("updateRequest", "30000", "false");
  expect(received.equals(content.subarray(1))).toBe(true);
});

test("with XML-RPC and the HTTP API off there is no HTTP port", async () => {
  await using broker = await startBroker({ flags: ["--no-xml-rpc", "--no-http-api"] });
  expect(Object.keys(broker.ready)).not.toContain("http");
  expect(broker.process.output.stdout).not.toContain("HTTP");
});
