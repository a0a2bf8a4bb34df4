import { expect, test } from "vitest";
import { readScript } from "./read.ts";

const FILES = {
  "a.bin": Buffer.from([0xff, 0x24, 0x7b, 0x78, 0x7d]),
  "a.txt": Buffer.from("to #{x}".replace("#", "$")),
};

/** `#{name}` stands for a variable, which would otherwise look like a mistaken template. */
async function steps(body: string, variables = {}, login = {}) {
  const script = await readScript(`<xmlBlaster>\n${body.replaceAll("#{", "${")}\n</xmlBlaster>`, {
    name: "s.xml",
    variables: new Map(Object.entries(variables)),
    attachments: new Map([["chart", "a.bin"]]),
    login: { session: undefined, user: undefined, password: undefined, unnamedMaxSessions: 99, ...login },
    readFile: async (path) => FILES[path],
  });
  return script.steps;
}

const contentOf = async (body: string, variables = {}) =>
  ((await steps(body, variables)).at(-1) as { messages }).messages[0].content;

test("a call without a session connects first, as the flags say", async () => {
  const all = await steps("<ping/><disconnect/><ping/>", {}, { session: "joe/1", password: "<&" });
  expect(all.map(({ kind }) => kind)).toEqual(["connect", "ping", "disconnect", "connect", "ping"]);
  expect(all[0]).toMatchObject({ login: { request: { sessionName: "joe/1", user: "joe", password: "<&" } } });
});

test.each([
  ["<content> a &lt; <![CDATA[<b>]]>\r\n</content>", " a < <b>\n"],
  ["<content><a x='1'>&amp;\r\n</a></content>", "<a x='1'>&amp;\n</a>"],
  ["<content encoding='base64'>aG\n k=</content>", "hi"],
  ["<content link='chart'/>", FILES["a.bin"]],
  ["<content url='file://a.txt'/>", FILES["a.txt"]],
  ["", ""],
])("the content of %j", async (content, expected) => {
  expect(Buffer.from(await contentOf(`<publish>${content}</publish>`))).toEqual(Buffer.from(expected));
});

test("variables are replaced only where that has been turned on, and not in binary files", async () => {
  const publish = (content: string) => `<publish><key oid='#{x}'/>${content}</publish>`;
  const [, before, after] = await steps(`${publish("")}<replaceKeyTokens/>${publish("")}`, { x: "1" });
  expect([before, after]).toMatchObject([
    { messages: [{ topic: "#{x}".replace("#", "$") }] },
    { messages: [{ topic: "1" }] },
  ]);

  const on = "<property name='x'>#{y}!</property><replaceFileContentTokens/>";
  expect(String(await contentOf(on + publish("<content url='a.txt'/>"), { y: "you" }))).toBe("to you!");
  expect(await contentOf(on + publish("<content link='chart'/>"))).toEqual(FILES["a.bin"]);
});

test("a variable's value stays text", async () => {
  const x = `'"/><a>&]]>`;
  const all = await steps(
    `<replaceKeyTokens/><replaceQosTokens/>
    <connect><qos><securityService><![CDATA[<user>joe</user><passwd>#{x}</passwd>]]></securityService></qos></connect>
    <publish><key oid='#{x}'/><qos><clientProperty name='p'><![CDATA[#{x}]]></clientProperty></qos></publish>`,
    { x },
  );
  const properties = new Map([["p", { value: { $case: "stringValue", value: x } }]]);
  expect(all).toMatchObject([{ login: { request: { password: x } } }, { messages: [{ topic: x, properties }] }]);
});

test.each([
  ["<publish>", /s\.xml is not well-formed XML at line 3/],
  ["\n<pubish/>", /s\.xml, line 3: a script has no element <pubish>/],
  ["<get>\n<key oid='a'/>\n<content/></get>", /line 4: <get> takes <key>, <qos>, not <content>/],
  ["<publish><key/>\n<key/></publish>", /line 3: <publish> has a second <key>/],
  ["<erase/>", /line 2: the key has neither/],
  ["<subscribe><key queryType='XPATH'>//a[</key></subscribe>", /line 2: .*XPath/i],
  ["<get><key oid='a'/><qos><filter type='Sql92Filter'>a ==</filter></qos></get>", /line 2: /],
  ["<publishArr><message/>\n<message><content link='x'/></message></publishArr>", /line 3: .*--attach x=PATH/],
  ["<publish><content encoding='base64'>!</content></publish>", /line 2: the content is not base64/],
  ["<replaceTokens/><echo message='#{x}'/>", /line 2: .*--var x=VALUE/],
  ["<wait delay='soon'/>", /line 2: delay of <wait> must be a whole number/],
  [`<property name='a'>a</property>${"<property name='a'>#{a}#{a}</property>".repeat(40)}`, /what variables add/],
])("a fault is named with its line (%#)", async (body, message) => {
  await expect(steps(body)).rejects.toThrow(message);
});
