import { expect } from "vitest";
import { OtlpReceiver } from "../../telemetry/otlp-receiver.ts";
import { type Plan, runBy } from "../plan.ts";

export default {
  async OTEL_TRACES_SAMPLER_ARG(stage) {
    await using receiver = await new OtlpReceiver().start(await stage.ports.for(4318));
    await stage.runAll();
    await (await stage.connect()).publish(Array(2_000).fill({ topic: "news" }));
    await stage.clear();
    expect(new Set(receiver.requests.items.map(({ path }) => path))).toEqual(new Set(["/v1/traces", "/v1/metrics"]));
  },

  "3412/metrics": (stage) => stage.runAll(),
  "└ publish": runBy("test/telemetry/traces.test.ts"),
} satisfies Plan;
