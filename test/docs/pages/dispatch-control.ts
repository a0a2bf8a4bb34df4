import { EventEmitter } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import type { Client } from "../../../lib/client/index.ts";
import { CHECKOUT } from "../../support/checkout.ts";
import { texts } from "../../support/collector.ts";
import { type Plan, runBy } from "../plan.ts";
import type { Stage } from "../stage.ts";

/** Puts a ship on its thin line, with the sample as the plugin's rules. Gives a check of its session's attributes. */
async function shipUnder(stage: Stage, plugin: string) {
  const ship = await stage.connect({ session: "aurora/1", delivery: { plugins: [plugin] } });
  await ship.publish({ topic: `__cmd:sysprop/?dispatchRules/${plugin}`, content: stage.text });
  await ship.subscribe({ topic: "to-ships" }, () => {});
  await ship.publish({ topic: "link.aurora", content: "64k" });
  const read = async (attribute: string) => (await ship.get({ topic: `__cmd:client/aurora/1/?${attribute}` }))[0].text;
  return (attribute: string, value: string) => expect.poll(() => read(attribute), { timeout: 30_000 }).toBe(value);
}

async function sendsOnlyTheUrgent(stage: Stage): Promise<void> {
  const shown = await shipUnder(stage, "Priority");
  await shown("heldPriorities", "0,1,2,3,4,5,6");
}

export default {
  "ship/priority.json": runBy("test/behaviour/ship-story.test.ts"),
  '"defaultStatus": "2M"': sendsOnlyTheUrgent,
  "<msgDispatch": sendsOnlyTheUrgent,

  async '"messagesPerSecond": 1000'(stage) {
    const shown = await shipUnder(stage, "Rate");
    await shown("rateLimit", "10 messages/s, 6000 bytes/s");
  },

  async "client.setLinkStatus"(stage) {
    const rules = (name: string) => JSON.parse(readFileSync(join(CHECKOUT, `docs/examples/ship/${name}.json`), "utf8"));
    const [router, reports] = [new EventEmitter(), await stage.listen({ topic: "reports" })];
    const client = await stage.evaluate<Client>({ priority: rules("priority"), rate: rules("rate"), router }, "client");
    router.emit("line", "64k");
    await client.enqueue({ topic: "reports", content: "catch", priority: 3 });
    await client.publish({ topic: "reports", content: "leak", priority: 9 });
    router.emit("line", "2M");
    expect(texts(await reports.atLeast(2))).toEqual(["leak", "catch"]);
  },
} satisfies Plan;
