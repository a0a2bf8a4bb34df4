import fc from "fast-check";
import { expect, test } from "vitest";
import { ConnectRequest, EraseRequest, GetRequest, SubscribeRequest } from "../generated/blastermq/v1/broker.js";
import { Message } from "../generated/blastermq/v1/message.js";
import { readConnect } from "./connect.ts";
import { PublishReader } from "./publish.ts";
import { readErase, readGet, readSubscribe } from "./queries.ts";

const SHAPES = [
  "<session name='?' timeout='?' maxSessions='?'/>",
  "<session timeout='?' maxSessions='?'/>",
  "<queue relating='callback' maxEntries='?' maxBytes='?'/>",
  "<callback retries='?' delay='?'>?<burstMode collectTime='?' maxEntries='?' maxBytes='?'/></callback>",
  "<priority>?</priority>",
  "<persistent>?</persistent>",
  "<expiration lifeTime='?'/>",
  "<destination>?</destination>",
  "<topic destroyDelay='?'><queue relating='history' maxEntries='?'/></topic>",
  "<clientProperty name='?' type='?'>?</clientProperty>",
  "<clientProperty name='p' encoding='base64' charset='?'>?</clientProperty>",
  "<history numEntries='?'/>",
  "<filter type='?'>?</filter>",
  "<querySpec>maxEntries=?&amp;waitingDelay=?&amp;maxSize=?</querySpec>",
];
const LOGIN = "<securityService><user>joe</user></securityService>";

const word = fc.oneof(
  { weight: 6, arbitrary: fc.bigInt(-(2n ** 70n), 2n ** 70n).map(String) },
  { weight: 6, arbitrary: fc.integer({ min: -2, max: 10 }).map(String) },
  { weight: 3, arbitrary: fc.constantFrom("", "true", "int", "long", "float", "NaN", "__proto__", "constructor") },
  { weight: 1, arbitrary: fc.string({ unit: "binary", maxLength: 5 }) },
);
const child = fc
  .tuple(fc.constantFrom(...SHAPES), fc.array(word, { minLength: 6, maxLength: 6 }))
  .map(([shape, words]) => shape.replace(/\?/g, () => words.pop()));
const wellFormed = fc.array(child, { maxLength: 4 }).map((children) => `<qos>${LOGIN}${children.join("")}</qos>`);
const damaged = fc
  .tuple(wellFormed, fc.nat(200), fc.nat(4), fc.constantFrom("", "<", "&", "'", "]]>", "\0"))
  .map(([xml, at, cut, inserted]) => xml.slice(0, at) + inserted + xml.slice(at + cut));

const key = "<key oid='t'/>";

test.each([
  ["connect", ConnectRequest, (qos) => readConnect(qos).request],
  ["publish", Message, (qos) => new PublishReader().read({ key, qos, content: new Uint8Array() })],
  ["subscribe", SubscribeRequest, (qos) => readSubscribe({ key, qos }, "joe/1")],
  ["get", GetRequest, (qos) => readGet({ key, qos })],
  ["erase", EraseRequest, (qos) => readErase({ key, qos })],
])("any QoS of a %s is refused as the user's fault, or gives a request that protobuf can carry", (_, type, read) => {
  const outcomes = new Set();
  const attempt = (qos) => {
    try {
      type.decode(type.encode(read(qos)).finish());
      outcomes.add("read");
    } catch (error) {
      expect(error).toMatchObject({ name: "BrokerError", code: expect.stringMatching(/^user\./) });
      outcomes.add("refused");
    }
  };
  fc.assert(fc.property(fc.oneof(wellFormed, damaged), attempt), { seed: 7607, numRuns: 400 });
  expect(outcomes.size).toBe(2);
});
