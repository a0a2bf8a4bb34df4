import { describe } from "vitest";
import { describeShapes } from "../support/broker.ts";
import { delayTests } from "./dispatch/delays.ts";
import { orderingTests } from "./dispatch/ordering.ts";
import { outboxRuleTests } from "./dispatch/outbox-rules.ts";
import { restartTests } from "./dispatch/restarts.ts";
import { retryTests } from "./dispatch/retries.ts";
import { ruleTests } from "./dispatch/rules.ts";

describeShapes(
  "dispatch control",
  (broker) => {
    describe("rules", () => ruleTests(broker));
    describe("the outbox's rules", () => outboxRuleTests(broker));
    describe("retries", () => retryTests(broker));
    describe("delays", () => delayTests(broker));
    describe("ordering keys", () => orderingTests(broker));
    describe("restarts", () => restartTests(broker));
  },
  { flags: ["--queue-cache-entries", "200", "--lease-ms", "3000"] },
);
