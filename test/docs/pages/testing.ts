import { loadAdaptors } from "blastermq/testing";
import { expect } from "vitest";
import { orderProject } from "../order-project.ts";
import type { Plan } from "../plan.ts";

export default {
  async "await startBroker("(stage) {
    expect(await stage.evaluate({}, "[client.maxContentBytes, client.state.kind]")).toEqual([2 ** 20, "closed"]);
  },

  async "await loadAdaptors()"(stage) {
    await orderProject(stage);
    const scope = { loadAdaptors: () => loadAdaptors({ root: stage.folder }) };
    expect(await stage.evaluate(scope, "outcome.adaptor")).toBe("OrderAdaptor");
  },

  async "Ada & Co"(stage) {
    const template = await stage.evaluate<(variables: object) => unknown>();
    expect(String(template({}))).toBe('<crew><member name="Ada &amp; Co"/></crew>');
  },
} satisfies Plan;
