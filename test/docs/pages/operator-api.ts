import { expect } from "vitest";
import type { Plan } from "../plan.ts";

export default {
  async "dead-letters/resend"(stage) {
    await stage.deadLettersOf("pager/1", "alarms", ["smoke", "fire"]);
    expect(JSON.parse((await stage.runAll())[0]).deadLetters).toHaveLength(2);
  },
} satisfies Plan;
