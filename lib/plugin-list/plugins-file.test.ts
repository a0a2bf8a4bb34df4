import { writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { join, resolve } from "node:path";
import { expect, test } from "vitest";
import { temporaryFolder } from "../../test/support/temporary-folder.ts";
import { environmentWith } from "../settings/environment.ts";
import type { Layer } from "../settings/layer.ts";
import { resolveSettings } from "../settings/resolve.ts";
import { readPluginList } from "./entry.ts";

const reference = (name: string) => `\${${name}}`;
const inRoot = (plugins: string) => `<xmlBlaster>${plugins}</xmlBlaster>`;

async function read(content: string | Buffer, flags: Layer = {}, args: Record<string, string> = {}) {
  await using folder = await temporaryFolder();
  const pluginsFile = join(folder.path, "plugins.xml");
  writeFileSync(pluginsFile, content);
  const ignored: string[][] = [];
  const sources = {
    args: new Map(Object.entries(args).map(([key, value]) => [key, { value, place: "on the command line" }])),
    onIgnored: (keys: string[]) => ignored.push(keys),
  };
  return { ...resolveSettings({ ...flags, pluginsFile }, {}, sources), ignored, folder: folder.path };
}

test("a plugin has its module, attributes and actions, with references replaced", async () => {
  const { plugins, jobs, ignored, folder } = await read(
    inRoot(`
      <plugin id='Audit' className='lib/audit.js' jar='audit.jar'>
        <attribute id='dir'> ${reference("user.home")}/${reference("site")} </attribute>
        <attribute id='key'><key oid='a'/></attribute>
        <attribute id='scheduler.nightly'>0 3 * * * rotate</attribute>
        <action do='LOAD' onStartupRunlevel='9' sequence='2' onFail='resource.configuration.pluginFailed'/>
        <action do='STOP' onShutdownRunlevel='6'/>
      </plugin>`),
    {},
    { site: "north" },
  );

  expect(plugins).toMatchObject([
    {
      id: "Audit",
      module: join(folder, "lib/audit.js"),
      attributes: { dir: `${homedir()}/north`, key: "<key oid='a'/>" },
      start: { level: 9, sequence: 2, onFail: "resource.configuration.pluginFailed" },
      stop: { level: 6, sequence: 0, onFail: undefined },
    },
  ]);
  expect([jobs, ignored]).toEqual([{ nightly: "0 3 * * * rotate" }, []]);
});

test("the node's own plugins override the general ones, and the setting overrides both", async () => {
  const xml = inRoot(`
    <node id='heron'><plugin id='A' className='own'/><plugin id='B' className='b' create='false'/></node>
    <node id='egret'><plugin id='D' className='d'/></node>
    <plugin id='A' className='general'/><plugin id='B' className='b'/><plugin id='C' className='c'/>
    <plugin id='E' create='false'><attribute id='x'>${reference("undefined")}</attribute></plugin>`);
  const { plugins } = await read(xml, { nodeId: "heron", plugins: readPluginList('[{"id": "C", "module": "set"}]') });

  expect(plugins.map(({ id, module }) => `${id}=${module}`)).toEqual(["A=own", "C=set"]);
});

test("stock classes configure the built-ins, or are listed once as ignored", async () => {
  const stock = (id: string, name: string, attribute: string, value: string) =>
    `<plugin id='${id}' className='org.xmlBlaster.some.${name}'><attribute id='${attribute}'>${value}</attribute></plugin>`;
  const xml = inRoot(
    stock("SOCKET", "SocketDriver", "port", reference("myPort")) +
      stock("XMLRPC", "XmlRpcDriver", "port", "81") +
      stock("prio", "PriorizedDispatchPlugin", "config", "<![CDATA[<msgDispatch/>]]>") +
      stock("cron", "SchedulerPlugin", "scheduler.open", "0 18 * * * startDispatcher") +
      stock("IOR", "CorbaDriver", "port", reference("undefined")),
  );

  expect(await read(xml, { httpPort: 82 }, { myPort: "7000" })).toMatchObject({
    plugins: [],
    socketPort: 7000,
    httpPort: 82,
    dispatchRules: { Priority: "<msgDispatch/>" },
    jobs: { open: "0 18 * * * startDispatcher" },
    ignored: [["the plugin IOR (org.xmlBlaster.some.CorbaDriver)"]],
  });
});

test.each([
  ["utf16le", "\uFEFF"],
  ["utf8", "\uFEFF"],
  ["latin1", "\r\n<?xml version='1.0'?>\r\n"],
] as const)("a file saved as %s reads the same", async (encoding, head) => {
  const xml = inRoot("<plugin id='A' className='a'><attribute id='x'>größe</attribute></plugin>");
  expect((await read(Buffer.from(head + xml, encoding))).plugins[0].attributes).toEqual({ x: "größe" });
});

test.each([
  ["<plugin className='a'/>", "a <plugin> without an id"],
  ["<plugin id='A'/>", "A names no module"],
  ["<plugin id='A' className='a' create='perhaps'/>", "create of the plugin A"],
  ["<plugin id='A' className='a'><action do='RUN'/></plugin>", "neither LOAD nor STOP"],
  ["<plugin id='A' className='a'><action do='LOAD' onShutdownRunlevel='3'/></plugin>", "by onStartupRunlevel"],
  ["<plugin id='A' className='a'><action do='LOAD' onStartupRunlevel='10'/></plugin>", "A.start.level must be"],
  [`<plugin id='A' className='${reference("where")}'/>`, "refers to where, which is not defined"],
  ["<plugin id='A'>", "line 1"],
])("%s is refused", async (plugin, message) => {
  await expect(read(inRoot(plugin))).rejects.toThrow(message);
});

test("the setting takes modules or entries, and reaches a child process unchanged", () => {
  const plugins = [...readPluginList("./a.js, @acme/b"), ...readPluginList('[{"module": "c", "stop": {"level": 6}}]')];

  expect(plugins.map(({ id, module, start, stop }) => [id, module, start.level, stop.level])).toEqual([
    ["a", resolve("a.js"), 5, 4],
    ["b", "@acme/b", 5, 4],
    ["c", "c", 7, 6],
  ]);
  expect(resolveSettings({}, environmentWith({ plugins }, {})).plugins).toEqual(plugins);
});

test.each([
  ['[{"module": "a", "atributes": {}}]', 'plugins[0] has no "atributes"'],
  ["one/a.js,two/a.js", "plugins[1] has the id a"],
  ['[{"password": hunter2}]', /^plugins is not valid JSON$/],
])("the setting %s is refused", (text, message) => {
  expect(() => readPluginList(text)).toThrow(message);
});
