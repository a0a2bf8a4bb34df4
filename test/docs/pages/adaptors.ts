import { loadAdaptors } from "blastermq/testing";
import { expect } from "vitest";
import { orderProject } from "../order-project.ts";
import { type Plan, runBy } from "../plan.ts";

export default {
  "adaptor new billing": runBy("test/package/adaptor-project.ts"),

  async "class OrderAdaptor"(stage) {
    await orderProject(stage);
    const adaptors = await loadAdaptors({ root: stage.folder });
    const { published } = await adaptors.process(await adaptors.message("order"));
    expect(published).toMatchObject([{ topic: "invoices", text: '<invoice order="1"/>' }]);
  },
} satisfies Plan;
