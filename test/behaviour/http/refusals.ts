import { describe, expect, test } from "vitest";
import { type TestBroker, unique } from "../../support/broker.ts";
import { httpApi } from "../../support/http-api.ts";
import { subscriber } from "./push.ts";

const message = (fields) => JSON.stringify({ message: { topic: "t", ...fields } });
const nested = (depth: number) => (depth === 0 ? {} : { original: nested(depth - 1) });

const MISTAKES: [path: string, body: string | Buffer, status: number, complaint: RegExp][] = [
  ["publsh", "{}", 404, /did you mean publish\?/],
  ["constructor", "{}", 404, /is not a route/],
  ["events", "", 405, /takes GET/],
  ["publish?priority=1", "{}", 400, /"priority" is not a parameter/],
  ["publish", "{", 400, /not JSON/],
  ["publish", Buffer.of(0xff), 400, /UTF-8/],
  ["publish", "[]", 400, /the request must be an object, not an array/],
  ["publish", "", 400, /message is missing/],
  ["publish", '{"__proto__": {}}', 400, /"__proto__" is not a field/],
  ["publish", message({ priorty: 1 }), 400, /"priorty" is not a field of message; did you mean priority\?/],
  ["publish", message({ priority: 1.5 }), 400, /message.priority must be a whole number/],
  ["publish", message({ priority: 10 }), 400, /must be 0 to 9/],
  ["publish", message({ persistent: "yes" }), 400, /message.persistent must be true or false, not "yes"/],
  ["publish", message({ content: {} }), 400, /message.content must be a string/],
  ["publish", message({ content: "\ud800" }), 400, /well-formed Unicode/],
  ["publish", message({ contentBase64: "a b" }), 400, /must be base64/],
  ["publish", message({ content: "", contentBase64: "" }), 400, /only one of content, contentBase64/],
  ["publish", message({ properties: { a: [] } }), 400, /property a must be a string, a boolean/],
  ["publish", message({ properties: { a: { type: "byte", value: 128 } } }), 400, /from -128 to 127/],
  ["publish", message({ properties: { a: { type: "long", value: "9".repeat(19) } } }), 400, /within 64 bits/],
  ["publish", message({ destinations: [{ name: 1 }] }), 400, /message.destinations\[0].name must be a string/],
  ["publish", message({ destinations: [{ name: "nobody-there" }] }), 404, /nobody-there/],
  ["publish", message({ topic: "__sys__Login" }), 403, /only the broker publishes/],
  ["publish", message(nested(20)), 413, /9 levels; the limit is 8/],
  ["publishBatch", JSON.stringify({ messages: Array(10_001).fill({}) }), 413, /10001 items; the limit is 10000/],
  ["publishBatch", `[${"[],".repeat(300_000)}0]`, 413, /600001 JSON values/],
  ["get", '{"selector": {"topic": "a", "domain": "b"}}', 400, /selector may have only one of topic, wildcard/],
  ["get", '{"selector": {"xpath": "//["}}', 400, /XPath/i],
  ["subscribe", "{}", 401, /header BlasterMQ-Session/],
  ["connect", '{"options": {"queue": {"onOverflow": "drop"}}}', 400, /one of deadMessage, discardOldest, exception/],
  ["connect", " ".repeat(300_000), 413, /300000 bytes; the limit is 262144/],
  ["settle", '{"linkId": "a.>"}', 400, /linkId must be/],
  ["topics/", "x", 400, /name is empty/],
  ["topics/%ff", "x", 400, /percent-encoded/],
  ["topics/t?persistant", "x", 400, /did you mean persistent\?/],
  ["topics/t?priority=high", "x", 400, /priority must be a whole number/],
  ["topics/t?priority=1&priority=2", "x", 400, /given twice/],
  ["topics/t", Buffer.alloc(16 * 1024 * 1024 + 1), 413, /16777217 bytes; the limit is 16777216/],
];

export function refusals(broker: TestBroker): void {
  describe("refusals", () => {
    for (const [path, body, status, complaint] of MISTAKES) {
      test(`${path} is answered with ${status} and ${complaint.source}`, async () => {
        const response = await fetch(`${broker.ready.http}/api/v1/${path}`, { method: "POST", body });
        expect((await response.json()).error.message).toMatch(complaint);
        expect(response.status).toBe(status);
      });
    }

    test("a follower whose subscription is refused leaves no session behind", async () => {
      const api = httpApi(broker.ready.http);
      for (let attempt = 0; attempt < 11; attempt++) {
        await expect(api.stream("SSE", "topics/t?sql92=%3D")).rejects.toMatchObject({ code: "user.query.invalid" });
      }
    });

    test("a frame that is no settle ends the link with the reason, and loses nothing", async () => {
      const joe = await subscriber(broker.ready.http);
      await joe.publish([unique("kept")]);
      const link = await joe.stream("WebSocket", "events");
      await link.atLeast(1);
      link.send('{"acknowledge": [1]}');

      expect((await link.ended).data.message).toMatch(/did you mean acknowledged\?/);
      expect((await joe.call("browseQueue")).entries).toHaveLength(1);
    });
  });
}
