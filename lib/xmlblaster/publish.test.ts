import { describe, expect, test } from "vitest";
import { PublishReader } from "./publish.ts";

const content = Buffer.from("x");
const read = (qos, key = "<key oid='t'/>") => new PublishReader().read({ key, qos, content });
const property = (attributes, text) =>
  read(`<qos><clientProperty name='p' ${attributes}>${text}</clientProperty></qos>`).properties.get("p").value;

describe("the key", () => {
  test("gives the topic, its attributes and its children as they were written", () => {
    const key = `\n <key oid=' t ' contentMime='text/xml' contentMimeExtended='2' domain='d'>\n <a b="1">&lt;</a>\n</key>`;
    expect(read("", key)).toMatchObject({
      topic: "t",
      contentType: "text/xml",
      contentTypeExtension: "2",
      domain: "d",
      metadata: `<a b="1">&lt;</a>`,
    });
  });

  test("hands its namespaces down to its children", () => {
    const { metadata } = read("", "<key oid='t' xmlns:db='urn:a'><db:row n='1'><db:cell/></db:row></key>");
    expect(metadata).toBe("<db:row xmlns:db='urn:a' n='1'><db:cell/></db:row>");
  });

  test("without an oid names a new topic each time, though it is parsed once", () => {
    const reader = new PublishReader();
    const topics = ["<key/>", "<key/>", "<key oid=''/>", ""].map((key) => reader.read({ key, qos: "", content }).topic);
    expect(new Set(topics.filter(Boolean)).size).toBe(4);
  });

  test("does not leak into the next message with the same QoS", () => {
    const reader = new PublishReader();
    const first = reader.read({ key: "<key oid='a' domain='d'/>", qos: "<qos/>", content });
    const second = reader.read({ key: "<key oid='b'/>", qos: "<qos/>", content });
    expect([first.topic, first.domain, second.topic, second.domain]).toEqual(["a", "d", "b", ""]);
  });
});

describe("the QoS", () => {
  test.each([
    ["<persistent/>", { persistent: true }],
    ["<PERSISTENT> False </PERSISTENT>", { persistent: false }],
    ["<priority>7</priority>", { priority: 7 }],
    ["<priority>max_priority</priority>", { priority: 9 }],
    ["<priority>MIN</priority>", { priority: 0 }],
    ["<priority>12</priority>", { priority: undefined }],
    ["<isVolatile/>", { volatile: true, lifetimeMs: 0 }],
    ["<expiration lifeTime='0'/>", { volatile: true }],
    ["<expiration lifeTime='800' forceDestroy='true'/>", { volatile: false, lifetimeMs: 800, destroyOnExpiry: true }],
    ["<expiration/>", { lifetimeMs: -1 }],
    ["<expiration lifeTime='9223372036854775807'/>", { lifetimeMs: 2 ** 50 }],
    ["<forceUpdate>false</forceUpdate><administrative/>", { onlyIfChanged: true, configureOnly: true }],
    ["<state id='TIMEOUT' info='late'/>", { status: { id: "TIMEOUT", info: "late" } }],
    ["<state id='OK'/><sender>forged</sender><novel a='1'/>", { status: undefined, sender: "", lifetimeMs: undefined }],
    ["<readonly/>", { topicSettings: { readonly: true } }],
    [
      "<destination forceQueuing='true'> joe/session/2 </destination><destination>ann</destination><subscribable>false</subscribable>",
      {
        destinations: [
          { name: "joe/2", forceQueuing: true },
          { name: "ann", forceQueuing: false },
        ],
        destinationsOnly: true,
      },
    ],
    [
      `<topic destroyDelay='-1' createDomEntry='false'><msgDistributor typeVersion='ConsumableQueue,1.0'/>
         <queue relating='history' maxEntries='0'/><queue relating='msgUnitStore' maxEntries='99'/></topic>`,
      { topicSettings: { historySize: 0, readonly: false, destroyDelayMs: -1, unsearchable: true, consumable: true } },
    ],
  ])("%s", (inner, expected) => {
    expect(read(`<qos>${inner}</qos>`)).toMatchObject(expected);
  });

  test.each([
    ["type='int'", " 42 ", "intValue", 42],
    ["type='long'", "-9223372036854775808", "longValue", "-9223372036854775808"],
    ["type='Double'", "1.5E3", "doubleValue", 1500],
    ["type='boolean'", "TRUE", "boolValue", true],
    ["type='short' encoding='base64'", "Nw==", "shortValue", 7],
    ["", " spaces stay ", "stringValue", " spaces stay "],
    ["", "<![CDATA[a<b]]>", "stringValue", "a<b"],
    ["", "<b>bold</b>", "stringValue", "<b>bold</b>"],
    ["encoding='base64'", "YTxi&#x0D;\n ICYgYw==", "stringValue", "a<b & c"],
    ["encoding='base64' charset='windows-1252'", "/A==", "stringValue", "ü"],
    ["encoding='base64'", "//4=", "bytesValue", Buffer.from([255, 254])],
  ])("a property with %j and %j", (attributes, text, $case, value) => {
    expect(property(attributes, text)).toEqual({ $case, value });
  });

  test.each([
    ["<qos><priority></qos>", /the QoS.*line 1/],
    ["<key/>", /must be a <qos> element/],
    ["<qos><expiration lifeTime='soon'/></qos>", /lifeTime of <expiration> must be a whole number, not "soon"/],
    ["<qos><persistent>yes</persistent></qos>", /<persistent> must be true or false, not "yes"/],
    ["<qos><topic><queue relating='history' maxEntries='-2'/></topic></qos>", /at least 0/],
    ["<qos><topic><msgDistributor typeVersion='Other,1.0'/></topic></qos>", /ConsumableQueue or undef, not "Other"/],
    ["<qos><destination queryType='XPATH'>//a</destination></qos>", /must be EXACT/],
    ["<qos><clientProperty name='n' type='byte'>128</clientProperty></qos>", /"n" must be a whole number of 8 bits/],
    ["<qos><clientProperty name='n' type='double'>0x10</clientProperty></qos>", /"n" must be a number/],
    ["<qos><clientProperty name='n' type='date'>1</clientProperty></qos>", /type of the property "n"/],
    ["<qos><clientProperty name='n' encoding='base64'>?</clientProperty></qos>", /not base64/],
    ["<qos><clientProperty>1</clientProperty></qos>", /no name/],
    [`<qos>${"<a>".repeat(64)}${"</a>".repeat(64)}</qos>`, /64/],
    [`<qos>${" ".repeat(256 * 1024)}</qos>`, /the limit is 262144/],
  ])("refusal %# points at the fault", (qos, message) => {
    expect(() => read(qos)).toThrow(
      expect.objectContaining({ code: expect.stringMatching(/^user\./), message: expect.stringMatching(message) }),
    );
  });
});
