import { expect } from "vitest";
import type { Plan } from "../plan.ts";

export default {
  async "Waiting for the pager"(stage) {
    await stage.write("html/pager.html", stage.text);
    await stage.run("blastermq start");
    await stage.queueFor("pager/1", "alarms", ["smoke", "fire"]);
    expect(await stage.run("curl http://127.0.0.1:3412/monitor/pager.html")).toMatch(
      /^<h2>blastermq has [\d.]+ \wBytes free<\/h2>\n<p>Waiting for the pager: 2</,
    );
  },

  async 'content: "ALIVE"'(stage) {
    const client = await stage.connect();
    await stage.evaluate({ client });
    expect(await client.get({ topic: "watchdog" })).toMatchObject([{ text: "ALIVE", lifetimeMs: 15_000 }]);
  },
} satisfies Plan;
