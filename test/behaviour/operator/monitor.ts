import { copyFileSync, mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { type TestBroker, unique } from "../../support/broker.ts";
import { CHECKOUT } from "../../support/checkout.ts";
import { subscriber } from "../queues/cast.ts";
import { api, page } from "./port.ts";

const NODE = 'org.xmlBlaster:nodeClass=node,node="heron"';

const placeholder = (expression: string) => `\${${expression}}`;

export function monitorTests(broker: TestBroker, root: string) {
  function serve(template: string | Buffer, extension = "html") {
    const name = `${unique("page")}.${extension}`;
    writeFileSync(join(root, name), template);
    return page(broker, `/monitor/${name}`);
  }

  const filled = async (expression: string, extension?: string) =>
    (await serve(placeholder(expression), extension)).text;

  test("the status page has every value, and follows its two settings", async () => {
    const { text } = await page(broker, "/status.html");
    expect(text).toContain("<h1>BlasterMQ heron</h1>");
    expect(text).toContain('http-equiv="refresh" content="60"');
    expect(text).toMatch(/<span class="low">\d+\.\d{3} [MG]Bytes/);
    expect(text).not.toContain("${");
  });

  test.each([
    ["?freeMem", /^\d+$/],
    ["?maxFreeMemStr", /^\d+\.\d{3} [MG]Bytes$/],
    ["/node/heron/?nodeId", /^heron$/],
    ["sysprop/?xmlBlaster/monitor/statusRefresh", /^60$/],
    [`${NODE}/action=getFreeMemStr`, /^\d+\.\d{3} [MG]Bytes$/],
    [`${NODE}/action=getNodeId`, /^heron$/],
    ["blastermq:type=node,name=heron/action=runlevel", /^9$/],
  ])("%s has a value", async (expression, value) => {
    expect(await filled(expression)).toMatch(value);
  });

  test.each([
    "?noSuchThing",
    "sysprop/?unset",
    "sysprop/?databaseUrl",
    "a.variable + 1",
    'org.xmlBlaster:nodeClass=node,node="avalon"/action=getNodeId',
    "org.xmlBlaster:broken/action=getNodeId",
  ])("%s stays as it is written", async (expression) => {
    expect(await filled(expression)).toBe(placeholder(expression));
  });

  test("the manual's watchdog reports a heartbeat for as long as that lives", async () => {
    copyFileSync(join(CHECKOUT, "docs/examples/monitor/watchdog.html"), join(root, "watchdog.html"));
    const watchdog = async () => (await page(broker, "/monitor/watchdog.html")).text;
    const client = await broker.connect();
    const beat = (lifetimeMs: number) =>
      client.publish({ topic: "watchdog", content: "ALIVE", lifetimeMs, topicSettings: { historySize: 1 } });
    expect(await watchdog()).not.toContain("ALIVE");

    await beat(600_000);
    expect((await watchdog()).match(/ALIVE/g)).toHaveLength(2);

    await beat(1);
    await expect.poll(watchdog, { timeout: 20_000 }).not.toContain("ALIVE");
  });

  test("a value stays text, in each format", async () => {
    const [client, topic] = [await broker.connect(), unique("topic")];
    const content = `</script>"'\`\\&${placeholder("?nodeId")}`;
    await client.publish({ topic, content });
    const expression = `topic/${topic}/?historyQueueEntries`;

    expect(await filled(expression)).toBe("&#60;/script&#62;&#34;&#39;&#96;&#92;&#38;&#36;{?nodeId}");
    expect(JSON.parse(`"${await filled(expression, "json")}"`)).toBe(content);
    expect(await serve(placeholder(expression), "txt")).toMatchObject({
      text: content,
      headers: { "content-type": "text/plain; charset=utf-8", "x-content-type-options": "nosniff" },
    });
    expect(await filled(expression, "js")).toBe(placeholder(expression));
  });

  test("a template changes nothing", async () => {
    const { user, session, publish } = await subscriber(broker, { delivery: { paused: true } });
    await publish(["kept"]);
    const named = `${NODE},clientClass=client,client="${user}",sessionClass=session,session="1"`;
    const attempts = [
      `client/${session}/?dispatcherActive=true`,
      `client/${session}/?clearCallbackQueue`,
      `${named}/action=setDispatcherActive?p1+boolean=true`,
      `${named}/action=killSession`,
      `${named}/action=peekCallbackMessages?p1+int=5`,
      "?exit=0",
    ].map(placeholder);

    const { text, headers } = await serve(attempts.join("\n"));

    expect(text.split("\n")).toEqual(["false", ...attempts.slice(1, 4), "kept", attempts[5]]);
    expect(headers["content-security-policy"]).toBe("sandbox allow-scripts");
    const { attributes } = await api(broker, `/objects/session/${encodeURIComponent(session)}`);
    expect(attributes).toMatchObject({ dispatcherActive: false, cbQueueNumMsgs: 1 });
  });

  test("no path leads out of the folder", async () => {
    const [name, link] = [`${unique("secret")}.html`, unique("link")];
    for (const file of [`../${name}`, `.${name}`]) writeFileSync(join(root, file), "classified");
    symlinkSync(join(root, ".."), join(root, link));
    const outside = encodeURIComponent(join(root, "..", name));

    for (const path of [
      `../${name}`,
      `%2e%2e%2f${name}`,
      `..%5c${name}`,
      `${link}/${name}`,
      outside,
      `.${name}`,
      "%00",
    ]) {
      expect(await page(broker, `/monitor/${path}`), path).toMatchObject({ status: 404 });
    }
  });

  test("a folder stands for its index.html, under each of the paths", async () => {
    const folder = unique("deck");
    mkdirSync(join(root, folder));
    writeFileSync(join(root, folder, "index.html"), placeholder("?nodeId"));
    expect((await page(broker, `/wall/${folder}/`)).text).toBe("heron");
  });

  test.each(["latin1", "utf16le"] as const)("a template in %s reads the same", async (encoding) => {
    const mark = encoding === "utf16le" ? "\ufeff" : "";
    expect((await serve(Buffer.from(`${mark}Größe ${placeholder("?nodeId")}`, encoding))).text).toBe("Größe heron");
  });
}
