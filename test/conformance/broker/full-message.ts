import type { Fields, Step } from "./case.ts";
import { login } from "./login.ts";

const TOPIC = `\${u} <Grüße> & "雪" 'x'`;
const EVERY_BYTE = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte)).toString("base64");

const PROPERTIES = [
  ["empty", "String", ""],
  ['<näme> & "雪"', "String", "<a b='c'>]]> &amp; 😀\r\n\tend"],
  ["yes", "boolean", "true"],
  ["no", "boolean", "false"],
  ...Object.entries({
    byte: ["-128", "127"],
    short: ["-32768", "32767"],
    int: ["-2147483648", "0", "2147483647"],
    long: ["-9223372036854775808", "9007199254740993", "9223372036854775807"],
    float: ["0.1", "-0.0", "3.4028235E38", "NaN", "-Infinity"],
    double: ["0.1", "-0.0", "1.7976931348623157E308", "2.2250738585072014E-308", "NaN", "Infinity"],
  }).flatMap(([type, values]) => values.map((value) => [`${type} ${value}`, type, value])),
];

const escaped = (text: string) => text.replace(/[<>&"'\r]/g, (character) => `&#${character.charCodeAt(0)};`);

const QUERY = `<key oid='${escaped(TOPIC)}'/>`;

const KEY = `<key oid='${escaped(TOPIC)}' contentMime='application/x-ü' contentMimeExtended='2 &lt; 3' domain='süd &amp; ost'>
  <größe einheit='&quot;µm&quot;'>1 &lt; 2<![CDATA[ <&> ]]>雪</größe>
</key>`;

const QOS = `<qos>
  <state id='WARNING' info='&lt;spät&gt; &amp; "so"'/>
  <destination forceQueuing='true'>\${u}addressée/1</destination>
  <priority>8</priority>
  <persistent/>
  <forceUpdate>false</forceUpdate>
  <expiration lifeTime='3600000' forceDestroy='true'/>
  <clientProperty name='bytes' type='byte[]' encoding='base64'>${EVERY_BYTE}</clientProperty>
  ${PROPERTIES.map(([name, type, value]) => `<clientProperty name='${escaped(name)}' type='${type}'>${escaped(value)}</clientProperty>`).join("")}
</qos>`;

const EVERYTHING: Fields = {
  contentBase64: EVERY_BYTE,
  "key/@oid": TOPIC,
  "key/@contentMime": "application/x-ü",
  "key/@contentMimeExtended": "2 < 3",
  "key/@domain": "süd & ost",
  "key/größe": "1 < 2 <&> 雪",
  "key/größe/@einheit": '"µm"',
  "qos/state/@id": "WARNING",
  "qos/state/@info": '<spät> & "so"',
  "qos/destination": `/node/heron/client/\${u}addressée/1`,
  "qos/destination/@forceQueuing": "true",
  "qos/sender": `/node/heron/client/\${u}sender/1`,
  "qos/priority": "8",
  "qos/persistent": "true",
  "qos/forceUpdate": "false",
  "qos/expiration/@lifeTime": "3600000",
  "qos/expiration/@remainingLife": `3\${digits}`,
  "qos/expiration/@forceDestroy": "true",
  "qos/rcvTimestamp/@nanos": `\${received}`,
  "qos/clientProperty[@name='bytes']/text()": EVERY_BYTE,
  "qos/clientProperty[@name='bytes']/@type": "byte[]",
  ...Object.fromEntries(
    PROPERTIES.flatMap(([name, type, value]) => [
      [`qos/clientProperty[@name='${name}']`, value],
      [`qos/clientProperty[@name='${name}']/@type`, type],
    ]),
  ),
};

/** The client `sender` publishes a message with everything set, which others get by subscription, address and get. */
export const FULL_MESSAGE: Step[] = [
  ...["sender", "subscriber", "addressée"].map(login),
  { as: "subscriber", call: "subscribe", key: QUERY },
  {
    as: "sender",
    call: "publish",
    key: KEY,
    qos: QOS,
    contentBase64: EVERY_BYTE,
    expect: [{ "qos/key/@oid": TOPIC }],
    save: { received: "qos/rcvTimestamp/@nanos" },
  },
  { as: "subscriber", updates: [EVERYTHING] },
  { as: "addressée", updates: [{ ...EVERYTHING, "qos/subscribe/@id": "__subId:PtP" }] },
  { as: "subscriber", call: "get", key: QUERY, expect: [EVERYTHING] },
];
