import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import { type TestBroker, unique } from "../../support/broker.ts";
import { CHECKOUT } from "../../support/checkout.ts";
import { spawnCommand } from "../../support/command.ts";

export function cliTests(broker: TestBroker): void {
  const admin = (...args: string[]) => broker.cli(["admin", ...args]);
  const printed = async (...args: string[]) => {
    const { stdout, ...rest } = await admin(...args);
    expect(rest).toEqual({ code: 0, stderr: "" });
    return stdout;
  };

  test("the manual's session prints what the manual says", async () => {
    const ship = await broker.connect({ session: "ship-7/1", durable: true, delivery: { paused: true } });
    await ship.subscribe({ topic: "charts" }, () => {});
    await ship.publish(["a", "b"].map((content) => ({ topic: "charts", content })));
    const manual = await readFile(join(CHECKOUT, "docs", "cli.md"), "utf8");
    const steps = [...manual.matchAll(/^\$ blastermq admin (.*)\n((?:[^$`].*\n)*)/gm)];
    expect(steps.length).toBeGreaterThan(3);
    for (const [, line, output] of steps) {
      expect(await printed(...line.split(" ").map((word) => word.replaceAll("'", "")))).toBe(output);
    }
  });

  test("list and get find any name", async () => {
    const stem = unique("cli");
    const client = await broker.connect();
    for (const topic of ["..", `${stem}/a:b,"c"`, `${stem}0`]) await client.publish({ topic, content: "x" });
    expect(await printed("list", `topic/${stem}*`, "--attributes", "numOfHistoryEntries")).toBe(
      `topic/${stem}/a:b,"c"\t1\ntopic/${stem}0\t1\n`,
    );
    const { name } = JSON.parse(await printed("list", `topic/${stem}/?:b,"c"`, "--json"));
    expect(JSON.parse(await printed("get", name, "--json"))).toMatchObject({ uniqueKey: `${stem}/a:b,"c"` });
    expect(await printed("get", "topic/..", "uniqueKey", "stateStr")).toBe("uniqueKey  ..\nstateStr   ALIVE\n");
    expect(await admin("list", `*:name=${stem}*,type=topic`, "--count", "1")).toMatchObject({
      stdout: `topic/${stem}/a:b,"c"\n`,
      stderr: expect.stringContaining("there are more"),
    });
  });

  test("describe gives the declarations as text, JSON or XML", async () => {
    expect(await printed("list")).toMatch(/^Boiler +Has <every> field\.$/m);
    const text = await printed("describe");
    expect(text).toMatch(/^ {2}target +float, Cel, 5 to 90 +settable$/m);
    expect(text).toMatch(/^ {2}scale value=<float> \[double=<boolean>\] +read$/m);
    expect(JSON.parse(await printed("describe", "queue/topic/x", "--format", "json")).name).toBe("queue");
    expect(await printed("describe", "Boiler", "--format", "xml")).toContain('<field name="units" value="Cel">');
  });

  test("set takes a value from standard input, and invoke takes arguments by name", async () => {
    const property = `sysprop/${unique("note")}`;
    await broker.cli(["admin", "set", property, "value", "--file", "-"], { stdin: "\ufefftwo\nlines ü" });
    expect(await printed("get", property, "value")).toBe("two\nlines ü\n");
    expect(await printed("list", property, "--attributes", "value")).toBe(`${property}\ttwo lines ü\n`);
    expect(await printed("invoke", "Boiler", "scale", "value=1.5", "double=true")).toBe("3\n");
  });

  test.each([
    [["list", "sesion"], 1, "did you mean session?"],
    [["get", "session/nobody/1"], 1, 'there is no session "nobody/1"'],
    [["get", "Boiler", "--all"], 1, "broken could not be read: the probe is off"],
    [["set", "Boiler", "mode"], 2, "either a value or --file"],
    [["invoke", "Boiler", "scale", "1.5"], 2, "an equals sign"],
  ])("admin %j says what is wrong", async (args, code, message) => {
    expect(await admin(...args)).toMatchObject({ code, stderr: expect.stringContaining(message) });
  });

  test("watch catches up on what happened while the admin port was closed, and repeats nothing", async () => {
    const session = `${unique("watched")}/1`;
    const client = await broker.connect({ session });
    const args = ["admin", "watch", `session/${session}`, "--last", "5", "--admin", broker.ready.admin];
    await using watch = spawnCommand(args);
    await watch.until("print the login", () => watch.output.stdout.includes("session.login"));

    await client.get({ topic: "__cmd:adaptor/admin/?stopService" });
    await watch.logged("trying again");
    await client.publish({ topic: `__cmd:client/${session}/?dispatcherActive`, content: "false" });
    await client.get({ topic: "__cmd:adaptor/admin/?startService" });
    await client.close();
    await watch.until("print the logout", () => watch.output.stdout.includes("session.logout"));

    const { code, stdout } = await watch.signal("SIGINT");
    expect(code).toBe(0);
    expect(stdout.split("\n", 4).map((line) => line.split("\t")[2])).toEqual([
      "session.login",
      "jmx.attribute.change",
      "session.logout",
      undefined,
    ]);
  });
}
