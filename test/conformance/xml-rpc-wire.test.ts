import { readFileSync } from "node:fs";
import { connect } from "node:net";
import { buffer } from "node:stream/consumers";
import { afterAll, beforeAll, beforeEach, expect, test } from "vitest";
import { parseXml } from "../../lib/xml/parse.ts";
import { attributeOf, childOf, childrenOf, textOf } from "../../lib/xmlblaster/elements.ts";
import { readCall, readResponse } from "../../services/gateway/xml-rpc/read.ts";
import { TestBroker, unique } from "../support/broker.ts";
import { CallbackServer } from "../support/xml-rpc-client.ts";

const RECORDED_SECRET = /sessionId:[\w.-]+/g;

const broker = new TestBroker({ flags: ["--node-id", "heron"] });
beforeAll(() => broker.start());
beforeEach(() => broker.showLogOnFailure());
afterAll(() => broker[Symbol.asyncDispose]());

function split(message: Buffer) {
  const end = message.indexOf("\r\n\r\n");
  return { head: message.toString("latin1", 0, end), body: message.subarray(end + 4) };
}

/** Sends the recorded head as it is, but for the length and a close that marks the answer's end. */
async function send(head: string, body: string) {
  const lines = head.split("\r\n").filter((line) => !/^(content-length|connection):/i.test(line));
  const socket = connect(Number(new URL(broker.ready.http).port), "127.0.0.1");
  socket.write([...lines, `Content-Length: ${Buffer.byteLength(body)}`, "Connection: close", "", body].join("\r\n"));
  return split(await buffer(socket));
}

/** What a client reads from a value, without the ids and times that differ from run to run. */
function gist(value) {
  if (Array.isArray(value)) return value.map(gist);
  if (typeof value !== "string" || !value.trim().startsWith("<")) return value;
  const root = parseXml(value.trim(), "the value");
  const anonymous = (text?: string) => text?.trim().replace(/\d+$/, "N");
  const session = childOf(root, "session");
  return {
    root: root.name,
    oid: attributeOf(childOf(root, "key") ?? root, "oid"),
    state: attributeOf(childOf(root, "state"), "id") ?? "OK",
    subscription: attributeOf(childOf(root, "subscribe"), "id")?.startsWith("__subId:"),
    received: anonymous(attributeOf(childOf(root, "rcvTimestamp"), "nanos")),
    sender: anonymous(textOf(childOf(root, "sender"))),
    session: anonymous(attributeOf(session, "name")),
    limits: [attributeOf(session, "timeout"), attributeOf(session, "maxSessions")],
    initial: childrenOf(root, "clientProperty").some((one) => attributeOf(one, "name") === "__isInitialUpdate"),
  };
}

function outcomeOf(body: Uint8Array) {
  const response = readResponse(body);
  return response.kind === "result" ? gist(response.value) : { fault: /errorCode=\[(.*?)]/.exec(response.text)?.[1] };
}

test.each(["java-xmlrpc", "java-xmlrpc-single-channel", "java-xmlrpc-fault", "script-xmlrpc"])(
  "the client of %s gets the answers and updates that xmlBlaster gave it",
  async (name) => {
    const { messages } = JSON.parse(readFileSync(new URL(`cases/wire/${name}.json`, import.meta.url), "utf8"));
    await using callback = await CallbackServer.start();
    const topic = unique("news");
    const secrets = new Map<string, string>();
    const adapt = (body: Buffer) =>
      body
        .toString()
        .replace(RECORDED_SECRET, (secret) => secrets.get(secret) ?? secret)
        .replace(/http:\/\/127\.0\.0\.1:\d+\//g, callback.url)
        .replaceAll("'news'", `'${topic}'`);
    const calls = new Map();
    let publishAgain: () => Promise<unknown>;

    for (const { conn, dir, method, base64 } of messages) {
      const { head, body } = split(Buffer.from(base64, "base64"));
      if (conn.startsWith("callback")) {
        if (dir === "c2s") continue;
        const { method: called, cbSessionId, key, content, qos } = await callback.next();
        const recorded = readCall(Buffer.from(adapt(body)));
        expect([`$default.${called}`, ...gist([cbSessionId, key, content, qos])]).toEqual([
          recorded.method,
          ...gist(recorded.params),
        ]);
      } else if (dir === "c2s") {
        calls.set(conn, { method, answered: send(head, adapt(body)) });
      } else {
        const call = calls.get(conn);
        calls.delete(conn);
        const answer = await call.answered;
        expect(answer.head).toMatch(new RegExp(`^HTTP/1.1 200 .*Content-Length: ${answer.body.length}\\b`, "s"));
        const [recordedSecret] = body.toString().match(RECORDED_SECRET) ?? [];
        if (recordedSecret !== undefined && /^authenticate\.(connect|login)/.test(call.method)) {
          const { value } = readResponse(answer.body) as { value: string };
          secrets.set(recordedSecret, /sessionId='(.+?)'/.exec(value)?.[1] ?? value);
        }
        // xmlBlaster has the method, but fails to find it.
        const expected = call.method === "xmlBlaster.publishOneway" ? "" : outcomeOf(Buffer.from(adapt(body)));
        expect(outcomeOf(answer.body), `${call.method} on ${conn}`).toEqual(expected);
        // So the rest of the recording expects the topic as the publish before has left it.
        if (call.method === "xmlBlaster.publishOneway") await publishAgain();
      }
      if (method === "xmlBlaster.publishArr") publishAgain = () => send(head, adapt(body));
    }
    expect([...calls.keys()]).toEqual([]);
    expect(callback.updates).toEqual([]);
  },
);
