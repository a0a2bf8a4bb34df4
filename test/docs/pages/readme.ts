import { expect } from "vitest";
import { collector } from "../../support/collector.ts";
import { type Plan, runBy } from "../plan.ts";

export default {
  "npm start    #": runBy("test/package/bare-clone.test.ts"),

  async "# kill -9 the broker"(stage) {
    await stage.run("blastermq start");
    const outputs = await stage.runAll(async (line) => {
      if (!line.includes("--count 2")) return;
      process.kill(stage.ready.pid, "SIGKILL");
      await stage.clear();
      await stage.run("blastermq start");
    });
    expect(outputs.at(-1)).toBe("fire\nlow toner\n");
  },

  async "import { connect }"(stage) {
    const printed = collector();
    await stage.evaluate({ console: { log: printed.add } });
    expect(await printed.atLeast(1)).toEqual(["fire"]);
  },
} satisfies Plan;
