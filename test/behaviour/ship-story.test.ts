import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { describeEachShape, startBroker } from "../support/broker.ts";
import { CHECKOUT } from "../support/checkout.ts";
import { collector, numbered, texts } from "../support/collector.ts";
import { operatorOf } from "./dispatch/operator.ts";

const MANUAL = readFileSync(join(CHECKOUT, "docs/dispatch-control.md"), "utf8");

/** The arguments of each command in the manual's first example. */
const COMMANDS = /```sh\n(.*?)```/s
  .exec(MANUAL)[1]
  .split("\n")
  .filter((line) => line !== "")
  .map((line) =>
    [...line.matchAll(/'([^']*)'|(\S+)/g)]
      .slice(1)
      .map(([, quoted, word]) => quoted ?? word.replace(/^docs\//, `${CHECKOUT}/docs/`)),
  );

/** In the first week of 2030, in Berlin. The 3rd is a Thursday. */
const berlin = (day: number, time: string) => `2030-01-0${day}T${time}+01:00`;

describeEachShape("the ship story", (shape) => {
  test("alarms pass a thin line at a capped rate, the backlog follows, and reports wait for their window", async () => {
    await using broker = await startBroker({ shape, replicas: 1, time: berlin(3, "09:00") });
    for (const command of COMMANDS) expect(await broker.cli(command), command.join(" ")).toMatchObject({ code: 0 });
    let operator = await operatorOf(broker);
    const receive = async (session: string) => {
      const client = await broker.connect({ session, durable: true });
      const updates = collector();
      client.receive(updates.add);
      return async (count: number) => texts(await updates.atLeast(count));
    };

    const ship = await receive("aurora/1");
    expect(await ship(1)).toEqual(["storm warning"]);
    await operator.shows("aurora/1", "rateLimit", "10 messages/s, 6000 bytes/s");
    const [bulk, alarms] = [numbered(300), numbered(5).map((number) => `alarm ${number}`)];
    const send = (contents: string[], priority: number) =>
      operator.client.publish(contents.map((content) => ({ topic: "to-ships", content, priority, persistent: true })));
    await send(bulk, 3);
    await send(alarms, 9);
    expect(await ship(6)).toEqual(["storm warning", ...alarms]);
    await operator.shows("aurora/1", "cbQueueNumMsgs", "301");
    await operator.publish("link.aurora", "2M");
    expect(await ship(307)).toEqual(["storm warning", ...alarms, "chart update", ...bulk]);

    const office = await receive("office/1");
    const expectHeld = async (report: string) => {
      await operator.shows("office/1", "cbQueueNumMsgs", "0");
      const sent = await operator.read("client/office/1/?numUpdate");
      await operator.publish("reports", report);
      await operator.shows("office/1", "cbQueueNumMsgs", "1");
      expect(await operator.read("client/office/1/?stoppedBy")).toBe("the job mornings");
      expect(await operator.read("client/office/1/?numUpdate")).toBe(sent);
    };
    await expectHeld("Thursday");
    await broker.setTime(berlin(3, "18:00"));
    expect(await office(1)).toEqual(["Thursday"]);

    // The broker is down when the window closes.
    await operator.shows("office/1", "cbQueueNumMsgs", "0");
    await operator.client.close();
    await broker.stop();
    await broker.setTime(berlin(4, "09:00"));
    await broker.restart();
    operator = await operatorOf(broker);
    await operator.shows("office/1", "connectionState", "ALIVE");
    await expectHeld("Friday");

    await broker.setTime(berlin(5, "12:00"));
    await operator.publish("reports", "Saturday");
    expect(await office(3)).toEqual(["Thursday", "Friday", "Saturday"]);
    await broker.setTime(berlin(7, "07:00"));
    await expectHeld("Monday");
  });
});
