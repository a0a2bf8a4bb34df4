import fc from "fast-check";
import { expect, test } from "vitest";
import { Message, UpdateKind } from "../generated/blastermq/v1/message.js";
import { escapeText } from "../xml/escape.ts";
import { getUnit, updateUnit } from "./messages.ts";
import { textProperty } from "./properties.ts";
import { PublishReader } from "./publish.ts";

const origin = { nodeId: "heron", now: 1_300 };
const stamp = { topic: "t", id: "1000000007", sender: "joe/1", receiveTimeMs: 1_000 };

function update(fields, kind = UpdateKind.PUBLISHED) {
  const message = Message.create({ ...stamp, ...fields });
  return updateUnit({ subscriptionId: "__subId:1", kind, redelivered: false, message }, origin, { index: 1, size: 3 });
}

test("an update names its sender, subscription, time and place, and leaves defaults out", () => {
  expect(update({ priority: 5 })).toMatchObject({
    key: "<key oid='t'/>",
    qos:
      "<qos><sender>/node/heron/client/joe/1</sender><rcvTimestamp nanos='1000000007'/>" +
      "<subscribe id='__subId:1'/><queue index='1' size='3'/><isPublish/></qos>",
  });
});

test.each([
  [UpdateKind.ERASED, "<state id='ERASED'/>"],
  [UpdateKind.INITIAL, "<clientProperty name='__isInitialUpdate' type='boolean'>true</clientProperty>"],
  [UpdateKind.ADDRESSED, "<subscribe id='__subId:PtP'/>"],
])("an update of kind %i has %s", (kind, xml) => {
  expect(update({}, kind).qos).toContain(xml);
});

test.each([
  [{ lifetimeMs: 800 }, "lifeTime='800' remainingLife='500'"],
  [{ lifetimeMs: 100 }, "lifeTime='100' remainingLife='0'"],
  [{ volatile: true }, "lifeTime='0' remainingLife='0'"],
])("%j is written as %s", (fields, xml) => {
  expect(update(fields).qos).toContain(xml);
});

test.each([
  ["doubleValue", 2, "2.0"],
  ["doubleValue", 1e7, "1.0E7"],
  ["doubleValue", -0.00025, "-2.5E-4"],
  ["floatValue", Math.fround(0.1), "0.1"],
])("the %s %d is written as Java writes it", ($case, value, text) => {
  expect(update({ properties: new Map([["n", { value: { $case, value } }]]) }).qos).toContain(`>${text}<`);
});

test("destinations are written as absolute names, however they were spelt", () => {
  const destinations = [{ name: "client/joe/session/2" }, { name: "/node/heron/client/a&b", forceQueuing: true }];
  expect(update({ destinations }).qos).toContain(
    "<destination>/node/heron/client/joe/2</destination>" +
      "<destination forceQueuing='true'>/node/heron/client/a&amp;b</destination>",
  );
});

test("a get's message has a route", () => {
  expect(getUnit(Message.create(stamp), origin).qos).toContain(
    "<route><node id='heron' stratum='0' timestamp='1000000007' dirtyRead='false'/></route>",
  );
});

test("a dead letter holds the key and QoS with which its message can be published again", () => {
  const original = { ...stamp, metadata: "<a/>", priority: 8, properties: new Map([["p", textProperty("v")]]) };
  const reader = new PublishReader();
  const letter = reader.read(update({ topic: "__sys__deadMessage", sender: "", original }));
  const [key, qos] = ["__key", "__qos"].map((name) => letter.properties.get(name).value.value);
  const { topic, metadata, priority, properties } = original;
  expect(reader.read({ key, qos, content: letter.content })).toMatchObject({ topic, metadata, priority, properties });
});

const awkward = fc.string({ unit: fc.constantFrom(..."<>&'\"]|=/ aü😀", "]]>", "&amp;") });
const name = awkward.map((text) => `a${text}z`);
const valued = ($case, value) => fc.record({ value: fc.record({ $case: fc.constant($case), value }) });
const anyProperty = fc.oneof(
  valued("stringValue", fc.oneof(awkward, fc.string({ unit: "binary" }), fc.constant("\0\r\n\t"))),
  valued("boolValue", fc.boolean()),
  valued("byteValue", fc.integer({ min: -128, max: 127 })),
  valued("shortValue", fc.integer({ min: -32_768, max: 32_767 })),
  valued("intValue", fc.integer()),
  valued("longValue", fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n).map(String)),
  valued("floatValue", fc.float()),
  valued("doubleValue", fc.double()),
  valued("bytesValue", fc.uint8Array().map(Buffer.from)),
);
const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined });
const anyFields = fc.record({
  topic: name,
  contentType: name,
  contentTypeExtension: name,
  domain: name,
  metadata: awkward.map((text) => `<a>${escapeText(text)}</a>`),
  priority: fc.constantFrom(undefined, 0, 4, 9),
  persistent: fc.boolean(),
  lifetimeMs: fc.oneof(fc.constant(-1), fc.integer({ min: 1 })),
  destroyOnExpiry: fc.boolean(),
  onlyIfChanged: fc.boolean(),
  destinationsOnly: fc.boolean(),
  status: maybe(fc.record({ id: name, info: name })),
  topicSettings: maybe(
    fc.record({
      historySize: maybe(fc.nat()),
      readonly: fc.boolean(),
      destroyDelayMs: maybe(fc.integer({ min: -1 })),
      unsearchable: fc.boolean(),
      consumable: fc.boolean(),
    }),
  ),
  properties: fc.array(fc.tuple(name, anyProperty)).map((entries) => new Map(entries)),
});

test("a message comes back from XML as it went in, whatever its text", () => {
  const reader = new PublishReader();
  const roundTrip = (fields) => {
    const message = { ...Message.create(), ...fields };
    expect(reader.read(getUnit(message, origin))).toEqual(message);
  };
  fc.assert(fc.property(anyFields, roundTrip), { seed: 7607, numRuns: 300 });
});
