import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import { adminApi } from "../support/admin-api.ts";
import { describeShapes, startBroker, type TestBroker, unique } from "../support/broker.ts";
import { collector, texts } from "../support/collector.ts";
import { runCommand } from "../support/command.ts";
import { temporaryFolder } from "../support/temporary-folder.ts";

const PATIENTLY = { timeout: 30_000 };
const REPL = "org.xmlBlaster.contrib.scheduler.jobs.ReplScheduler";

function operate(broker: TestBroker) {
  const api = adminApi(broker.ready.admin);
  const job = async (name: string) => (await api.get(`/job/${name}`)).attributes;
  return {
    ...api,
    job,
    add: (name: string, line: string, timeZone?: string) =>
      api.invoke("scheduler/-", "addScheduler", { name, line, timeZone }),
    remove: (name: string) => api.invoke("scheduler/-", "removeScheduler", { name }),
    untilJob: (name: string, attributes: object) => expect.poll(() => job(name), PATIENTLY).toMatchObject(attributes),
    heldBy: async (session: string) =>
      (await api.get(`/session/${encodeURIComponent(session)}/attributes/stoppedBy`)).value,
  };
}

/** A durable session that is subscribed to a topic of its own. */
async function listen(broker: TestBroker, session = `${unique("listener")}/1`) {
  const topic = unique("topic");
  const received = collector<{ text: string }>();
  const client = await broker.connect({ session, durable: true });
  await client.subscribe({ topic }, received.add);
  const send = (content: string) => client.publish({ topic, content, persistent: true });
  return { session, topic, received, client, send };
}

describeShapes(
  "the scheduler and pauses",
  (broker) => {
    test("a job publishes once each time it is due, and keeps its last and next run", async () => {
      const { add, remove, job, untilJob } = operate(broker);
      const { topic, received, send } = await listen(broker);
      await broker.setTime("2030-01-07T08:00Z");
      await add("report", `0 18 * * MON-FRI publish ${topic} "it is six" priority=7`, "Europe/Berlin");
      expect(await job("report")).toMatchObject({ nextRun: "2030-01-07T17:00:00.000Z", lastRun: null });

      for (const [lastRun, nextRun] of [
        ["2030-01-07T17:00:00.000Z", "2030-01-08T17:00:00.000Z"],
        ["2030-01-11T17:00:00.000Z", "2030-01-14T17:00:00.000Z"],
      ]) {
        await broker.setTime(lastRun);
        await untilJob("report", { lastRun, nextRun, lastOutcome: "succeeded", lastResult: `published on ${topic}` });
      }
      await broker.setTime("2030-01-14T19:00Z");
      await untilJob("report", { lastRun: "2030-01-14T17:00:00.000Z", lastOutcome: "missed" });
      await send("end");
      expect(texts(await received.atLeast(3))).toEqual(["it is six", "it is six", "end"]);
      expect(received.items[0]).toMatchObject({ priority: 7, persistent: true });
      await remove("report");
    });

    test("a job invokes an operation or sets an attribute, and a failure is its result", async () => {
      const { add, remove, get, untilJob } = operate(broker);
      await broker.setTime("2030-02-01T00:00Z");
      await add("gc", "5 0 1 2 * invoke ?gc");
      await add("set", "5 0 1 2 * invoke sysprop/?shift/name=night");
      await add("kill", "5 0 1 2 * invoke client/nobody/?killClient");
      await broker.setTime("2030-02-01T00:05Z");
      await untilJob("gc", { lastOutcome: "succeeded", lastResult: expect.stringMatching(/^\d+$/) });
      await untilJob("kill", { lastOutcome: "failed", lastResult: 'there is no user "nobody"' });
      await untilJob("set", { lastOutcome: "succeeded" });
      expect(await get("/sysprop/shift%2Fname/attributes/value")).toEqual({ value: "night" });
      for (const name of ["gc", "set", "kill"]) await remove(name);
    });

    test("jobs are managed by the command line and by __cmd:, and a bad line leaves the one in force", async () => {
      const { add, call } = operate(broker);
      const client = await broker.connect();
      const command = async (text: string) => (await client.get({ topic: `__cmd:${text}` }))[0].text;
      await broker.setTime("2030-03-01T00:00Z");
      const line = "00 18 * * * startDispatcher nobody";
      const added = await broker.cli(["schedule", "add", "open", line, "--time-zone", "Asia/Tokyo"]);
      expect(added).toMatchObject({ code: 0, stdout: "open scheduled\n" });
      await command("scheduler/?addScheduler=b&0 0 1 1 * publish a b&c");

      expect(await broker.cli(["schedule", "add", "open", "00 25 * * * startDispatcher"])).toMatchObject({
        code: 1,
        stderr: 'blastermq: column 4: the hour must be 0 to 23, not "25"\n',
      });
      await expect(add("open", line, "Asia/Tokio")).rejects.toThrow("did you mean Asia/Tokyo?");
      await expect(add("open", "0 0 * * * stopDispacher")).rejects.toThrow(/column 11: .* mean stopDispatcher/);
      await expect(add("open", "0 0 * * * invoke ?pause")).rejects.toThrow("column 18: the pattern for pause");
      await expect(add("open", "0 0 * * * invoke ?uptime")).rejects.toThrow("column 18: uptime is neither");
      await expect(add("a/b", line)).rejects.toThrow("cannot name a job");

      expect(await command("scheduler/?SchedulerList")).toBe(
        `b: 0 0 1 1 * publish a b&c (UTC)\nopen: ${line} (Asia/Tokyo)`,
      );
      expect(await command("job/open/?nextRun")).toBe("2030-03-01 09:00:00.000");
      expect((await broker.cli(["schedule", "list"])).stdout).toContain(`${line}  Asia/Tokyo  2030-03-01 18:00  -`);
      expect(await broker.cli(["schedule", "remove", "open"])).toMatchObject({ code: 0 });
      await command("scheduler/?removeScheduler=b");
      await expect(command("scheduler/?removeScheduler=b")).rejects.toThrow('there is no job "b"');
      expect(await command("scheduler/?JobNames")).toBe("");
      expect(await call("GET", "/job/open")).toMatchObject({ status: 404 });
    });

    test("a window that opens at 02:30 does so on the night without that time, and ends with its jobs", async () => {
      const { add, remove, heldBy } = operate(broker);
      await broker.setTime("2030-03-30T12:00Z");
      await add("shut", `15 02 * * * ${REPL} stopDispatcher night`, "Europe/Berlin");
      await add("open", `30 02 * * * ${REPL} startDispatcher night`, "Europe/Berlin");
      await add("morning", `00 07 * * * ${REPL} stopDispatcher night`, "Europe/Berlin");
      const { session, received, send } = await listen(broker, "night-owl/1");
      await send("first");
      expect([await heldBy(session), received.items]).toEqual(["the job morning", []]);

      await broker.setTime("2030-03-31T01:00Z");
      await received.atLeast(1);
      await broker.setTime("2030-03-31T05:00Z");
      await send("second");
      expect([await heldBy(session), texts(received.items)]).toEqual(["the job morning", ["first"]]);
      await remove("morning");
      await received.atLeast(2);
      for (const name of ["shut", "open"]) await remove(name);
    });

    test("a pause holds for later logins, and pauses and jobs outlast the death of their processes", async () => {
      const { add, get, invoke, heldBy, untilJob } = operate(broker);
      await broker.setTime("2030-05-01T06:00Z");
      expect(await broker.cli(["pause", "ship-*"])).toMatchObject({ code: 0, stdout: "ship-*/* paused\n" });
      const [ship, tug, office] = await Promise.all(
        ["ship-a/1", "ship-b/1", "office/1"].map((name) => listen(broker, name)),
      );
      await add("close", "0 7 * * * stopDispatcher office/1");
      await add("reopen", "0 18 * * * startDispatcher office/1");
      await add("tick", `*/10 7 * * * publish ${tug.topic} tick`);
      await ship.send("orders");

      if (broker.shape === "cluster") {
        const replaced = [broker.killReplica("dispatch"), broker.killReplica("scheduler")];
        await broker.setTime("2030-05-01T07:35Z");
        await Promise.all(replaced);
      } else {
        await broker.stop();
        await broker.setTime("2030-05-01T07:35Z");
        await broker.restart();
      }
      await untilJob("tick", { lastRun: "2030-05-01T07:30:00.000Z", lastOutcome: "succeeded" });
      await office.send("report");
      expect([await heldBy(ship.session), await heldBy(office.session)]).toEqual([
        "the pause of ship-*/*",
        "the job close",
      ]);

      await office.client.get({ topic: "__cmd:?resume=ship-b" });
      await tug.send("end");
      expect(texts(await tug.received.atLeast(2))).toEqual(["tick", "end"]);
      expect([ship.received.items, office.received.items]).toEqual([[], []]);
      expect((await broker.cli(["pause", "--list"])).stdout).toBe("ship-*/* paused\nship-b/* resumed\n");

      expect(await broker.cli(["resume", "ship-*"])).toMatchObject({ code: 0 });
      await invoke("node/-", "resume", { pattern: "office" });
      await Promise.all([ship.received.atLeast(1), office.received.atLeast(1)]);
      expect(await get("/node/-/attributes/pauses")).toEqual({ value: [] });
    });
  },
  { time: "2030-01-01T00:00Z" },
);

test("configured jobs follow the configuration from start to start (standalone)", async () => {
  await using folder = await temporaryFolder();
  const file = join(folder.path, "xmlBlaster.properties");
  const close = `scheduler.closeWork = 00 07 * * * ${REPL} stopDispatcher\n`;
  await writeFile(file, `${close}scheduler.openNight = CRON_TZ=UTC 00 18 * * * ${REPL} startDispatcher\n`);
  const flags = ["--properties", file, "--time-zone", "Europe/Berlin"];
  await using broker = await startBroker({ flags, time: "2030-01-07T05:00Z" });
  const { add, get, job, untilJob } = operate(broker);
  expect(await job("openNight")).toMatchObject({ timeZone: "UTC", configured: true });
  await add("mine", "0 0 * * * invoke ?gc");
  await broker.setTime("2030-01-07T06:00Z");
  await untilJob("closeWork", { timeZone: "Europe/Berlin", lastResult: "stopped */*" });

  await broker.stop();
  const badFlags = [
    "--random-ports",
    "--database-url",
    broker.databaseUrl,
    "--jobs",
    '{"x": "0 7 * * * stopDispacher"}',
  ];
  expect(await runCommand(["start", ...badFlags])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("the configured job x is refused: column 11"),
  });
  await writeFile(file, close);
  await broker.restart();
  expect(await get("/scheduler/-/attributes/JobNames")).toEqual({ value: ["closeWork", "mine"] });
  expect(await job("closeWork")).toMatchObject({ lastRun: "2030-01-07T06:00:00.000Z" });
});
