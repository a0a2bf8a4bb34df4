import { expect } from "vitest";
import type { Plan } from "../plan.ts";

export default {
  async "is invalid at position"(stage) {
    const getting = (await stage.connect()).get({ topic: "alarms", filters: [{ sql92: "level >= " }] });
    await expect(getting).rejects.toThrow(stage.text.trim());
  },

  async 'oid="taxi.17"'(stage) {
    const client = await stage.connect();
    const key = { topic: "taxi.17", contentType: "text/xml", contentTypeExtension: "2", domain: "fleet" };
    await client.publish({ ...key, metadata: "<taxi/>" });
    const attributes = stage.text.match(/\w+="[^"]*"/g).map((attribute) => `[@${attribute}]`);
    expect(await client.get({ xpath: `/xmlBlaster/key${attributes.join("")}/taxi` })).toMatchObject([key]);
  },
} satisfies Plan;
