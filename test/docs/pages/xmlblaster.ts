import { expect } from "vitest";
import type { Plan } from "../plan.ts";

export default {
  async "--properties xmlBlaster.properties"(stage) {
    await stage.write("xmlBlaster.properties", "cluster.node.id = heron");
    await stage.runAll();
    expect(await (await stage.connect()).ping()).toEqual({ nodeId: "heron" });
  },

  async "--callback-allow-list"(stage) {
    stage.replace("relay.example.com", "localhost");
    await stage.runAll();
    expect(await stage.run("blastermq get '__cmd:sysprop/?callbackAllowList'")).toContain("10.20.0.0/16");
  },
} satisfies Plan;
