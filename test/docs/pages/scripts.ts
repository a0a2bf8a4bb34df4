import { expect } from "vitest";
import type { Plan } from "../plan.ts";

export default {
  async "<replaceKeyTokens/>"(stage) {
    await stage.write("notam.xml", stage.text);
    await stage.run("blastermq script notam.xml --var ICAO=EDDH");
    expect(await stage.run("blastermq get notam.EDDH")).toBe("Runway 09 closed\n");
  },

  async "script notam.xml"(stage) {
    await stage.write("notam.xml", stage.textWith("<replaceKeyTokens/>").replace('"2000"', '"30000"'));
    await stage.runAll();
    expect(String(await stage.read("updates.xml"))).toMatch(/notam\.EDDI.*Runway 09 closed/s);
    expect(String(await stage.read("responses.xml"))).toContain("<publish>");
  },
} satisfies Plan;
