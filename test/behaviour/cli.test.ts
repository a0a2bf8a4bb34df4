import { execFile } from "node:child_process";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";
import { describe, expect, test } from "vitest";
import { describeShapes, unique } from "../support/broker.ts";
import { CHECKOUT } from "../support/checkout.ts";
import { numbered, texts } from "../support/collector.ts";
import { runCommand, spawnCommand } from "../support/command.ts";
import { sparePort } from "../support/spare-port.ts";
import { startProxy } from "../support/tcp-proxy.ts";
import { temporaryFolder } from "../support/temporary-folder.ts";

const ALL = { count: Infinity, oldestFirst: true };
const QUIET = { code: 0, stdout: "", stderr: "" };
const printed = (stdout: string) => ({ ...QUIET, stdout });
const lines = (contents: string[]) => contents.map((content) => `${content}\n`).join("");
const failed = (code: number, text: string) => ({
  code,
  stdout: "",
  stderr: expect.stringMatching(new RegExp(`^blastermq: .*${text}.*\n$`)),
});

describe("the client commands", () => {
  test.each([
    ["pub", "missing required argument"],
    ["pub t x --priority 10", "from 0 to 9"],
    ["pub t x --file f", "not both"],
    ["pub t x --property n:byte=128", "fits 8 bits"],
    ["pub t x --property n:itn=1", "The types are"],
    ["sub t --durable", "--session pager/1"],
    ["sub t --count -1", "whole number"],
    ["get t --server localhost", "HOST:PORT"],
  ])("%s is wrong usage", async (args, text) => {
    const env = { BLASTERMQ_SERVER: `127.0.0.1:${await sparePort()}` };
    expect(await runCommand(args.split(" "), { env })).toEqual(failed(2, text));
  });

  test("help has examples", async () => {
    expect(await runCommand(["sub", "--help"])).toEqual(printed(expect.stringContaining("Examples:\n  blastermq sub")));
  });
});

describeShapes(
  "the client commands",
  (broker) => {
    const durable = () => ["--session", `${unique("pager")}/1`, "--durable"];

    async function history(topic: string) {
      await using client = await broker.connect();
      return await client.get({ topic, history: ALL });
    }

    async function publish(topic: string, contents: string[], priority?: number) {
      await using client = await broker.connect();
      await client.publish(contents.map((content) => ({ topic, content, priority })));
    }

    /** Runs a shell pipeline, in which `blastermq` uses this broker and the arguments are $1 and so on. */
    function shell(script: string, ...args: string[]) {
      const env = { PATH: process.env.PATH, BLASTERMQ_SERVER: broker.address, NODE: process.execPath, CHECKOUT };
      const prelude = 'blastermq() { "$NODE" "$CHECKOUT/bin/blastermq.js" "$@"; };';
      return promisify(execFile)("/bin/sh", ["-c", prelude + script, "sh", ...args], { env, timeout: 50_000 });
    }

    async function startSub(topic: string, flags: string[] = [], server = broker.address) {
      const sub = spawnCommand(["sub", topic, "--verbose", "--server", server, ...flags]);
      await sub.logged(topic);
      return sub;
    }

    test("pub takes its flags, and get prints them as JSON", async () => {
      const topic = unique("flags");
      const properties = ["a=x=y", "b:boolean=true", "n:short=-3", "l:long=9223372036854775807", "raw:bytes=AP8="];
      const flags = ["--persistent", "--priority", "9", "--content-type", "text/csv", "--id", "once"];
      const args = ["pub", topic, "é\n", ...flags, ...properties.flatMap((property) => ["--property", property])];
      for (const _ of [1, 2]) expect(await broker.cli(args, { env: { BLASTERMQ_USER: "joe" } })).toEqual(QUIET);

      expect(JSON.parse((await broker.cli(["get", topic, "--json", "--count", "all"])).stdout)).toEqual({
        topic,
        content: "é\n",
        encoding: "utf8",
        contentType: "text/csv",
        priority: 9,
        persistent: true,
        volatile: false,
        properties: { a: "x=y", b: true, n: -3, l: "9223372036854775807", raw: { base64: "AP8=" } },
        id: expect.any(String),
        sender: expect.stringMatching(/^joe\//),
        receiveTime: expect.stringMatching(/^\d{4}-.*Z$/),
      });
    });

    test("any bytes pass unchanged from a file or standard input to the output", async () => {
      const topic = unique("bytes");
      await using folder = await temporaryFolder();
      const [file, bytes] = [join(folder.path, "bytes"), Buffer.from(numbered(256).map(Number))];
      await writeFile(file, bytes);
      expect(await broker.cli(["pub", topic, "--file", file])).toEqual(QUIET);
      expect(await broker.cli(["pub", topic], { stdin: bytes })).toEqual(QUIET);

      const { stdout } = await shell('{ blastermq get "$1" --raw -n 2; blastermq sub "$1" -n 1; } | base64', topic);
      expect(Buffer.from(stdout, "base64")).toEqual(Buffer.concat([bytes, bytes, bytes, Buffer.from("\n")]));
      expect(JSON.parse((await broker.cli(["sub", topic, "--json", "--count", "1"])).stdout)).toMatchObject({
        content: bytes.toString("base64"),
        encoding: "base64",
        kind: "initial",
      });
    });

    test("a burst of lines from pub comes out of a transient sub", async () => {
      const topic = unique("lines");
      const contents = ["first", "", ...numbered(10_000)];
      await using sub = await startSub(topic, ["--count", `${contents.length}`]);

      expect(await broker.cli(["pub", topic, "--lines"], { stdin: `\ufeff${contents.join("\r\n")}` })).toEqual(QUIET);
      expect(await sub.outcome).toMatchObject({ code: 0, stdout: lines(contents) });
    });

    test("lines under an id are stored once, and the history takes its size from the first", async () => {
      const topic = unique("again");
      const args = ["pub", topic, "--lines", "--id", "import", "--history-size", "3"];
      await broker.cli(args, { stdin: "a\nb\nc\n" });
      await broker.cli(args, { stdin: "a\nB\nC\nd\n" });
      await broker.cli(["pub", topic, "passing", "--volatile"]);

      expect(texts(await history(topic))).toEqual(["b", "c", "d"]);
    });

    test("a durable sub resumes by priority, with all its topics, and leaves what it did not print", async () => {
      const [topic, other, session] = [unique("alarms"), unique("other"), durable()];
      const sub = (count: number) => broker.cli(["sub", topic, ...session, "--count", `${count}`]);
      await publish(topic, ["initial"]);
      expect(await sub(0)).toEqual(QUIET);
      expect(await broker.cli(["sub", other, ...session, "--count", "0"])).toEqual(QUIET);
      await publish(topic, ["fire", "flood"], 9);
      await publish(other, ["low toner", "no paper"], 2);

      expect(await sub(4)).toEqual(printed(lines(["fire", "flood", "initial", "low toner"])));
      await publish(topic, ["last"], 0);
      expect(await sub(2)).toEqual(printed(lines(["no paper", "last"])));
    });

    test("get, sub and erase work on the history", async () => {
      const topic = unique("history");
      await publish(topic, ["a", "b", "c"]);

      expect(await broker.cli(["get", topic, "--count", "2"])).toEqual(printed("c\nb\n"));
      expect(await broker.cli(["sub", topic, "--initial", "all", "--oldest-first", "-n", "3"])).toEqual(
        printed("a\nb\nc\n"),
      );
      await using sub = await startSub(topic, ["--initial", "0"]);
      expect(await broker.cli(["erase", topic])).toEqual(printed(`${topic}\n`));
      expect(await sub.outcome).toEqual({ code: 0, stdout: "", stderr: expect.stringContaining("was erased") });
      expect(await broker.cli(["get", topic])).toEqual(QUIET);
      expect(await broker.cli(["erase", topic])).toEqual({
        ...QUIET,
        stderr: `blastermq: there is no topic ${topic}\n`,
      });
    });

    test.each(["SIGINT", "SIGTERM"] as const)("on %s sub ends with 0, and so does its session", async (signal) => {
      const session = `${unique("joe")}/1`;
      await using sub = await startSub(unique("signal"), ["--session", session]);

      expect(await sub.signal(signal)).toMatchObject({ code: 0 });
      await using client = await broker.connect({ session });
      expect(client.state).toMatchObject({ resumed: false });
    });

    test("a sub whose reader has gone ends quietly, and its message stays queued", async () => {
      const [topic, session] = [unique("head"), durable()];
      await publish(topic, ["kept"]);

      const { stderr } = await shell('{ blastermq sub "$@"; echo "exit $?" >&2; } | true', topic, ...session);
      expect(stderr).toBe("exit 0\n");
      expect(await broker.cli(["sub", topic, ...session, "--count", "1"])).toEqual(printed("kept\n"));
    });

    test("sub rides out an outage, and ends with 1 when its session is taken", async () => {
      const [topic, session] = [unique("outage"), durable()];
      await using proxy = await startProxy(broker.address);
      await using sub = await startSub(topic, session, proxy.address);
      proxy.refuse();
      await sub.logged("; reconnecting");
      await publish(topic, ["meanwhile"]);
      proxy.restore();
      await sub.until("print", () => sub.output.stdout === "meanwhile\n");

      await using _rival = await broker.connect({ session: session[1] });
      const { code, stderr } = await sub.outcome;
      expect(code).toBe(1);
      expect(stderr.split("\n").slice(2)).toEqual([
        "blastermq: reconnected",
        expect.stringMatching(/^blastermq: /),
        "",
      ]);
    });

    test("pub gives up on a broker that stays away, even while its input is silent", async () => {
      const topic = unique("away");
      await using folder = await temporaryFolder();
      await using proxy = await startProxy(broker.address);
      const script =
        'mkfifo "$3"; exec 3<>"$3"; echo first >&3; blastermq pub "$1" -l --retry-for 0.2 --server "$2" <&3';
      const outcome = shell(script, topic, proxy.address, join(folder.path, "input")).catch((error) => error);
      await expect.poll(() => history(topic), { timeout: 30_000 }).toHaveLength(1);
      proxy.refuse();

      expect(await outcome).toMatchObject({ code: 1, stderr: expect.stringContaining("has been away for 0.2 s") });
    });

    test("commands run although their user has more sessions than the default limit", async () => {
      const clients = await Promise.all(numbered(10).map(() => broker.connect({ user: "crowd" })));

      expect(await broker.cli(["get", unique("crowd"), "--user", "crowd"])).toEqual(QUIET);
      await Promise.all(clients.map((client) => client.close()));
    });

    test("a failure gets one sentence and exit code 1", async () => {
      await using folder = await temporaryFolder();
      await using proxy = await startProxy(broker.address);
      const away = ["get", "t", "--server", proxy.address];

      expect(await broker.cli(["pub", "t", "--file", join(folder.path, "absent")])).toEqual(failed(1, "cannot read"));
      expect(await broker.cli(["pub", "t"], { stdin: Buffer.alloc(2 ** 24 + 1) })).toEqual(failed(1, "16777216 bytes"));
      expect(await broker.cli(["pub", "__sys__Login", "-l"], { stdin: "a\nb\n" })).toEqual(failed(1, "line 1 failed"));
      proxy.freeze();
      expect(await broker.cli([...away, "--timeout", "0.5"])).toEqual(
        failed(1, `no answer from the broker at ${proxy.address}.*--server`),
      );
      proxy.refuse();
      expect(await broker.cli(away)).toEqual(failed(1, `no connection to the broker at ${proxy.address}.*--server`));
    });
  },
  { replicas: 1 },
);
