import { expect } from "vitest";
import { notRun, type Plan } from "../plan.ts";

export default {
  async "schedule remove close"(stage) {
    await stage.runAll(async (line) => {
      if (!line.endsWith("list")) return;
      await stage.broker.setTime("2030-01-07T07:00:00+01:00");
      await expect.poll(() => stage.run(line), { timeout: 30_000 }).toContain("succeeded");
    });
    await stage.run("blastermq schedule remove open");
  },

  "MINUTE HOUR DAY": notRun("it is a grammar"),

  async '"jobs":'(stage) {
    await stage.write("config.json", stage.text);
    await stage.run("blastermq start --config config.json");
    expect(await stage.run("blastermq schedule list")).toMatch(/^close .*Europe\/Berlin.*\nopen /m);
  },

  async "scheduler.closeWork"(stage) {
    await stage.write("xmlBlaster.properties", stage.text);
    await stage.run("blastermq start --properties xmlBlaster.properties");
    expect(await stage.run("blastermq schedule list")).toMatch(/^closeWork +00 07 /m);
  },
} satisfies Plan;
