import { expect, onTestFinished, test } from "vitest";
import { adminApi } from "../../support/admin-api.ts";
import type { TestBroker } from "../../support/broker.ts";
import { api } from "./port.ts";

export function windowTests(broker: TestBroker) {
  async function schedule(jobs: Record<string, string>) {
    const { invoke } = adminApi(broker.ready.admin);
    for (const [name, line] of Object.entries(jobs)) {
      await invoke("scheduler/-", "addScheduler", { name, line, timeZone: "Europe/Berlin" });
      onTestFinished(() => invoke("scheduler/-", "removeScheduler", { name }));
    }
  }

  test("nights and a weekend, over a change of the clocks", async () => {
    await schedule({
      evening: "0 18 * * * startDispatcher office",
      morning: "0 7 * * MON-FRI stopDispatcher office",
      report: "30 2 * 3 * publish reports due",
    });

    const { windows, runs } = await api(broker, "/windows?from=2027-03-26T00:00:00Z&to=2027-03-30T00:00:00Z");

    const open = [
      { from: "2027-03-26T00:00:00.000Z", to: "2027-03-26T06:00:00.000Z" },
      { from: "2027-03-26T17:00:00.000Z", to: "2027-03-29T05:00:00.000Z" },
      { from: "2027-03-29T16:00:00.000Z", to: "2027-03-30T00:00:00.000Z" },
    ];
    expect(windows).toEqual([{ pattern: "office*/*", jobs: ["evening", "morning"], open, truncated: false }]);
    const times = ["26T01:30", "27T01:30", "28T01:00", "29T00:30"].map((time) => `2027-03-${time}:00.000Z`);
    expect(runs).toEqual([{ job: "report", times, truncated: false }]);
  });

  test("a job of every minute is cut short", async () => {
    await schedule({ tick: "* * * * * publish ticks" });
    const [{ times, truncated }] = (await api(broker, "/windows")).runs;
    expect([times.length, truncated]).toEqual([200, true]);
  });

  test.each([
    ["from=2027-03-26T00:00:00", "from must be a time such as"],
    ["from=2027-03-26T00:00:00Z&to=2027-05-26T00:00:00Z", "by at most 32 days"],
  ])("%s is refused", async (query, message) => {
    expect((await api(broker, `/windows?${query}`)).error.message).toContain(message);
  });
}
