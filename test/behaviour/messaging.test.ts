import { describe } from "vitest";
import { describeShapes } from "../support/broker.ts";
import { deadLetterTests } from "./messaging/dead-letters.ts";
import { deliveryTests } from "./messaging/delivery.ts";
import { otherClientTests } from "./messaging/other-clients.ts";
import { publishingTests } from "./messaging/publishing.ts";
import { refusalTests } from "./messaging/refusals.ts";
import { topicTests } from "./messaging/topics.ts";

// These suites share their brokers, as a cluster takes seconds to start.
describeShapes("messaging", (broker) => {
  describe("publishing", () => publishingTests(broker));
  describe("topics", () => topicTests(broker));
  describe("delivery", () => deliveryTests(broker));
  describe("dead letters", () => deadLetterTests(broker));
  describe("refusals", () => refusalTests(broker));
  describe("other clients", () => otherClientTests(broker));
});
