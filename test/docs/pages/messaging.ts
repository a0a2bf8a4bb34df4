import { expect } from "vitest";
import type { Plan } from "../plan.ts";

export default {
  async "get __sys__deadLetters"(stage) {
    await stage.deadLettersOf("printer/1", "orders", ["3 crates"]);
    const [output] = await stage.runAll();
    expect(JSON.parse(output)).toMatchObject({ content: "3 crates", original: { topic: "orders" } });
  },
} satisfies Plan;
