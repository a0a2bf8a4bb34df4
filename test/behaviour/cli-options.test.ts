import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { parseXml } from "../../lib/xml/parse.ts";
import { sharedBroker, unique } from "../support/broker.ts";
import { texts } from "../support/collector.ts";
import { spawnCommand } from "../support/command.ts";
import { temporaryFolder } from "../support/temporary-folder.ts";

const broker = sharedBroker();
const cli = (line: string, stdin?: string | Uint8Array) => broker.cli(line.split(" "), { stdin });
const printed = (stdout: string) => ({ code: 0, stdout, stderr: "" });

describe("the flags", () => {
  test("pub makes the message that get finds by a query and filters", async () => {
    const name = unique("t");
    const flags = `--metadata <${name}/> --domain d --content-type-extension 2 --status LOW:a:b --lifetime 3600`;
    expect(await cli(`pub ${name} x --property n:int=1 --readonly --destroy-delay never ${flags}`)).toEqual(
      printed(""),
    );
    await using client = await broker.connect();
    await expect(client.publish({ topic: name })).rejects.toMatchObject({ code: "user.publish.readonly" });
    await client.publish({ topic: unique("t"), content: "x", metadata: `<${name}/>` });

    const { stdout } = await cli(`get --xpath //${name} --filter-sql92 n=1 --filter-regex x --omit-content --json`);
    expect(JSON.parse(stdout)).toMatchObject({
      topic: name,
      content: "",
      metadata: `<${name}/>`,
      domain: "d",
      contentTypeExtension: "2",
      status: { id: "LOW", info: "a:b" },
      lifetimeMs: 3_600_000,
    });
  });

  test("a durable session is set up, read through a command, unsubscribed and ended", async () => {
    const [name, session] = [unique("t"), `${unique("pager")}/1`];
    const limits = "--queue-max-entries 2 --on-overflow exception --paused";
    expect(await cli(`session --session ${session} ${limits}`)).toEqual(printed(""));
    expect(await cli(`sub --wildcard ${name}.* --session ${session} --durable --count 0`)).toEqual(printed(""));
    await using client = await broker.connect();
    await expect(client.publish([..."abcd"].map((content) => ({ topic: `${name}.x`, content })))).rejects.toMatchObject(
      {
        code: "resource.overflow.queue.entries",
      },
    );
    expect(texts(await client.get({ topic: `__cmd:client/${session}/?dispatcherActive` }))).toEqual(["false"]);

    const queue = `__cmd:client/${session}/?callbackQueueEntries`;
    expect(await cli(`get ${queue} --max-entries 2 --consume`)).toEqual(printed("a\nb\n"));
    expect(await cli(`unsub --wildcard ${name}.* --session ${session}`)).toEqual(printed(`wildcard:${name}.*\n`));
    expect(await cli(`session --session ${session} --end`)).toEqual(printed(""));
    await expect(client.get({ topic: queue })).rejects.toMatchObject({ code: "user.illegalArgument" });
  });

  test("a request waits for its destination, which replies", async () => {
    const user = unique("pricer");
    const [asked, answered] = await Promise.all([
      cli(`request ${unique("t")} --to ${user} --force-queuing --wait 40`, "EUR"),
      cli(`sub --addressed --user ${user} --reply 1.09 --count 1`),
    ]);
    expect([asked, answered]).toEqual([printed("1.09\n"), printed("EUR\n")]);
  });

  test.each([
    ["request nobody-listens x --wait 0.05", 1, "no reply within 0.05 s"],
    ["erase t --domain d", 2, "exactly one of"],
    ["pub t x --force-queuing", 2, "needs --to"],
  ])("%s fails", async (line, code, text) => {
    expect(await cli(line)).toEqual({ code, stdout: "", stderr: expect.stringContaining(text) });
  });
});

describe("script", () => {
  const namesIn = (xml: string) =>
    parseXml(xml, "the output").children.flatMap((child) => (typeof child === "string" ? [] : [child.name]));

  test("answers, updates and messages each go their own way", async () => {
    await using folder = await temporaryFolder();
    const [file, chart, updates] = ["s.xml", "chart", "updates"].map((name) => join(folder.path, name));
    const topic = unique("t");
    const key = `<key oid='\${topic}'/>`;
    const script = `<xmlBlaster id='7'><replaceKeyTokens/>
      <subscribe>${key}</subscribe>
      <publishArr>
        <message>${key}<content>Käse</content></message><message>${key}<content link='chart'/></message>
      </publishArr>
      <wait updates='2'/><input message='Go on?' delay='0'/>
      <get>${key}</get><unSubscribe>${key}</unSubscribe><erase>${key}</erase><disconnect/>
    </xmlBlaster>`;
    await writeFile(file, Buffer.from(`\ufeff${script.replaceAll("\n", "\r\n")}`, "utf16le"));
    await writeFile(chart, Buffer.from([0, 255]));

    const { code, stdout, stderr } = await cli(
      `script ${file} -D topic=${topic} --attach chart=${chart} --updates ${updates}`,
    );
    expect({ code, stderr }).toEqual({ code: 0, stderr: "Go on?\n" });
    expect(stdout).toMatch(/^<xmlBlasterResponse id='7'>/);
    expect(namesIn(stdout)).toEqual([
      "connect",
      "subscribe",
      "publishArr",
      "get",
      "unSubscribe",
      "erase",
      "disconnect",
    ]);
    expect(await readFile(updates, "utf8")).toMatch(/^<update>.*>Käse<.*\n<update>.*encoding='base64'>AP8=<.*\n$/);
  });

  test("a fault anywhere runs nothing", async () => {
    const topic = unique("t");
    const outcome = await cli("script -", `<xmlBlaster><publish><key oid='${topic}'/></publish>\n<get/></xmlBlaster>`);
    expect(outcome).toEqual({ code: 2, stdout: "", stderr: expect.stringContaining("standard input, line 2: ") });
    await using client = await broker.connect();
    expect(await client.get({ topic })).toEqual([]);
  });

  test.each([
    ["script -", ["connect", "exception", "ping"]],
    ["script - --stop-on-error", ["connect", "exception"]],
  ])("%s reports a refusal among the answers", async (line, names) => {
    const publish = `<publish><qos><destination>${unique("nobody")}</destination></qos></publish>`;
    const { code, stdout } = await cli(line, `<xmlBlaster>${publish}<ping/></xmlBlaster>`);
    expect([code, namesIn(stdout)]).toEqual([1, names]);
    expect(stdout).toContain("errorCode='user.ptp.unknownDestination'");
  });

  test("an interrupted script closes its response, and its persistent subscription stays", async () => {
    await using folder = await temporaryFolder();
    const [file, topic, session] = [join(folder.path, "s.xml"), unique("t"), `${unique("joe")}/1`];
    const subscribe = `<subscribe><key oid='${topic}'/><qos><persistent/></qos></subscribe>`;
    await writeFile(file, `<xmlBlaster>${subscribe}<wait message='waiting'/></xmlBlaster>`);
    const running = spawnCommand(["script", file, "--session", session, "--server", broker.address]);
    await running.until("wait", () => running.output.stderr.includes("waiting"));

    const { code, stdout } = await running.signal("SIGINT");
    expect([code, namesIn(stdout)]).toEqual([1, ["connect", "subscribe"]]);
    await using client = await broker.connect({ session });
    expect(await client.unsubscribe({ topic })).toHaveLength(1);
  });
});
